"""The service environments."""
