"""Tasks: an environment, a generator to train on, and fixed problems to score on."""
