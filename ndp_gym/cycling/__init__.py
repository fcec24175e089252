"""Low-stress cycling network design."""

from ndp_gym.cycling.files.saving import save_problem
from ndp_gym.cycling.generators.grid import GridGenerator
from ndp_gym.cycling.generators.towns import TownGenerator

__all__ = ["GridGenerator", "TownGenerator", "save_problem"]
