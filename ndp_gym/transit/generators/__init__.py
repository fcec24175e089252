"""Generated transit problems, for training."""
