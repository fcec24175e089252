"""The transit problem and its exact evaluator."""
