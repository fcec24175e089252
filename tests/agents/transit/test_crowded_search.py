from itertools import count

import numpy as np
import pytest

from ndp_agents import solve
from ndp_agents.search.registry import toolkit_for
from ndp_agents.search.run import Run
from ndp_agents.transit.methods import anneal
from ndp_agents.transit.methods.equilibria import Equilibria
from ndp_gym.equilibrium import Engine, assign, rounds
from ndp_gym.transit.model.crowding import route_network
from transit_support import small_problem


@pytest.fixture(scope="module")
def crowded():
    problem = small_problem(
        1, 24, routes=8, max_stops=9, alpha=0.8, assignment="equilibrium", route_capacity=9000
    )
    return problem, problem.encode(solve(problem, evaluations=1).design)


def network_of(problem, solution):
    return route_network(problem, solution, np.ones(problem.city.demand.shape, bool))


def test_a_solve_that_could_give_up_ends_at_the_same_equilibrium(crowded, monkeypatch):
    monkeypatch.setattr(rounds, "LINKS_A_CALL", 1)
    network = network_of(*crowded)
    flows = Engine(network).solve_unchecked(None, None, 1e-10, give_up=lambda: False)
    assert flows.converged and flows.total_time == pytest.approx(assign(network).total_time, rel=1e-8)


@pytest.mark.parametrize("patience", [0, 1, 2, 5, 12])
def test_a_solve_that_gives_up_still_carries_everyone_and_can_go_on(crowded, monkeypatch, patience):
    monkeypatch.setattr(rounds, "LINKS_A_CALL", 1)
    network, asked = network_of(*crowded), count()
    engine = Engine(network)
    flows = engine.solve_unchecked(None, None, 1e-10, give_up=lambda: next(asked) >= patience)
    origin, destination, trips = network.demand
    nodes = network.node_count
    arriving = np.bincount(network.head, flows.flow, nodes) - np.bincount(network.tail, flows.flow, nodes)
    ending = np.bincount(destination, trips, nodes) - np.bincount(origin, trips, nodes)
    assert not flows.converged and next(asked) <= patience + 3 and arriving == pytest.approx(ending, abs=1e-6)
    assert engine.solve().total_time == pytest.approx(assign(network).total_time, rel=1e-8)


@pytest.mark.parametrize("method", ["auto", "greedy", "ga", "bco", "random", "policy"])
@pytest.mark.parametrize("sweeps", [3, 300])
def test_no_search_balances_on_once_its_time_is_up(crowded, monkeypatch, method, sweeps):
    """The clock here is the count of sweeps, so the time runs out within an equilibrium: the first, or a later one."""
    done, sweep = [], rounds.balance
    monkeypatch.setattr(rounds, "LINKS_A_CALL", 1)
    monkeypatch.setattr(rounds, "balance", lambda *given: done.append(1) or sweep(*given))
    monkeypatch.setattr(Run, "seconds", property(lambda run: len(done)))
    result = solve(crowded[0], method, seconds=sweeps)
    assert 0 < len(done) <= sweeps and result.objective == crowded[0].evaluate(result.design).objective


def test_a_staged_solve_agrees_with_the_exact_one_and_turns_down_only_dearer_designs(crowded):
    problem, solution = crowded
    equilibria, exact = Equilibria(Run(toolkit_for(problem))), problem.evaluator().cost(solution)
    solved = equilibria.solve(solution, exact * 1.001)
    assert solved.cost == pytest.approx(exact, rel=2e-4) and equilibria.solve(solution, exact * 0.999) is None
    assert solved.delay.sum() > 0 and not solved.delay[~problem.city.has_street].any()


def test_runs_of_moves_beat_single_ones_and_repeat(crowded, monkeypatch):
    first, second = (solve(crowded[0], evaluations=150) for _ in range(2))
    assert first.design == second.design and first.feasible and first.evaluations <= 150
    searches = []

    class Noted(anneal.OneWayAnnealer):
        def __init__(self, search):
            super().__init__(search)
            searches.append(self)

    monkeypatch.setattr(anneal, "OneWayAnnealer", Noted)
    monkeypatch.setattr(anneal, "CrowdedAnnealer", lambda *_: searches[-1])
    assert first.objective < solve(crowded[0], evaluations=150).objective


def test_a_heuristic_s_design_is_taken_up_under_crowding(crowded):
    problem = crowded[0]
    good = solve(problem, evaluations=150)

    def known(problem, design, rng):
        return good.design

    result = solve(problem, heuristics=[known], evaluations=40, seed=1)
    assert result.heuristics["known"]["improved"] and result.objective <= good.objective * (1 + 1e-3)
