"""Road design under user equilibrium."""
