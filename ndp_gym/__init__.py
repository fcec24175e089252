"""Gymnasium environments for transport network design. Importing this package registers them."""

from envs_data.downloads import DownloadError
from ndp_gym.errors import DataWarning, InputError, SimulatorError
from ndp_gym.exporting import export, to_networkx
from ndp_gym.families import ENVIRONMENTS, FAMILIES, import_named
from ndp_gym.loading import load, problem_names
from ndp_gym.problem import Problem, Score
from ndp_gym.saving import save_problem
from ndp_gym.sources import InOrder
from ndp_gym.tasks.catalogue import task
from ndp_gym.vector.registering import register as _register

__all__ = [
    "DataWarning",
    "DownloadError",
    "InOrder",
    "InputError",
    "Problem",
    "Score",
    "SimulatorError",
    "export",
    "load",
    "problem_names",
    "save_problem",
    "task",
    "to_networkx",
]

for _id, _entry_point in ENVIRONMENTS.items():
    _register(_id, _entry_point)


def __getattr__(name: str) -> object:
    # `ndp_gym.road` works without its own import, and costs nothing until it is used.
    if name in FAMILIES:
        return import_named(f"ndp_gym.{name}")
    raise AttributeError(f"module 'ndp_gym' has no attribute {name!r}")
