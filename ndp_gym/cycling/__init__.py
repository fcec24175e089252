"""Low-stress cycling network design."""

from ndp_gym.cycling.generator import GridGenerator
from ndp_gym.cycling.writing import save_problem

__all__ = ["GridGenerator", "save_problem"]
