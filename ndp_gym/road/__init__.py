"""Road design under user equilibrium."""

from ndp_gym.equilibrium import Engine, Flows, Network, assign
from ndp_gym.road.files.network_file import read_network
from ndp_gym.road.generators.planar import RoadGenerator

__all__ = ["Engine", "Flows", "Network", "RoadGenerator", "assign", "read_network"]
