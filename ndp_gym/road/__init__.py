"""Road design under user equilibrium."""

from ndp_gym.equilibrium import Engine, Flows, Network, assign
from ndp_gym.road.generator import RoadGenerator
from ndp_gym.road.reading import read_network

__all__ = ["Engine", "Flows", "Network", "RoadGenerator", "assign", "read_network"]
