"""One graph view of every environment, and a policy on it that runs on problems of any size."""
