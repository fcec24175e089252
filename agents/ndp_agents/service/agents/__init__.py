"""Policies for the service environment."""
