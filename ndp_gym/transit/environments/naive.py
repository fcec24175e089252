"""A feasible design that takes no search."""

from collections.abc import Callable, Iterator

import numpy as np

from ndp_gym.transit.environments.growth.joining import completion
from ndp_gym.transit.environments.growth.reserve import Reserve, shortest_plan
from ndp_gym.transit.environments.growth.streets import streets_of
from ndp_gym.transit.model.problem import Routes, TransitProblem
from ndp_gym.transit.model.routes import pack, parts_of

# Stretches of street that could begin a route. It is given the routes so far, and sees that list grow.
Seeds = Callable[[TransitProblem, list[list[int]]], Iterator[list[int]]]


def naive_design(problem: TransitProblem) -> Routes:
    """A few long routes connect the city, with no regard to time or demand. The rest are all shortest paths
    between the busiest pairs without a direct ride, or all begin with the shortest streets, whichever costs less.
    """
    part = parts_of(problem.fixed_routes, len(problem.city))
    plan = shortest_plan(Reserve(problem).rules, part, problem.routes - len(problem.fixed_routes)) or []
    routes = (problem.fixed_routes + [route.tolist() for route in plan])[: problem.routes]
    solutions = [_filled(problem, routes, seeds) for seeds in (_busiest_paths, _shortest_streets)]
    return problem.decode(min(solutions, key=problem.stock.evaluator().cost))


def _filled(problem: TransitProblem, first: list[list[int]], seeds: Seeds) -> np.ndarray:
    routes = list(first)
    reserve = Reserve(problem)
    reserve.add_finished(routes)
    one_part = np.zeros(len(problem.city), np.int64)
    for seed in seeds(problem, routes):
        if len(routes) == problem.routes:
            break
        if route := completion(reserve.rules, np.array(seed, np.int64), one_part, 1).tolist():
            routes.append(route)
            reserve.add_finished([route])
    return pack(routes, problem.max_stops)


def _busiest_paths(problem: TransitProblem, routes: list[list[int]]) -> Iterator[list[int]]:
    """Once every pair has a direct ride, it begins again."""
    city = problem.city
    pairs = np.argwhere(np.triu(city.paths.stops <= problem.max_stops, 1))
    pairs = pairs[np.argsort(-(city.demand + city.demand.T)[*pairs.T], kind="stable")].tolist()
    for first, last in pairs:
        if not any(first in route and last in route for route in routes):
            yield city.paths.between(first, last)
    yield from (city.paths.between(first, last) for first, last in pairs)


def _shortest_streets(problem: TransitProblem, routes: list[list[int]]) -> Iterator[list[int]]:
    streets = streets_of(problem.city)
    for link in streets.by_time.tolist():
        if streets.tail[link] < streets.head[link]:
            yield [streets.tail[link], streets.head[link]]
