"""The road environments: their dynamics and observations."""
