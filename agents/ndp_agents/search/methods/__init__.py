"""The methods that every family has."""
