"""The paths of each pair: how they are stored, found and walked."""
