"""The transit environments: their dynamics and observations."""
