"""Benchmarks. A suite is a function from a `Bench` to its tables; its keyword-only arguments are its options."""

SUITES = {
    "assignment": "ndp_train.bench.assignment:suite",
    "black-box": "ndp_train.bench.black_box:suite",
    "corridors": "ndp_train.bench.corridors:suite",
    "cycling": "ndp_train.bench.cycling:suite",
    "scale": "ndp_train.bench.scale:suite",
    "service": "ndp_train.bench.service:suite",
    "hybrid": "ndp_train.bench.hybrid:suite",
    "leaderboard": "ndp_train.bench.leaderboard:suite",
    "references": "ndp_train.bench.references:suite",
    "road": "ndp_train.bench.road:suite",
    "road-agent": "ndp_train.bench.road_agent:suite",
    "neural-bco": "ndp_train.bench.neural_bco:suite",
    "training": "ndp_train.bench.training:suite",
    "transit-records": "ndp_train.bench.transit_records:suite",
    "transit-speed": "ndp_train.bench.transit_speed:suite",
}
