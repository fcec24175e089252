"""Transit routes: their riders, and the trips that each one alone makes possible."""

import numpy as np

from ndp_cli.report.comparison import Comparison
from ndp_cli.report.content import Bars, Block, Column, Findings, Headline, Table, changed
from ndp_cli.report.families import winners
from ndp_cli.report.families.rides import Rides, line_layer, ride_layers
from ndp_cli.report.maps import map_of
from ndp_gym.core.aiming import STOCK_OBJECTIVE
from ndp_gym.core.rounding import for_people
from ndp_gym.drawing.layout import link_ends
from ndp_gym.transit.drawing import positions
from ndp_gym.transit.model.problem import TransitProblem, read_routes
from ndp_gym.transit.model.ridership import Ridership, ridership, served, trip_times


def findings(comparison: Comparison[TransitProblem]) -> Findings:
    problem = comparison.problem
    city = problem.city
    earlier, routes = read_routes(city, comparison.before), read_routes(city, comparison.after)
    before, after = ridership(problem, earlier), ridership(problem, routes)
    zones, gains = _gains(problem, before.times if earlier else None, after.times)
    stops = list(map(str, city.ids))
    rides = _rides(after)
    lines = line_layer(rides, "Riders", len(routes))
    layers = [
        *ride_layers(np.argwhere(city.has_street), _rides(before), rides, stops, "Riders", lines),
        zones.layer(),
    ]
    capacity = problem.route_capacity
    return Findings(
        _headlines(comparison, before.times, after.times),
        {"Routes": _routes(comparison, routes, after), winners.TITLE: gains},
        map_of(city.coordinates, positions(city), stops, layers),
        settings={
            "Demand": f"{for_people(city.demand.sum())} trips between {len(city):,} stops",
            "Routes": f"{problem.routes}, of {problem.min_stops} to {problem.max_stops} stops",
            "Transfer penalty": f"{problem.transfer_penalty:g} min",
            "Crowding": "none" if capacity is None else f"at {for_people(capacity)} riders a route",
        },
    )


def _rides(riders: Ridership) -> Rides:
    names = [f"Route {at + 1}" for at in range(len(riders.boardings))]
    figures = {"Boardings": riders.boardings, "Highest load": riders.max_loads()}
    return Rides(link_ends(riders), riders.route, riders.load, names, figures)


def _headlines(
    comparison: Comparison[TransitProblem], before: np.ndarray, after: np.ndarray
) -> list[Headline]:
    """From the times between stops, since the cost's penalty for a trip without a path is no trip time."""
    demand = comparison.problem.city.demand
    was = comparison.before_score.metrics if comparison.before and comparison.before_score else {}
    now = comparison.score.metrics
    earlier_mean, earlier_stranded = served(demand, before) if was else (None, None)
    mean, stranded = served(demand, after)
    if (np.isinf(before) != np.isinf(after))[demand > 0].any():
        earlier_mean = None  # means over different trips cannot be compared
    weighed = f"at alpha {comparison.problem.alpha:g}; lower is better"
    cost = now.get(STOCK_OBJECTIVE, comparison.score.objective)
    headlines = [
        changed("Route time", was.get("route_time"), now["route_time"], "min one way"),
        changed("With no transfer", was.get("d0"), now["d0"], "% of trips", more_is_better=True),
        changed("With no path", earlier_stranded, stranded, "% of trips"),
        Headline("Cost", f"{cost:.4f}", "", weighed),
    ]
    if np.isnan(mean):
        return headlines
    return [
        changed("Mean trip time", earlier_mean, mean, "min, of trips with a path" if stranded else "min"),
        *headlines,
    ]


def _gains(
    problem: TransitProblem, before: np.ndarray | None, after: np.ndarray
) -> tuple[winners.Zones, list[Block]]:
    city = problem.city
    origin, _ = pairs = np.nonzero(city.demand)
    trips = city.demand[pairs]
    stops = np.unique(origin)
    was = (city.drive_time if before is None else before)[pairs]
    now = after[pairs]
    # A mean over other trips would show a stop that loses its long trips as a winner.
    earlier, mean = (
        winners.means_by_origin(origin, trips * np.isfinite(was + now), own) for own in (was, now)
    )
    leaving, stranded = (np.bincount(origin, own)[stops] for own in (trips, trips * np.isinf(now)))
    others = [Column("Trips with no path", stranded)] if stranded.any() else []
    bars = winners.MINUTES.bars("Trips, by the change in their own time", trips, was, now)
    why = (
        "A trip that gains or loses its only path is in the outer bars, and is left out of its stop's means."
    )
    if before is None:
        others.append(Column("Driving straight there (min)", earlier))
        bars = Bars("Trips, against driving straight there", bars.bars[len(winners.MINUTES.edges) :])
        why = "There are no earlier routes to compare with; --before names some. Times include transfer penalties."
    names = [str(city.ids[stop]) for stop in stops]
    compared = None if before is None else earlier
    zones = winners.Zones(
        stops, names, "Mean trip time (min)", winners.MINUTES, compared, mean, leaving, others, "Stop"
    )
    return zones, [why, bars, zones.table()]


def _routes(
    comparison: Comparison[TransitProblem], routes: list[list[int]], riders: Ridership
) -> list[Block]:
    problem = comparison.problem
    city = problem.city
    if not routes:
        return ["There are no routes."]

    def loss(part: int) -> tuple[float, float]:
        times = trip_times(problem, routes[:part] + routes[part + 1 :])
        kept = np.isfinite(times)
        cut_off = city.demand[np.isfinite(riders.times) & ~kept].sum()
        return cut_off, city.demand[kept] @ (times[kept] - riders.times[kept])

    cut_off, slower = comparison.leave_each_out(loss, riders.boardings, 2)
    rides = _rides(riders)
    names = [
        f"Route {at}{'' if problem.free_routes([route]) else ' (fixed)'}"
        for at, route in enumerate(routes, 1)
    ]
    columns = [
        Column("Route", names),
        Column("Stops", [" - ".join(str(city.ids[stop]) for stop in route) for route in routes]),
        Column("Minutes one way", [city.street[route[:-1], route[1:]].sum() for route in routes]),
        *(Column(*figure) for figure in rides.figures.items()),
        Column("If left out: trips that lose their path", cut_off),
        Column("Minutes added to all others", slower),
    ]
    meaning = "Each route is left out alone, and nothing takes its place."
    if problem.route_capacity is None:
        meaning += " Routes that are equally quick for a ride share its riders evenly."
    table = Table(columns, lines=range(len(routes)))
    return [meaning, *comparison.limit_in_words(slower, "the busiest"), table]
