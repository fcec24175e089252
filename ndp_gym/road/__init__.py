"""Road design under user equilibrium."""

from ndp_gym.equilibrium import Engine, Flows, Network, assign
from ndp_gym.road.files.network_file import read_network
from ndp_gym.road.generators.planar import RoadGenerator
from ndp_gym.road.generators.town_generator import TownGenerator

__all__ = ["Engine", "Flows", "Network", "RoadGenerator", "TownGenerator", "assign", "read_network"]
