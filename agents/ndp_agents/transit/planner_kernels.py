"""One route of the learned planner, in compiled code: list the legal paths, describe them, score them, choose.

`times` is the trip matrix of the finished routes, and `route` the stops of the open one.
"""

import numpy as np

from ndp_agents.transit.planner_data import (
    DIRECT,
    JOINS,
    LEARNED,
    LEARNED_FEATURE,
    PATH_FEATURES,
    RIVALS,
    SAVED,
    SITUATION_FEATURES,
    SPAN,
    STOPS,
    TIME,
    Heads,
    Streets,
    Trace,
    Work,
)
from ndp_gym.compiling import kernel
from ndp_gym.transit.lanes import bit_count

# Without reference counting, a call does not have to touch every array of the tuples that it is given.
leaf = kernel(_nrt=False)
vectorised = kernel(_nrt=False, fastmath=True)
UNSERVED = 3  # the last channel of `Work.along`
JOINS_NEEDED, ROUTES_LEFT, MOST_DIRECT = range(3)  # places in `Work.tally`
TINY = np.float32(1e-6)


@kernel
def plan_route(
    city: Streets, heads: Heads, work: Work, times: np.ndarray, rng: np.random.Generator, noise: float, trace: Trace
) -> np.ndarray:
    """Needs `survey_network` first. `noise` is the softmax temperature: 0 takes the likeliest actions."""
    route, size = np.empty(0, np.int16), len(times)
    count = list_candidates(city, heads, work, times, route)
    while True:
        score_candidates(heads, work, count)
        chosen = _draw_candidates(city, work, times, route, count, rng, noise, trace)
        route = _extended(city, work, route, chosen)
        count = list_candidates(city, heads, work, times, route)
        is_free = count > 0 and len(route) >= city.min_stops
        halts = count == 0
        if is_free:
            halts = halt_logit(heads, work, route) + noise * rng.logistic() > 0
        _note(trace, work, route, size * size + halts, 1 + is_free)
        if halts:
            return route


@leaf
def _gains(city: Streets, times: np.ndarray, a: int, b: int, ride: float) -> tuple[float, float]:
    """SAVED and DIRECT for one pair."""
    now = times[a, b] - city.penalty
    saved = max(now - ride, 0.0) if now < np.inf else 0.0
    one_transfer = city.drive[a, b] + city.penalty + 0.5 * city.mean_street
    return city.demand[a, b] * saved, city.demand[a, b] * max(min(now, one_transfer) - ride, 0.0)


@leaf
def survey_network(
    city: Streets, heads: Heads, work: Work, times: np.ndarray, part: np.ndarray, finished: int, route_time: float
) -> None:
    """Before each route: sum the gains within every path, and describe the network so far."""
    along, parts = work.along, 0
    for stop in range(len(part)):
        along[stop, stop, UNSERVED], work.parts_along[stop, stop] = part[stop] == stop, 0
        if part[stop] != stop:
            if along[part[stop], part[stop], UNSERVED]:
                along[part[stop], part[stop], UNSERVED] = 0
                work.parts_along[part[stop], part[stop]] = 1 << (parts % 63)
                parts += 1
            work.parts_along[stop, stop] = work.parts_along[part[stop], part[stop]]
    for pair in range(len(city.short_pairs)):
        _sum_path(city, heads, work, times, np.uint16(city.short_pairs[pair, 0]), np.uint16(city.short_pairs[pair, 1]))
    _describe_network(city, work, times, part, finished, route_time)


@kernel(inline="always")
def _sum_path(city: Streets, heads: Heads, work: Work, times: np.ndarray, a: int, b: int) -> None:
    """A path's pairs are its two ends, and those of the two paths that are one stop shorter."""
    along, before_b, after_a = work.along, np.uint16(city.previous[a, b]), np.uint16(city.previous[b, a])
    saved, direct = _gains(city, times, a, b, city.drive[a, b])
    gains = np.float32(saved), np.float32(direct), np.float32(direct * heads.pair_score[a, b])
    for channel in range(3):
        total = gains[channel]
        if before_b != a:
            total += along[a, before_b, channel] + along[after_a, b, channel] - along[after_a, before_b, channel]
        along[a, b, channel] = along[b, a, channel] = total
    along[a, b, UNSERVED] = along[b, a, UNSERVED] = along[a, before_b, UNSERVED] + along[b, b, UNSERVED]
    work.parts_along[a, b] = work.parts_along[b, a] = work.parts_along[a, before_b] | work.parts_along[b, b]


@kernel(_nrt=False, fastmath={"reassoc"})
def _describe_network(
    city: Streets, work: Work, times: np.ndarray, part: np.ndarray, finished: int, route_time: float
) -> None:
    joins, trip_time, drive_time = -1, np.float32(0), np.float32(0)
    for a in range(len(part)):
        joins += part[a] == a
        for b in range(a):
            trip_time += city.demand[a, b] * min(times[a, b] - np.float32(city.penalty), np.float32(2))
            drive_time += city.demand[a, b] * city.drive[a, b]
    left, situation = city.routes - finished, work.situation
    situation[0] = 2 * city.alpha - 1
    situation[1] = finished / city.routes
    situation[2] = 1 / left
    situation[3] = joins / len(part)
    situation[4] = city.min_stops / city.max_stops
    situation[5] = min(4 * city.penalty, 2.0)
    situation[6] = route_time / city.routes
    situation[7] = (trip_time - drive_time) / city.routes
    situation[8] = drive_time / city.routes
    work.tally[JOINS_NEEDED], work.tally[ROUTES_LEFT] = joins, left


@kernel
def list_candidates(city: Streets, heads: Heads, work: Work, times: np.ndarray, route: np.ndarray) -> int:
    """Fill `work` with the legal paths and their features, and count them."""
    clock = np.zeros(len(route) + 1)
    for place in range(1, len(route)):
        clock[place] = clock[place - 1] + city.street[route[place - 1], route[place]]
    route_time, unserved, parts = clock[max(len(route) - 1, 0)], 0.0, 0
    for stop in route:
        unserved, parts = unserved + work.along[stop, stop, UNSERVED], parts | work.parts_along[stop, stop]
    if len(route):
        count, reach = 0, np.empty((len(times), 4))
        for before in range(2):
            for near in range(len(times)):
                if city.street[route[before - 1], near] < np.inf:
                    count = _list_extensions(city, heads, work, times, route, clock, parts, before, near, reach, count)
    else:
        count = _list_first_paths(city, work)
    joined = unserved + bit_count(parts) - 1 if len(route) else 0.0
    _describe_candidates(city, work, count, len(route), route_time, work.tally[JOINS_NEEDED] - joined)
    return count


@leaf
def _list_first_paths(city: Streets, work: Work) -> int:
    count, raw = np.uint64(0), work.raw
    for pair in range(len(city.short_pairs)):
        a, b = np.uint16(city.short_pairs[pair, 0]), np.uint16(city.short_pairs[pair, 1])
        if city.can_begin[a, b]:
            work.path[0, count], work.path[1, count], work.path[2, count] = a, b, 0
            for channel in range(3):
                raw[channel, count] = work.along[a, b, channel]
            raw[JOINS, count] = work.along[a, b, UNSERVED] + bit_count(work.parts_along[a, b]) - 1
            raw[TIME, count] = raw[SPAN, count] = city.drive[a, b]
            raw[STOPS, count] = city.path_stops[a, b]
            count += np.uint64(1)
    return np.int64(count)


@leaf
def _list_extensions(
    city: Streets,
    heads: Heads,
    work: Work,
    times: np.ndarray,
    route: np.ndarray,
    clock: np.ndarray,
    parts: int,
    before: int,
    near: int,
    reach: np.ndarray,
    count: int,
) -> int:
    """The paths from `near`, outwards. `reach[stop]` sums the gains between the route and the path to it."""
    last, raw = len(route) - 1, work.raw
    for far in range(len(times)):
        reach[far, 3] = 1  # whether the path keeps off the route
    for stop in route:
        reach[stop, 3] = 0
    for far in city.outward[near]:
        if city.path_stops[near, far] > city.max_stops - len(route):
            break
        inner = city.previous[near, far]
        if not reach[far, 3] or (inner >= 0 and not reach[inner, 3]):
            reach[far, 3] = 0
            continue
        added = city.street[route[before - 1], near] + city.drive[near, far]
        for channel in range(3):
            reach[far, channel] = reach[inner, channel] if inner >= 0 else 0.0
        _reach_route(city, heads, times, route, clock, before, far, added, reach)
        # The environment puts a path that could go at either end after the route.
        goes_after = before and city.street[route[last], far] < np.inf and city.terminal[near]
        if city.terminal[far] and not goes_after:
            work.path[0, count], work.path[1, count], work.path[2, count] = near, far, before
            for channel in range(3):
                raw[channel, count] = reach[far, channel] + work.along[near, far, channel]
            raw[JOINS, count] = work.along[near, far, UNSERVED] + bit_count(work.parts_along[near, far] & ~parts)
            raw[TIME, count], raw[STOPS, count] = added, city.path_stops[near, far]
            raw[SPAN, count] = city.drive[route[-before], far]
            count += 1
    return count


@kernel(inline="always")
def _reach_route(
    city: Streets,
    heads: Heads,
    times: np.ndarray,
    route: np.ndarray,
    clock: np.ndarray,
    before: int,
    far: int,
    added: float,
    reach: np.ndarray,
) -> None:
    saved, direct, learned, new = 0.0, 0.0, 0.0, np.uint16(far)
    for place in range(len(route)):
        ride = added + (clock[place] if before else clock[len(route) - 1] - clock[place])
        gains = _gains(city, times, new, np.uint16(route[place]), ride)
        saved, direct = saved + gains[0], direct + gains[1]
        learned += gains[1] * heads.pair_score[new, np.uint16(route[place])]
    reach[far, SAVED] += saved
    reach[far, DIRECT] += direct
    reach[far, LEARNED] += learned


@vectorised
def _describe_candidates(city: Streets, work: Work, count: int, length: int, route_time: float, joins: float) -> None:
    """Features that mean the same in a city of any size: most are relative to the best candidate's."""
    raw, features, situation, f32 = work.raw, work.features, work.situation, np.float32
    most_saved, most_direct = _largest(raw, SAVED, count) + TINY, _largest(raw, DIRECT, count) + TINY
    most_joins, work.tally[MOST_DIRECT] = _largest(raw, JOINS, count), most_direct
    alpha, upkeep, street = f32(city.alpha), f32((1 - city.alpha) * 2 / 3), f32(city.mean_street)
    for i in range(count):
        features[LEARNED_FEATURE, i] = raw[LEARNED, i] / most_direct
        features[1, i] = raw[SAVED, i] / most_saved
        features[2, i] = raw[DIRECT, i] / most_direct
    for i in range(count):
        features[3, i] = _squashed(alpha * raw[SAVED, i] - upkeep * raw[TIME, i])
        features[4, i] = _squashed(alpha * raw[DIRECT, i] - upkeep * raw[TIME, i])
    for i in range(count):
        features[5, i] = f32(2) * raw[TIME, i]
        features[6, i] = min(raw[TIME, i] / (raw[STOPS, i] - f32(length == 0)) / street, f32(3))
        features[7, i] = raw[SPAN, i] / (f32(route_time) + raw[TIME, i])
    for i in range(count):
        features[8, i] = (f32(length) + raw[STOPS, i]) / f32(city.max_stops)
        features[9, i] = min(max((f32(length - city.min_stops) + raw[STOPS, i]) / f32(4), f32(-1)), f32(1))
    for i in range(count):
        features[10, i] = raw[JOINS, i] / max(most_joins, f32(1))
        features[11, i] = raw[JOINS, i] / (raw[STOPS, i] - f32(length == 0))
        features[12, i] = min(raw[JOINS, i] * street / raw[TIME, i], f32(3))
    left = work.tally[ROUTES_LEFT]
    situation[9] = length == 0
    situation[10] = length / city.max_stops
    situation[11] = min(max((length - city.min_stops) / 4, -1.0), 1.0)
    situation[12] = route_time
    situation[13] = joins > 0
    situation[14] = min(2 * joins / ((left - 0.9) * (city.max_stops - 1)), 2.0)
    situation[15] = min(joins / ((left - 0.9) * (city.min_stops - 1)) / 2, 2.0)
    situation[16], situation[17] = _squashed(most_saved), _squashed(most_direct)
    situation[18], situation[19] = 3 * _largest(features, 3, count), 3 * _largest(features, 4, count)
    situation[20], situation[21] = _largest(features, 11, count), _largest(features, 12, count)


@vectorised
def _squashed(gain: float) -> float:
    """Gains span four orders of magnitude between the first route and the last."""
    return gain / np.sqrt(abs(gain) + np.float32(0.01) + gain * gain * np.float32(0.25))


@vectorised
def _largest(rows: np.ndarray, row: int, count: int) -> float:
    largest = rows[row, 0] if count else np.float32(0)
    for i in range(count):
        largest = rows[row, i] if rows[row, i] > largest else largest
    return largest


@kernel
def score_candidates(heads: Heads, work: Work, count: int) -> None:
    """The situation sets the bias and the output weight of each hidden unit of the path network."""
    context = np.maximum(_layer(heads.context_weight, heads.context_bias, work.situation), np.float32(0))
    gates, units = _layer(heads.gate_weight, heads.gate_bias, context), len(heads.path_weight)
    work.logits[:count] = 0
    for unit in range(units):
        _add_unit(work.logits, work.features, count, heads.path_weight[unit], gates[unit], gates[units + unit])


@vectorised
def _add_unit(
    logits: np.ndarray, features: np.ndarray, count: int, weight: np.ndarray, bias: float, gain: float
) -> None:
    for i in range(count):
        total = bias
        for feature in range(PATH_FEATURES):
            total += weight[feature] * features[feature, i]
        logits[i] += gain * max(total, np.float32(0))


@kernel
def halt_logit(heads: Heads, work: Work, route: np.ndarray) -> float:
    context = _layer(heads.context_weight, heads.context_bias, work.situation)
    for unit in range(len(context)):
        context[unit] = max(context[unit] + heads.end_term[route[0], unit] + heads.end_term[route[-1], unit], 0)
    return _layer(heads.halt_weight, heads.halt_bias, context)[0]


@kernel(fastmath=True)
def _layer(weight: np.ndarray, bias: np.ndarray, inputs: np.ndarray) -> np.ndarray:
    outputs = bias.copy()
    for row in range(len(bias)):
        for column in range(len(inputs)):
            outputs[row] += weight[row, column] * inputs[column]
    return outputs


@kernel
def _draw_candidates(
    city: Streets,
    work: Work,
    times: np.ndarray,
    route: np.ndarray,
    count: int,
    rng: np.random.Generator,
    noise: float,
    trace: Trace,
) -> int:
    """Choose a path. A trace also gets rivals from the same distribution, which stand in for all the others."""
    best = np.argmax(work.logits[:count])
    cumulative, total = np.empty(count), 0.0
    for i in range(count):
        lag = (work.logits[i] - work.logits[best]) / max(noise, 1e-9)
        total += np.exp(np.float32(lag)) if lag > -20 else 0.0
        cumulative[i] = total
    chosen = _first_above(cumulative, rng.random() * total) if noise else best
    if len(trace.action):
        for slot in range(1 + RIVALS):
            drawn = _first_above(cumulative, rng.random() * total) if slot else chosen
            _note_path(city, work, times, route, drawn, slot, trace)
        _note(trace, work, route, path_action(work, chosen, len(times)), count)
    return chosen


@leaf
def _first_above(cumulative: np.ndarray, level: float) -> int:
    index = 0
    while index < len(cumulative) - 1 and cumulative[index] <= level:
        index += 1
    return index


@leaf
def path_action(work: Work, candidate: int, size: int) -> int:
    near, far = work.path[0, candidate], work.path[1, candidate]
    return far * size + near if work.path[2, candidate] else near * size + far


@kernel
def _extended(city: Streets, work: Work, route: np.ndarray, candidate: int) -> np.ndarray:
    near, stop, before = work.path[0, candidate], work.path[1, candidate], work.path[2, candidate]
    added = city.path_stops[near, stop]
    longer = np.empty(len(route) + added, np.int16)
    for place in range(len(route)):
        longer[place + added * before] = route[place]
    for step in range(added):
        longer[step if before else len(longer) - 1 - step] = stop
        stop = city.previous[near, stop]
    return longer


@leaf
def _note(trace: Trace, work: Work, route: np.ndarray, action: int, options: int) -> None:
    if len(trace.action):
        decision = trace.used[0]
        trace.action[decision], trace.options[decision] = action, options
        trace.ends[decision, 0] = route[0] if len(route) else -1
        trace.ends[decision, 1] = route[-1] if len(route) else -1
        for feature in range(SITUATION_FEATURES):
            trace.situation[decision, feature] = work.situation[feature]
        trace.used[0] += 1


@kernel
def _note_path(
    city: Streets, work: Work, times: np.ndarray, route: np.ndarray, candidate: int, slot: int, trace: Trace
) -> None:
    """Its features, and the learned one again pair by pair, so that a gradient can reach the backbone."""
    for feature in range(PATH_FEATURES):
        trace.features[trace.used[0], slot, feature] = work.features[feature, candidate]
    longer = _extended(city, work, route, candidate)
    if work.path[2, candidate]:
        longer = longer[::-1].copy()
    for new in range(len(route), len(longer)):
        ride = 0.0
        for other in range(new - 1, -1, -1):
            ride += city.street[longer[other], longer[other + 1]]
            direct, term = _gains(city, times, longer[new], longer[other], ride)[1], trace.used[1]
            if direct > 0:
                trace.term_place[term, 0] = trace.used[0] * (1 + RIVALS) + slot
                trace.term_place[term, 1] = longer[new] * len(times) + longer[other]
                trace.term_weight[term] = direct / work.tally[MOST_DIRECT]
                trace.used[1] += 1
