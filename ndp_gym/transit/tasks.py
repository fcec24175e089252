"""The transit route tasks."""

from functools import partial

import numpy as np

from ndp_gym.core.loading import load
from ndp_gym.core.problem import Problem
from ndp_gym.tasks.definition import Task, numbered
from ndp_gym.transit.environments.naive import naive_design
from ndp_gym.transit.generators.towns import TransitTownGenerator

REAL_CITIES = ("mandl", "siouxfalls-transit", "mumford0", "mumford1", "rivera", "mumford2", "mumford3")
REAL_ALPHAS = (0, 0.5, 1)


def _real(city: str, alpha: float, rng: np.random.Generator) -> Problem:
    return load(city, alpha=alpha)


ROUTES = Task(
    name="transit-routes",
    summary="Lay out a town's bus routes, stop by stop, for any balance between riders and the operator.",
    environment_id="ndp/TransitRoutes-v1",
    # The splits have no crowded towns: an evaluation there is too slow for a search to settle a reference.
    generator=TransitTownGenerator(crowded=0.1),
    larger_generator=TransitTownGenerator(stops=(55, 150), max_stops=(12, 30)),
    splits={
        "validation": numbered(TransitTownGenerator(), 50),
        "test": numbered(TransitTownGenerator(), 50),
        "large": numbered(TransitTownGenerator(stops=(175, 350), max_stops=(15, 30)), 10),
        "real": {
            f"{city.removesuffix('-transit')}-alpha-{alpha}": partial(_real, city, alpha)
            for city in REAL_CITIES
            for alpha in REAL_ALPHAS
        },
    },
    search_evaluations={
        "validation": 50_000,
        "test": 50_000,
        "large": 50_000,
        "real": 200_000,
    },
    naive=naive_design,
)
RAW = ROUTES.replace(
    name="transit-routes-raw",
    summary="`transit-routes` with no look-ahead.",
    environment_id="ndp/TransitRoutesRaw-v0",
)
# Labels take thousands of solves, which is too many under crowding.
RAW.generator = TransitTownGenerator()
