"""The generator behind the road tasks, and a plainer one that mixes the types of project."""

from collections.abc import Sequence

import numpy as np

from ndp_gym.errors import InputError, checked_integer, checked_number, unknown
from ndp_gym.road.generators.proposals import (
    KINDS,
    MOST_BYPASSES,
    MOST_PROJECTS,
    SCHEMES,
    mixed_problem,
    named,
)
from ndp_gym.road.generators.schemes import Site
from ndp_gym.road.generators.towns import MOST_CONNECTORS, fitted_to_traffic, most_zones, town, two_way_town
from ndp_gym.road.model.problem import RoadProblem

# How unequal the two directions' demand is, and delay as a share of free-flow time, in powers of ten.
TIDES = (0.03, 0.08, 0.15, 0.3, 0.6)
DELAYS = (-1.1, 0.3)
# Swaps are hard where demand is heavy and nearly balanced, and every street is about as full as the next.
SWAP_TIDES = (0.01, 0.02, 0.04, 0.08, 0.4)
SWAP_DELAYS = (-0.7, 0.5)
FITTED_CHANCE = 0.4
SWAP_FITTED_CHANCE = 0.8
# Room for one bypass with its branches: junctions, projects and corridors.
BYPASS_JUNCTIONS = 6
BYPASS_PROJECTS = 12
BYPASS_CORRIDORS = 32
FEWEST_JUNCTIONS = 10


class TownGenerator:
    """Towns with main roads, one-way streets and centroids, and projects where they are congested.

    Call it with a numpy `Generator` for a new problem, or pass it to an environment as its `problem`.

    Args:
        kind: The projects: "widen", "swap", "corridor" or "capacity".
        min_nodes: The fewest junctions of today's roads, at least 10. Centroids and new junctions do not count.
        max_nodes: The most, up to 3,000.
        block_share: The share of towns in which up to half of the junctions only divide a street.
    """

    def __init__(self, kind: str, *, min_nodes: int = 24, max_nodes: int = 48, block_share: float = 0.0):
        if not isinstance(kind, str) or kind not in KINDS:
            raise unknown("kind", kind, KINDS)
        self.kind = kind
        self.min_nodes = checked_integer("min_nodes", min_nodes, FEWEST_JUNCTIONS)
        self.max_nodes = checked_integer("max_nodes", max_nodes, self.min_nodes, 3000)
        self.block_share = checked_number("block_share", block_share, 0, 1)
        roads = 4 * self.max_nodes
        zones = most_zones(self.max_nodes)
        bypasses = min(MOST_BYPASSES, 10 + roads // 80) * (kind == "corridor")
        projects = {
            "widen": min(MOST_PROJECTS, round(0.7 * roads)),
            "swap": min(MOST_PROJECTS, roads // 2),
            "corridor": (4 + BYPASS_PROJECTS) * bypasses,
            "capacity": min(MOST_PROJECTS, round(0.6 * roads)) * 5 // 4,
        }[kind]
        nodes = self.max_nodes + zones + BYPASS_JUNCTIONS * bypasses
        links = roads + 2 * MOST_CONNECTORS * zones + 2 * BYPASS_PROJECTS * bypasses
        moves = projects * (1 + (kind == "swap"))
        corridors = self._most_corridors = BYPASS_CORRIDORS * bypasses
        first_size = nodes, links, moves, 2 * moves
        raw_size = nodes, links + zones * (zones - 1), 2 + 2 * projects, 4 * projects
        self.sizes = {"ndp/RoadDesign-v0": first_size, "ndp/RoadDesignRaw-v0": raw_size}
        choices = 2 + 2 * projects + corridors
        self.size = (
            first_size if kind == "capacity" else (nodes, links, choices, 4 * projects + 2 * corridors)
        )

    def __call__(self, rng: np.random.Generator) -> RoadProblem:
        is_swap = self.kind == "swap"
        tides, delays = (SWAP_TIDES, SWAP_DELAYS) if is_swap else (TIDES, DELAYS)
        while True:
            nodes = int(rng.integers(self.min_nodes, self.max_nodes + 1))
            has_blocks = self.block_share and rng.random() < self.block_share
            cuts = min(int(nodes * rng.uniform(0.2, 0.5)), nodes - FEWEST_JUNCTIONS) if has_blocks else 0
            network = town(nodes - cuts, rng.choice(tides), rng, cuts)
            if rng.random() < (SWAP_FITTED_CHANCE if is_swap else FITTED_CHANCE):
                network = fitted_to_traffic(network, rng)
            problem = KINDS[self.kind](Site(network, 10 ** rng.uniform(*delays)), rng)
            if self.kind != "corridor" or problem.corridors.joint <= self._most_corridors:
                return named(problem, f"town-{self.kind}")


class RoadGenerator:
    """Planar networks with three classes of road and gravity demand, from lightly to heavily congested.

    Call it with a numpy `Generator` for a new problem, or pass it to an environment as its `problem`.

    Args:
        min_nodes: The fewest nodes, at least 6.
        max_nodes: The most nodes, up to 3,000.
        types: Some of "widen", "swap", "build" and "expand". Most problems have one, and a fifth mix them. With
            "expand" every problem has expansions, and so is for `ndp/CapacityExpansion-v0`.
    """

    def __init__(
        self, *, min_nodes: int = 12, max_nodes: int = 50, types: Sequence[str] = ("widen", "swap", "build")
    ):
        self.min_nodes = checked_integer("min_nodes", min_nodes, 6)
        self.max_nodes = checked_integer("max_nodes", max_nodes, self.min_nodes, 3000)
        if isinstance(types, str) or not types:
            raise InputError(f"types must be a list of some of {', '.join(SCHEMES)}")
        for kind in set(types) - set(SCHEMES):
            raise unknown("project type", kind, SCHEMES)
        self.types = list(dict.fromkeys(types))
        nodes = self.max_nodes
        moves = 4 * nodes
        links = 5 * nodes
        self.size = (nodes, links, 2 + 2 * moves, 3 * moves)
        self.sizes = {"ndp/RoadDesign-v0": (nodes, links, moves, 2 * moves)}

    def __call__(self, rng: np.random.Generator) -> RoadProblem:
        network = two_way_town(int(rng.integers(self.min_nodes, self.max_nodes + 1)), rng.choice(TIDES), rng)
        return named(mixed_problem(Site(network, 10 ** rng.uniform(*DELAYS)), self.types, rng), "generated")
