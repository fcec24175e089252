"""Benchmarks. A suite is a function from a `Bench` to its tables; its keyword-only arguments are its options."""

SUITES = {
    "assignment": "ndp_train.bench.assignment:suite",
    "hybrid": "ndp_train.bench.hybrid:suite",
    "road-agent": "ndp_train.bench.road_agent:suite",
    "neural-bco": "ndp_train.bench.neural_bco:suite",
}
