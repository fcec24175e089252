"""Searches and agents for transit service design."""
