"""Classes, periods and turns in the engine, against a slow solver that lists every path."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from class_support import town
from ndp_gym import InputError, load
from ndp_gym.equilibrium import Engine, Network, Turn, VehicleClass, assign
from ndp_gym.files.demand import Demand

CAR_AND_LORRY = [VehicleClass("car"), VehicleClass("lorry", pce=2)]


def all_paths(network, pair, is_open):
    """Each as its links and the sum of its penalties."""
    index = network.pair_class[pair]
    vehicles, period = network.classes[index].name, network.periods[network.pair_period[pair]].name
    found = []

    def extend(node, links, penalty):
        if node == network.demand.destination[pair]:
            found.append((links, penalty))
            return
        for link in np.flatnonzero((network.tail == node) & is_open & ~network.banned[:, index]):
            nodes = network.tail[links[-1]] if links else None, node, network.head[link]
            listed = [
                turn.penalty
                for turn in network.turns
                if turn.nodes == nodes
                and vehicles in (turn.classes or [vehicles])
                and period in (turn.periods or [period])
            ]
            cost = max(listed, default=np.inf if nodes[0] == nodes[2] else 0.0)
            if link not in links and cost < np.inf:
                extend(nodes[2], [*links, link], penalty + cost)

    extend(network.demand.origin[pair], [], 0.0)
    return found


def slow_total_time(network, is_open):
    """Each pair in turn shifts flow from its dearest path in use to its cheapest."""
    hours = np.array([[period.hours] for period in network.periods])
    flow = hours * network.preload
    pairs = []
    for pair, trips in enumerate(network.demand.trips):
        vehicles, period = network.classes[network.pair_class[pair]], network.pair_period[pair]
        links, penalty = zip(*all_paths(network, pair, is_open), strict=True)
        uses = np.array([np.bincount(path, minlength=network.link_count) for path in links])
        fixed = uses @ (vehicles.toll_weight * network.toll + vehicles.distance_weight * network.length)
        on_path = trips * vehicles.pce * (np.arange(len(uses)) == 0)
        flow[period] += on_path @ uses
        pairs.append((vehicles, period, uses, np.array(penalty), fixed, on_path))

    def times(period, more=0.0):
        return network.link_times(np.maximum(flow[period] + more, 0), hours[period] * network.capacity)

    for _ in range(5000):
        worst = total = 0.0
        for vehicles, period, uses, penalty, fixed, on_path in pairs:
            time = uses @ times(period) + penalty
            total += network.periods[period].weight * vehicles.weight * on_path @ time / vehicles.pce
            cost = time + fixed
            cheap, dear = cost.argmin(), (cost * (on_path > 0)).argmax()
            move = uses[cheap] - uses[dear]
            slope = abs(move) @ (times(period, 1e-6) - times(period)) / 1e-6
            shift = min(on_path[dear], (cost[dear] - cost[cheap]) / (slope + 1e-12))
            on_path[dear] -= shift
            on_path[cheap] += shift
            flow[period] += shift * move
            worst = max(worst, cost[dear] / cost[cheap] - 1)
        if worst < 1e-9:
            return total
    raise AssertionError("the slow solver did not converge")


@pytest.mark.parametrize("seed", range(6))
def test_solves_and_warm_solves_of_variants_match_a_slow_solver(seed):
    network, rng = town(seed), np.random.default_rng(seed)
    engine = Engine(pickle.loads(pickle.dumps(network)))
    first = engine.solve(gap=1e-12)
    assert first.total_time == pytest.approx(slow_total_time(network, first.is_open), rel=1e-7)
    for _ in range(3):
        variant = engine.network.variant(
            free_flow_time=network.free_flow_time * rng.choice([0.5, 1, 1], 16),
            toll=rng.permutation(network.toll),
            length=network.length * rng.integers(2),
            banned=rng.permutation(network.banned),
        )
        is_open = rng.random(16) > 0.05
        stranded = [pair for pair in range(10) if not all_paths(variant, pair, is_open)]
        assert sorted(variant.stranded_pairs(is_open)) == stranded
        if stranded:
            with pytest.raises(InputError, match="no path"):
                engine.solve(variant=variant, is_open=is_open)
        else:
            flows = engine.solve(variant=variant, is_open=is_open, gap=1e-12)
            assert flows.total_time == pytest.approx(slow_total_time(variant, is_open), rel=1e-7)
    engine.restore(first)
    assert engine.solve().total_time == pytest.approx(first.total_time, rel=1e-9)


def tied_town(seed):
    """Both classes mind tolls and distance alike, and each pair of the town has a twin in the other class."""
    network = town(seed).replace(banned=False)
    origin, destination, trips = network.demand
    return network.replace(
        classes=[replace(each, toll_weight=0.5, distance_weight=2.0) for each in network.classes],
        turns=[turn for turn in network.turns if not turn.classes],
        demand=Demand(np.tile(origin, 2), np.tile(destination, 2), np.r_[trips, trips[::-1]] / 2),
        pair_class=np.r_[network.pair_class, 1 - network.pair_class],
        pair_period=np.tile(network.pair_period, 2),
    )


def total_time_range(network, flows):
    """Over all flows on the cheapest paths that leave each link's flow as it is."""
    count, periods = network.link_count, len(network.periods)
    time = flows.layers.by_period(flows._row_time)
    columns, counted = [], []
    for pair, (index, period) in enumerate(zip(network.pair_class, network.pair_period, strict=True)):
        paths = all_paths(network, pair, flows.is_open)
        times = np.array([time[period, links].sum() + penalty for links, penalty in paths])
        costs = times + [network.class_costs[index, links].sum() for links, _ in paths]
        for at in np.flatnonzero(costs < costs.min() * (1 + 1e-8)):
            on_links = np.bincount(period * count + np.array(paths[at][0]), minlength=periods * count)
            columns.append(
                np.r_[network.classes[index].pce * on_links, np.eye(len(network.pair_class))[pair]]
            )
            counted.append(times[at] * network.classes[index].weight * network.periods[period].weight)
    loads = sum(
        np.outer(np.arange(periods) == part.layer // 2, part.flow) * (1 + part.layer % 2)
        for part in flows.parts
    )
    fixed = {"A_eq": np.transpose(columns), "b_eq": np.append(loads, network.demand.trips)}
    return [sign * linprog(sign * np.array(counted), **fixed).fun for sign in (1, -1)]


@pytest.mark.parametrize("seed", range(4))
def test_classes_that_can_trade_paths_have_the_least_total_time_from_any_start(seed):
    network = tied_town(seed)
    engine = Engine(network)
    cold = engine.solve(gap=1e-12)
    least, most = total_time_range(network, cold)
    assert cold.converged and cold.total_time == pytest.approx(least, rel=1e-7) and most > 1.0001 * least
    assert network.weighted_trips @ cold.od_time == pytest.approx(least, rel=1e-7)
    engine.solve(capacity=network.capacity[::-1] / 2, variant=network.variant(toll=network.toll[::-1]))
    warm = engine.solve(capacity=network.capacity, variant=network, gap=1e-12)
    assert warm.total_time == pytest.approx(least, rel=1e-7)


@pytest.mark.parametrize("build", [lambda seed: town(seed, False), town, tied_town])
@pytest.mark.parametrize("seed", range(4))
def test_sensitivities_match_differences(seed, build):
    network = build(seed)
    engine = Engine(network)
    flows = engine.solve(gap=1e-13)
    step = 1e-5 * np.random.default_rng(seed).normal(size=16)

    def wider(sign):
        return engine.solve(capacity=network.capacity + sign * step, gap=1e-13).total_time

    def slower(sign):
        time = network.free_flow_time + sign * step
        variant = network.variant(free_flow_time=time, b=network.b * network.free_flow_time / time)
        return engine.solve(capacity=network.capacity, variant=variant, gap=1e-13).total_time

    assert flows.capacity_gradient() @ step == pytest.approx((wider(1) - wider(-1)) / 2, rel=1e-4)
    assert flows.time_weights() @ step == pytest.approx((slower(1) - slower(-1)) / 2, rel=1e-4)


def test_the_parts_add_up_to_the_whole():
    network = town(0).replace(turns=())
    flows = assign(network)
    weight = {each.name: each.weight for each in (*network.classes, *network.periods)}
    parts = flows.parts
    assert sum(weight[part.period] * part.flow for part in parts) == pytest.approx(flows.flow)
    assert [part.flow @ part.time for part in parts] == pytest.approx([part.total_time for part in parts])
    total = sum(weight[part.period] * weight[part.vehicle_class] * part.total_time for part in parts)
    assert total == pytest.approx(flows.total_time)


def test_a_variant_of_a_plain_network_is_solved_from_the_last_flows():
    network = load("siouxfalls-projects").network
    changes = {"free_flow_time": network.free_flow_time[::-1], "fixed_cost": np.arange(76) % 3}
    engine = Engine(network)
    engine.solve(capacity=2 * network.capacity)
    flows = engine.solve(variant=network.variant(**changes))
    cold = assign(network.replace(capacity=2 * network.capacity, **changes))
    assert flows.total_time == pytest.approx(cold.total_time, rel=1e-8)


def test_a_path_goes_round_the_block_rather_than_turn_back_far_from_the_ban():
    """From 0 the turn at 1 to 2 is banned. A long dead end leaves 1, with a loop at its end."""
    streets = [(0, 1), (1, 2), (1, 3), *((node, node + 1) for node in range(3, 12)), (12, 10)]
    tail, head = np.transpose(streets + [street[::-1] for street in streets])
    terms = {"capacity": 1.0, "free_flow_time": 1.0, "b": 0.0, "turns": [Turn((0, 1, 2))]}
    network = Network(node_ids=range(13), tail=tail, head=head, demand=Demand([0], [2], [1.0]), **terms)
    assert assign(network).total_time == pytest.approx(1 + 8 + 3 + 8 + 1)
    assert assign(network.replace(turns=[*network.turns, Turn((3, 4, 3), 0.5)])).total_time == pytest.approx(
        6.5
    )


@pytest.mark.parametrize(
    ("lorries", "ban", "turns", "total"),
    [(1, 0, 0, 6_732_202.7), (1, 1, 0, 6_887_249.0), (1, 1, 1, 6_851_035.8), (0, 0, 1, 7_466_106.5)],
)
def test_sioux_falls_matches_the_reference_values(lorries, ban, turns, total):
    network = load("siouxfalls-projects").network
    if lorries:
        origin, destination, trips = network.demand
        shut = [network.link_name(link) in ("10-16", "16-10", "10-17", "17-10") for link in range(76)]
        network = network.replace(
            demand=Demand(np.tile(origin, 2), np.tile(destination, 2), np.r_[0.8 * trips, 0.1 * trips]),
            classes=CAR_AND_LORRY,
            pair_class=np.repeat([0, 1], len(trips)),
            banned=np.outer(shut, [0, ban]),
        )
    if turns:
        network = network.replace(
            turns=[Turn((9, 10, 16)), Turn((15, 10, 11)), Turn((6, 8, 16), 2), Turn((16, 8, 6), 2)]
        )
    assert assign(network).total_time == pytest.approx(total, rel=1e-7)


def test_the_system_optimum_is_refused_where_it_would_not_be_that_of_total_time():
    with pytest.raises(InputError, match="system optimum"):
        assign(town(0), optimum="system")
