"""Road problems whose total time comes from a simulator."""
