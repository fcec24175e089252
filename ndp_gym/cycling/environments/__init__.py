"""The cycling environments: their dynamics and observations."""
