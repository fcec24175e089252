"""Many copies of an environment, stepped on all cores."""
