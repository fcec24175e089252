"""Moves, agents and methods for cycling design."""
