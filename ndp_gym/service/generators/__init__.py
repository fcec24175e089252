"""Service problems for training."""
