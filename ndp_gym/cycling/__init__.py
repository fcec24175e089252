"""Low-stress cycling network design."""

from ndp_gym.cycling.files.saving import save_problem
from ndp_gym.cycling.generators.grid import GridGenerator

__all__ = ["GridGenerator", "save_problem"]
