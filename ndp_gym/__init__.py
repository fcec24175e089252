"""Gymnasium environments for transport network design. Importing this package registers them."""

from envs_data.downloads import DownloadError
from ndp_gym import cycling, road, service, transit
from ndp_gym.core.exporting import export, to_networkx
from ndp_gym.core.loading import load, problem_names
from ndp_gym.core.outcome import Outcome
from ndp_gym.core.problem import Evaluator, Problem, Score
from ndp_gym.core.registry import Family
from ndp_gym.core.saving import save_problem
from ndp_gym.environments.env import EpisodeEnv, MaskedEnv
from ndp_gym.environments.episode import DiscreteEpisode, Episode
from ndp_gym.environments.raw import RawEnv
from ndp_gym.environments.sources import InOrder
from ndp_gym.errors import DataWarning, InputError, ObjectiveError, SimulatorError
from ndp_gym.registering import register
from ndp_gym.tasks.definition import Task, task

__all__ = [
    "DataWarning",
    "DiscreteEpisode",
    "DownloadError",
    "Episode",
    "EpisodeEnv",
    "Evaluator",
    "Family",
    "InOrder",
    "InputError",
    "MaskedEnv",
    "ObjectiveError",
    "Outcome",
    "Problem",
    "RawEnv",
    "Score",
    "SimulatorError",
    "Task",
    "cycling",
    "export",
    "load",
    "problem_names",
    "register",
    "road",
    "save_problem",
    "service",
    "task",
    "to_networkx",
    "transit",
]
