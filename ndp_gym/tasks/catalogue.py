"""The tasks, named by strings so that each loads only when used."""

from ndp_gym.errors import unknown
from ndp_gym.families import import_named
from ndp_gym.tasks.definition import Task

TASKS = {
    "road-widen": "ndp_gym.road.tasks:WIDEN",
    "road-swap": "ndp_gym.road.tasks:SWAP",
    "road-corridor": "ndp_gym.road.tasks:CORRIDOR",
    "capacity": "ndp_gym.road.tasks:CAPACITY",
    "transit-routes": "ndp_gym.transit.tasks:ROUTES",
    "transit-service": "ndp_gym.service.tasks:SERVICE",
    "cycling": "ndp_gym.cycling.tasks:CYCLING",
}


def task(name: str) -> Task:
    """A task by its name, with its `environment_id`, its training `generator` and its `problems(split)`."""
    if not isinstance(name, str) or name not in TASKS:
        raise unknown("task", name, TASKS)
    return import_named(TASKS[name])
