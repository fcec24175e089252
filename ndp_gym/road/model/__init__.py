"""The road problem and its exact evaluator."""
