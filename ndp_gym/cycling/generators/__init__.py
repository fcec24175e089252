"""Generated cycling problems, for training."""
