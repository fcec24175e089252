"""Benchmarks. A suite is a function from a `Bench` to its tables; its keyword-only arguments are its options."""

SUITES = {
    "assignment": "ndp_train.bench.roads.assignment:suite",
    "black-box": "ndp_train.bench.roads.black_box:suite",
    "corridors": "ndp_train.bench.roads.corridors:suite",
    "cycling": "ndp_train.bench.cycling:suite",
    "scale": "ndp_train.bench.scale:suite",
    "service": "ndp_train.bench.transit.service:suite",
    "head-to-head": "ndp_train.bench.learning.head_to_head:suite",
    "hybrid": "ndp_train.bench.roads.hybrid:suite",
    "leaderboard": "ndp_train.bench.leaderboard:suite",
    "learned-auto": "ndp_train.bench.learning.auto:suite",
    "learned-search": "ndp_train.bench.learning.searches:suite",
    "stock-ppo": "ndp_train.bench.learning.stock_ppo:suite",
    "references": "ndp_train.bench.references:suite",
    "road": "ndp_train.bench.roads.searches:suite",
    "road-agent": "ndp_train.bench.roads.agent:suite",
    "neural-bco": "ndp_train.bench.transit.neural_bco:suite",
    "training": "ndp_train.bench.learning.training:suite",
    "transit-records": "ndp_train.bench.transit.records:suite",
    "transit-speed": "ndp_train.bench.transit.speed:suite",
}
