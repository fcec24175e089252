"""Benchmarks. A module's `suite` takes a `Bench` and returns tables. Its keyword-only arguments are its options."""

SUITES = {
    "assignment": "benchmarks.roads.assignment",
    "black-box": "benchmarks.roads.black_box",
    "classes": "benchmarks.roads.classes",
    "corridors": "benchmarks.roads.corridors",
    "cycling": "benchmarks.cycling",
    "scale": "benchmarks.scale",
    "service": "benchmarks.transit.service",
    "head-to-head": "benchmarks.learning.head_to_head",
    "layers": "benchmarks.learning.layers",
    "leaderboard": "benchmarks.leaderboard",
    "learned-search": "benchmarks.learning.searches",
    "machines": "benchmarks.machines",
    "stock-ppo": "benchmarks.learning.stock_ppo",
    "values": "benchmarks.learning.values",
    "references": "benchmarks.references",
    "road": "benchmarks.roads.searches",
    "road-agent": "benchmarks.roads.agent",
    "neural-bco": "benchmarks.transit.neural_bco",
    "transit-records": "benchmarks.transit.records",
    "transit-speed": "benchmarks.transit.speed",
}
