"""Problems that vary as real ones do: in size, speeds, demand, limits, terminals, fixed routes and crowding.

Every number is rounded, so that a seed gives the same problem on every processor.
"""

import dataclasses
from collections.abc import Callable

import numpy as np

from ndp_gym.errors import InputError
from ndp_gym.transit.generators.cities import KINDS, city_name, generate_city, largest_size
from ndp_gym.transit.model.city import City
from ndp_gym.transit.model.problem import TransitProblem
from ndp_gym.transit.model.rules import check_solvable

# The room on all routes, in streets, over the stops. Mandl has 2.8, Rivera 3.4 and Mumford0 5.6.
LEAST_SUPPLY = 1.8
MOST_SUPPLY = 8.0
# An equilibrium is dear, so a crowded town is a small one.
CROWDED_STOPS = 26


def _uniform(distance: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    trips = rng.uniform(60, 800, distance.shape)
    return trips + trips.T


def _gravity(distance: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    people = rng.lognormal(0, 0.8, len(distance))
    return np.outer(people, people) * np.exp(-rng.uniform(1, 4) * distance)


def _centres(distance: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """From homes everywhere to jobs around one to three centres."""
    centres = rng.integers(len(distance), size=rng.integers(1, 4))
    jobs = 0.03 + np.exp(-((distance[centres] / 0.12) ** 2)).sum(0)
    return np.outer(rng.lognormal(0, 0.6, len(distance)), jobs)


def _sparse(distance: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """As in a small survey, most pairs have no trips."""
    return rng.lognormal(0, 1, distance.shape) * (rng.random(distance.shape) < rng.uniform(0.08, 0.3))


# Each takes the drives between stops as shares of the longest.
DEMANDS: tuple[Callable[[np.ndarray, np.random.Generator], np.ndarray], ...] = (
    _uniform,
    _gravity,
    _centres,
    _sparse,
)


@dataclasses.dataclass(frozen=True, kw_only=True)
class TransitTownGenerator:
    """Towns that vary in their streets, demand, route limits and rules. The task `transit-routes` trains on them.

    Call it with a numpy `Generator` for a new problem, or pass it to an environment as its `problem`.

    Args:
        stops: The fewest and the most stops of a town.
        max_stops: The lowest and the highest limit on a route's stops.
        crowded: The chance that a town's routes have a capacity.
    """

    stops: tuple[int, int] = (20, 50)
    max_stops: tuple[int, int] = (6, 20)
    crowded: float = 0.0

    @property
    def size(self) -> tuple[int, ...]:
        return largest_size(self.stops[1], self._most_routes)

    @property
    def sizes(self) -> dict[str, tuple[int, ...]]:
        return {"ndp/TransitRoutes-v0": (self.stops[1], self._most_routes, self.max_stops[1])}

    @property
    def _most_routes(self) -> int:
        return self.stops[1] // 2 + 2

    def __call__(self, rng: np.random.Generator) -> TransitProblem:
        is_crowded = rng.random() < self.crowded
        while True:
            problem = self._draw(rng, is_crowded)
            try:
                check_solvable(problem, str)
            except InputError:
                continue
            return problem

    def _draw(self, rng: np.random.Generator, is_crowded: bool) -> TransitProblem:
        stops = int(rng.integers(self.stops[0], (CROWDED_STOPS if is_crowded else self.stops[1]) + 1))
        kind = list(KINDS)[rng.integers(len(KINDS))]
        city = _town(generate_city(kind, stops, rng), rng)
        max_stops = int(rng.integers(self.max_stops[0], min(self.max_stops[1], stops // 2) + 1))
        min_stops = int(rng.integers(3, max_stops // 2 + 1)) if rng.random() < 0.5 else 2
        supply = LEAST_SUPPLY * (MOST_SUPPLY / LEAST_SUPPLY) ** rng.random()
        fixed = _fixed_routes(city, min_stops, max_stops, rng) if rng.random() < 0.15 else []
        routes = min(max(4, round(supply * stops / (max_stops - 1))), stops // 2) + len(fixed)
        alpha = rng.choice([0, 1, rng.uniform(0.2, 1)], p=[0.1, 0.2, 0.7])
        return TransitProblem(
            city_name(kind, city),
            city,
            routes=routes,
            min_stops=min_stops,
            max_stops=max_stops,
            alpha=round(float(0.5 + alpha / 2 if is_crowded else alpha), 2),
            transfer_penalty=float(rng.choice([2, 5, 5, 10])),
            fixed_routes=fixed,
            assignment="equilibrium" if is_crowded else "shortest",
            route_capacity=_capacity(city, routes * (max_stops - 1), rng) if is_crowded else None,
            distinct_routes=bool(rng.random() < 0.3),
        )


def _town(city: City, rng: np.random.Generator) -> City:
    """Streets of 2 to 6 minutes on average, some quicker than others; a pattern of demand; perhaps few terminals."""
    pace = np.triu(rng.uniform(0.7, 1.3, city.street.shape))
    street = city.street * (pace + pace.T) * (rng.uniform(2, 6) / city.street[city.has_street].mean())
    city = dataclasses.replace(city, street=np.maximum(street.round(1), 0.3))
    demand = DEMANDS[rng.integers(len(DEMANDS))](city.drive_time / city.longest_drive, rng)
    np.fill_diagonal(demand, 0)
    terminal = city.terminal
    if rng.random() < 0.25:
        terminal = (rng.random(len(city)) < rng.uniform(0.3, 0.7)) | (city.has_street.sum(1) <= 2)
    return dataclasses.replace(city, demand=(demand * (100 / demand.mean())).round(), terminal=terminal)


def _fixed_routes(city: City, min_stops: int, max_stops: int, rng: np.random.Generator) -> list[list[int]]:
    """One or two shortest paths, as lines that run today."""
    stops = city.paths.stops
    fits = np.argwhere(
        np.triu((stops >= max(min_stops, 4)) & (stops <= max_stops) & city.terminal & city.terminal[:, None])
    )
    return [city.paths.between(*ends) for ends in rng.permutation(fits)[: rng.integers(1, 3)].tolist()]


def _capacity(city: City, segments: int, rng: np.random.Generator) -> float:
    """Two to three times the mean load, were all routes of full length and all trips direct."""
    riders = (city.demand * (city.paths.stops - 1)).sum() / (2 * segments)
    return float(round(riders * rng.uniform(2, 3)))
