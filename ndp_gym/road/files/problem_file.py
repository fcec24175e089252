"""Road problems from the keys of a problem file."""

import math

from ndp_gym.road.files.named import NAMED
from ndp_gym.road.files.network_file import read_network
from ndp_gym.road.files.project_file import read_projects
from ndp_gym.road.files.simulator_keys import SIMULATOR_KEYS, with_simulator
from ndp_gym.road.model.problem import RoadProblem
from ndp_gym.settings import Settings

__all__ = ["KEYS", "NAMED", "NETWORK_KEYS", "build", "network_options"]

NETWORK_KEYS = (
    "nodes",
    "demand_scale",
    "first_thru_node",
    "toll_weight",
    "distance_weight",
    "capacity_per_lane",
)
KEYS = (
    "network",
    "demand",
    "projects",
    "budget",
    "budget_share",
    "cost_weight",
    *NETWORK_KEYS,
    *SIMULATOR_KEYS,
)


def build(settings: Settings) -> RoadProblem:
    network = read_network(settings.path("network"), settings.path("demand"), **network_options(settings))
    # A named problem derives its projects from its network.
    derive = settings.get("projects")
    projects = derive(network) if callable(derive) else read_projects(settings.path("projects"), network)
    budget, cost_weight = (
        settings.budget(projects.total_cost(projects.high), math.inf),
        settings.number("cost_weight", 0.0),
    )
    return with_simulator(
        RoadProblem(settings.name, projects, budget=budget, cost_weight=cost_weight), settings
    )


def network_options(settings: Settings) -> dict:
    return {
        "nodes": settings.path("nodes", None),
        "demand_scale": settings.number("demand_scale", 1.0, positive=True),
        "first_thru_node": settings.integer("first_thru_node", None),
        "capacity_per_lane": settings.flag("capacity_per_lane", None),
        "toll_weight": settings.number("toll_weight", 0.0),
        "distance_weight": settings.number("distance_weight", 0.0),
    }
