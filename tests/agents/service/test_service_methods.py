"""The service searches, the rule and the trained agent."""

from dataclasses import replace
from itertools import combinations, product
from types import SimpleNamespace

import networkx
import numpy as np
import pytest

import ndp_gym
from ndp_agents import solve
from ndp_agents.search.registry import toolkit_for
from ndp_agents.search.result import read_design
from ndp_agents.service.methods import renewal
from ndp_gym.service.model.riding.riders import Assignments
from service_support import grid_town, streets

RULES = [
    {},
    {"frequencies_only": True},
    {"max_changes": 2, "keep_lines": ["R1"], "max_stops": 6},
    {"whole_vehicles": True, "layover": 5, "max_frequency": 6, "serve_all": False},
    {"vehicle_capacity": 20, "gap": 1e-3, "equity": 0.5},
]


@pytest.mark.parametrize(("penalty", "published"), [(0, 11.4588), (5, 11.8888)])
def test_auto_beats_the_published_mandl_design(penalty, published, public_data):
    result = solve(ndp_gym.load("mandl-service", transfer_penalty=penalty), evaluations=1000)
    assert result.feasible and result.objective < published


def test_auto_finds_the_enumerated_optimum():
    links = [(1, 2, 4), (2, 3, 6), (2, 4, 3), (4, 5, 5)]
    problem = streets(
        links, {(1, 3): 50, (5, 3): 20, (4, 1): 10, (3, 2): 5}, fleet=6, lines=2, whole_vehicles=True
    )
    tree = networkx.Graph([link[:2] for link in links])
    paths = [networkx.shortest_path(tree, *ends) for ends in combinations(tree, 2)]
    hours = [2 * sum(time for *ends, time in links if {*ends} <= {*path}) / 60 for path in paths]
    best = min(
        problem.evaluate(
            [
                {"stops": paths[at], "frequency": own / hours[at]}
                for at, own in zip(pair, (count, 6 - count), strict=True)
            ]
        ).objective
        for pair, count in product(combinations(range(len(paths)), 2), range(1, 6))
    )
    assert solve(problem, evaluations=300).objective == pytest.approx(best, rel=1e-3)


def test_lines_that_share_no_riders_get_the_square_root_rule():
    today = [{"stops": [1, 2], "frequency": 3}, {"stops": [3, 4], "frequency": 3}]
    problem = streets(
        [(1, 2, 10), (3, 4, 10)], {(1, 2): 400, (3, 4): 100}, fleet=3, today=today, frequencies_only=True
    )
    assert [line["frequency"] for line in solve(problem, "greedy").design] == pytest.approx([6, 3], rel=5e-3)


@pytest.mark.parametrize(
    ("method", "options"), [("auto", {"destinations": 6}), ("anneal", {}), ("greedy", {}), ("ga", {})]
)
@pytest.mark.parametrize("keys", RULES)
def test_a_search_improves_on_today_within_the_rules(method, options, keys, tmp_path):
    problem = grid_town(tmp_path, **keys)
    result = solve(problem, method, evaluations=50, **options)
    assert result.feasible and result.objective < problem.evaluate("today").objective
    today = {
        tuple(line["stops"]): line["frequency"]
        for line in problem.named_designs["today"]
        if line.get("back") == []
    }
    for line in result.design:
        assert line.get("back") != [] or line["frequency"] <= today[tuple(line["stops"])]


@pytest.mark.parametrize("keys", RULES)
def test_every_move_and_every_episode_keeps_the_rules(keys, tmp_path):
    problem, rng = grid_town(tmp_path, **keys), np.random.default_rng(0)
    toolkit, plan = toolkit_for(problem), problem.encode("today")
    for move in toolkit.moves * 4:
        plan = move.apply(SimpleNamespace(rng=rng), plan)
        assert problem.is_feasible(plan)
    assert problem.is_feasible(toolkit.crossover(plan, toolkit.random(rng), rng))
    for start in (None, toolkit.ruin(plan, rng)):
        assert problem.is_feasible(toolkit.rule().finish(problem, problem.evaluator(), start, rng))


def test_a_smaller_fleet_than_today_s_still_serves_every_station(tmp_path):
    result = solve(grid_town(tmp_path, fleet=2.5, whole_vehicles=False, layover=0, lines=8), evaluations=30)
    assert result.feasible and result.metrics["vehicles"] > 2.4


def test_a_searched_design_reads_back_from_its_feed_to_the_same_score(tmp_path):
    result = solve(problem := grid_town(tmp_path), evaluations=150)
    ndp_gym.export(problem, result.design, tmp_path / "new.zip")
    assert {"new", "rerouted"} & set(problem.changes(result.design).kinds)
    assert problem.evaluate(read_design(tmp_path / "new.zip", problem)).objective == result.objective
    again = grid_town(tmp_path, gtfs=tmp_path / "new.zip")
    # Even trips can meet at a pulse by chance, which no plan counts on.
    riders = replace(again.riders, connections=())
    assert Assignments(riders).outcome(again.rules.today).objective == pytest.approx(
        result.objective, rel=1e-9
    )
    assert again.fleet == result.metrics["vehicles"] >= result.details["day_vehicles"]


def test_no_new_line_doubles_back(tmp_path):
    problem = grid_town(tmp_path)

    def is_fit(stops):
        return problem.routing.is_fit(tuple(problem.network.index_of[f"{stop}e"] for stop in stops.split()))

    assert is_fit("00 10 20 21 22") and not is_fit("00 10 20 21 11 01") and not is_fit("00 10 00")


def test_random_never_ends_worse_than_today(tmp_path):
    problem = grid_town(tmp_path)
    today = problem.evaluate(problem.named_designs["today"]).objective
    assert solve(problem, "random", evaluations=1).objective == pytest.approx(today)


def test_on_a_feed_too_large_for_episodes_an_agent_advises_from_a_sample_of_the_trips(tmp_path, monkeypatch):
    monkeypatch.setattr("ndp_agents.service.methods.auto.MOST_REVISED", 0)
    problem, seen = grid_town(tmp_path), []
    advise = renewal.advised_lines

    def noted(run, agent, outcome):
        lines = advise(run, agent, outcome)
        seen.append((np.count_nonzero(outcome.assignment.strategies.demand.trips.sum(0)), lines))
        return lines

    monkeypatch.setattr(renewal, "advised_lines", noted)
    result = solve(problem, evaluations=40, destinations=3)
    assert result.feasible and result.objective < problem.evaluate("today").objective
    assert not problem.routing.is_mirrored and result.heuristics["service-gnn"]["tried"] == len(seen)
    assert {destinations for destinations, _ in seen} == {3} and any(lines for _, lines in seen)
