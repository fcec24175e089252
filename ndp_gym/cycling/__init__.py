"""Low-stress cycling network design."""

from ndp_gym.cycling.generator import GridGenerator
from ndp_gym.cycling.problem import CyclingProblem
from ndp_gym.cycling.writing import save_problem

__all__ = ["CyclingProblem", "GridGenerator", "save_problem"]
