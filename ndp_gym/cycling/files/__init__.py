"""Cycling problems from files, and designs to them."""
