"""The methods that prove a design optimal, and their bounds."""
