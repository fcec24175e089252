"""Generated road problems, for training."""
