"""The cycling problem and its exact evaluator."""
