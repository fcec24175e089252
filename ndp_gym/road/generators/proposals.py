"""Problems of each kind on any network: its projects, and a budget that makes them compete."""

import math
from collections.abc import Callable

import numpy as np

from ndp_gym.equilibrium import Engine, Network
from ndp_gym.road.generators.bypasses import Bypasses
from ndp_gym.road.generators.schemes import Site, expansions, shortcuts, swaps, widenings
from ndp_gym.road.generators.traffic import rounded
from ndp_gym.road.model.problem import EXACT_GAP, WORKING_GAP, RoadProblem
from ndp_gym.road.model.projects import Project, Projects

SCHEMES: dict[str, Callable] = {"widen": widenings, "swap": swaps, "build": shortcuts, "expand": expansions}
MOST_PROJECTS = 150
MOST_BYPASSES = 16
# A shortlisted scheme costs at least this share of total time, and that much of its cost counts against its saving.
LEAST_SAVING = 2e-3
COST_WEIGHTS = (0.7, 1.0)
# With every ramp and both alignments a new road is not worth its cost. The right part of it may be.
NEW_ROAD_DEARNESS = 1.8


def widening_problem(site: Site, rng: np.random.Generator) -> RoadProblem:
    count = min(MOST_PROJECTS, round(len(site.roads) * rng.uniform(0.25, 0.7)))
    projects = Projects(site.network, widenings(site, max(2, count), rng))
    return _within(projects, rng.uniform(0.08, 0.4))


def swap_problem(site: Site, rng: np.random.Generator) -> RoadProblem:
    count = min(MOST_PROJECTS, round(len(site.streets(only_two_way=True)) * rng.uniform(0.7, 1.0)))
    is_priced = rng.random() < 0.25
    projects = Projects(site.network, swaps(site, count, rng, priced=is_priced))
    return _within(projects, rng.uniform(0.15, 0.4)) if is_priced else RoadProblem("generated", projects)


def corridor_problem(site: Site, rng: np.random.Generator) -> RoadProblem:
    new = Bypasses(site, rng)
    count = min(MOST_BYPASSES, int(rng.integers(8, 11)) + len(site.roads) // 80)
    schemes = []
    for _ in range(count):
        first = len(new.projects)
        new.add_branching()
        schemes.append(new.projects[first:])
    wider = widenings(site, min(4 * count, len(site.roads) // 3), rng, most_levels=1)
    network = new.network()
    _shortlist(network, [*([project] for project in wider), *schemes], rng)
    projects = Projects(network, [*wider, *new.projects])
    problem = _within(projects, rng.uniform(0.2, 0.5))
    problem.cost_weight = float(rounded(rng.uniform(*COST_WEIGHTS)))
    return problem


def capacity_problem(site: Site, rng: np.random.Generator) -> RoadProblem:
    """Half have their cost priced, as in the literature, and half a budget. A third have swaps or widenings too."""
    count = min(MOST_PROJECTS, max(2, round(len(site.roads) * rng.uniform(0.2, 0.6))))
    listed = expansions(site, count, rng)
    others = rng.integers(6)
    if others < 2:
        few = max(1, count // 4)
        listed += swaps(site, few, rng) if others else widenings(site, few, rng, most_levels=1)
    return _priced_or_within(site, Projects(site.network, listed), rng)


def mixed_problem(site: Site, types: list[str], rng: np.random.Generator) -> RoadProblem:
    """With projects of one of the types, or a fifth of the time of all. Expansions are never left out."""
    drawn = types if rng.random() < 0.2 else [rng.choice(types)]
    kinds = [kind for kind in types if kind in (*drawn, "expand")]
    count = max(2, round(len(site.streets()) * rng.uniform(0.4, 1.0) / len(kinds)))
    listed = [project for kind in kinds for project in SCHEMES[kind](site, count, rng)]
    projects = Projects(site.network, listed)
    if not projects.cost.any():
        return RoadProblem("generated", projects)
    if "expand" in types or rng.random() < 0.2:
        return _priced_or_within(site, projects, rng)
    return _within(projects, rng.uniform(0.2, 0.8))


def named(problem: RoadProblem, kind: str) -> RoadProblem:
    problem.name = f"{kind}-{problem.fingerprint()[:10]}"
    return problem


def _priced_or_within(site: Site, projects: Projects, rng: np.random.Generator) -> RoadProblem:
    if rng.random() < 0.5:
        return _within(projects, 10 ** rng.uniform(-1.7, -0.6))
    weight = rounded(math.fsum(site.delay) / math.fsum(projects.cost) * 10 ** rng.uniform(-0.5, 0.4))
    return RoadProblem("generated", projects, cost_weight=float(weight))


def _shortlist(network: Network, schemes: list[list[Project]], rng: np.random.Generator) -> None:
    """Scale each scheme's costs to about what it would save alone: a real shortlist holds only close calls.

    The savings are rounded so coarsely that the last digits of a solve cannot change them.
    """
    projects = Projects(network, [project for scheme in schemes for project in scheme])
    scheme_of = np.repeat(np.arange(len(schemes)), [len(scheme) for scheme in schemes])
    engine = Engine(projects.network)
    today = engine.solve_unchecked(None, projects.open_links(np.zeros(len(projects))), EXACT_GAP, 1000)
    savings = np.zeros(len(schemes))
    for index in range(len(schemes)):
        levels = 1.0 * (scheme_of == index)
        engine.restore(today)
        built = engine.solve_unchecked(
            projects.capacities(levels), projects.open_links(levels), WORKING_GAP, 1000
        )
        savings[index] = today.total_time - built.total_time
    savings = rounded(np.maximum(savings, LEAST_SAVING * today.total_time), 2)
    for scheme, saving in zip(schemes, savings, strict=True):
        dearness = NEW_ROAD_DEARNESS if scheme[0].new_links else 1.0
        scale = dearness * saving * rng.lognormal(0, 0.2) / math.fsum(project.cost for project in scheme)
        for project in scheme:
            project.cost = float(rounded(scale * project.cost))


def _within(projects: Projects, share: float) -> RoadProblem:
    """With a budget of that share of what every project's first level costs."""
    return RoadProblem("generated", projects, budget=float(rounded(share * math.fsum(projects.cost))))


KINDS: dict[str, Callable[[Site, np.random.Generator], RoadProblem]] = {
    "widen": widening_problem,
    "swap": swap_problem,
    "corridor": corridor_problem,
    "capacity": capacity_problem,
}
