"""The service problem and its exact evaluator."""
