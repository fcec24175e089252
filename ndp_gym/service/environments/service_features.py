"""The observation of `ndp/TransitService-v0`. docs/environments/transit-service.md says what each feature is."""

from collections.abc import Sequence

import numpy as np

from ndp_gym.episode import Observation
from ndp_gym.graph_view import Features, graph_observation
from ndp_gym.problem import Size
from ndp_gym.service.environments.offers import CRUMBS, Offer, vehicles_left
from ndp_gym.service.model.problem import MOST_TARGETS, ServiceProblem
from ndp_gym.service.model.prospects import Prospects
from ndp_gym.service.model.riders import Outcome

FEATURES = Features(
    nodes=("leaving", "arriving", "waiting", "passing_by", "frequency", "served", "must_serve"),
    edges=("time", "frequency", "load", "crowding"),
    choices=(
        *("legal", "stop", "more_often", "new", "longer", "vehicles", "wait", "minutes"),
        *("gain", "gain_of_best", "gain_per_vehicle", "newly_served", "stations"),
    ),
    targets=("position", "is_new"),
    state=("fleet_left", "lines_left", "unserved", "time", "stations_to_serve", "transfer_penalty", "equity"),
)


def observation_of(
    problem: ServiceProblem,
    outcome: Outcome,
    prospects: Prospects,
    offers: Sequence[Offer],
    done: bool,
    size: Size,
) -> Observation:
    plan, rules, city = outcome.plan, problem.rules, problem.city
    target_index, targets = _targets(outcome, offers)
    state = (
        vehicles_left(rules, plan) / rules.fleet,
        1 - len(plan.lines) / rules.lines,
        outcome.assignment.unserved / city.total_trips,
        outcome.objective / problem.longest_trip,
        len(rules.unserved(plan.lines)) / len(problem.network),
        problem.riders.transfer_penalty / outcome.objective,
        problem.riders.equity,
    )
    return graph_observation(
        size,
        nodes=_nodes(problem, outcome, prospects),
        edges=_edges(problem, outcome),
        choices=_choices(problem, outcome, offers, done),
        targets=targets,
        edge_index=problem.network.ends,
        target_index=target_index,
        state=np.array(state),
    )


def _nodes(problem: ServiceProblem, outcome: Outcome, prospects: Prospects) -> np.ndarray:
    city, count, segments = problem.city, len(problem.network), outcome.segments
    places, nearest, _ = city.home
    riders = [np.bincount(nearest, trips[places], count) for trips in (city.trips_from, city.trips_to)]
    riders += [prospects.waiting, prospects.passing_by]
    calls = np.bincount(np.concatenate([segments.tail, segments.head]), minlength=count)
    must_serve = np.zeros(count)
    must_serve[list(problem.rules.must_serve)] = 1
    frequency = np.log1p(np.bincount(segments.tail, segments.frequency, count)) / 3
    return np.column_stack(
        [*np.log1p(np.array(riders) * count / city.total_trips), frequency, calls > 0, must_serve]
    )


def _edges(problem: ServiceProblem, outcome: Outcome) -> np.ndarray:
    network, segments, riders = problem.network, outcome.segments, problem.riders
    time, own = np.array(list(network.hops.values())), outcome.line_of < len(outcome.plan.lines)
    # The hops are in order.
    hop = np.searchsorted(
        network.ends.T @ [len(network), 1], (segments.tail * len(network) + segments.head)[own]
    )
    frequency = np.bincount(hop, np.array(outcome.plan.frequencies)[outcome.line_of[own]], len(time))
    load = np.bincount(hop, outcome.assignment.load[own], len(time))
    return np.column_stack(
        [
            time / (time.mean() or 1.0),
            np.log1p(frequency) / 3,
            np.log1p(load * len(network) / problem.city.total_trips),
            load / np.maximum(frequency, 1e-9) / riders.vehicle_capacity,
        ]
    )


def _choices(problem: ServiceProblem, outcome: Outcome, offers: Sequence[Offer], done: bool) -> np.ndarray:
    choices, lines = np.zeros((1 + len(offers), len(FEATURES.choices))), outcome.plan.lines
    choices[0, :2] = done, True
    if not offers:
        return choices
    slot, frequency, vehicles, gain, newly_served, legal = np.array([offer[1:] for offer in offers], float).T
    gain, legal = np.maximum(gain, 0.0), legal * (not done)
    rate = gain / np.maximum(vehicles, CRUMBS * problem.fleet)
    is_more, is_new = np.arange(len(offers)) < len(lines), slot == len(lines)
    choices[1:] = np.column_stack(
        [
            legal,
            np.zeros(len(offers)),
            is_more,
            is_new,
            ~is_more & ~is_new,
            vehicles * problem.lines / problem.fleet,
            60 * problem.riders.wait_factor / frequency / outcome.objective,
            np.log1p([offer.line.minutes / outcome.objective for offer in offers]),
            np.sqrt(gain / outcome.objective),
            gain / ((gain * legal).max() or 1.0),
            rate / ((rate * legal).max() or 1.0),
            newly_served / (newly_served.max() or 1.0),
            [len(offer.line.stations) / len(problem.network) for offer in offers],
        ]
    )
    return choices


def _targets(outcome: Outcome, offers: Sequence[Offer]) -> tuple[np.ndarray, np.ndarray]:
    """The hops of each offer's way out. A long line has stretches of several hops in their place."""
    index, features, lines = [], [], outcome.plan.lines
    for choice, offer in enumerate(offers, 1):
        stops, count = offer.line.stops, min(len(offer.line.stops) - 1, MOST_TARGETS)
        before = lines[offer.slot].stations if offer.slot < len(lines) else frozenset()
        for at in range(count):
            tail, head = (stops[step * (len(stops) - 1) // count] for step in (at, at + 1))
            index.append((choice, tail, head))
            features.append(((at + 0.5) / count, tail not in before or head not in before))
    return np.array(index, np.int32).reshape(-1, 3).T, np.array(features, float).reshape(-1, 2)
