"""Moves, agents and methods for road design."""
