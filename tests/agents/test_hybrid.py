"""How GA and BCO improve their children, rank their members and share their effort."""

import numpy as np
import pytest

from ndp_agents import Agent, solve
from ndp_agents.policies.agent import RandomAgent
from ndp_agents.search.heuristic import Heuristic
from ndp_agents.search.methods.breeding import Hybrid, Plain
from ndp_agents.search.methods.turns import Member
from ndp_agents.search.registry import toolkit_for
from ndp_agents.search.run import Run
from ndp_gym import InputError, load
from ndp_gym.environments.revising import FIRST_MOVE

LANES = "siouxfalls-add-25-50"


class Wasteful(Heuristic):
    name, solves = "wasteful", 10

    def apply(self, run, solution):
        for _ in range(self.solves):
            run.evaluator.cost(solution)
        return solution


@pytest.mark.parametrize("method", ["ga", "bco"])
def test_a_useless_heuristic_gets_little_of_the_effort_unless_it_is_shared_evenly(method):
    spent = {
        sharing: Wasteful.solves
        * solve(LANES, method, heuristics=[Wasteful()], evaluations=600, sharing=sharing).heuristics[
            "wasteful"
        ]["tried"]
        for sharing in ("earned", "even")
    }
    assert 0 < spent["earned"] < 0.15 * 600 < 0.6 * 600 < spent["even"]


@pytest.mark.parametrize("method", ["ga", "bco"])
def test_under_a_time_limit_it_is_seconds_that_a_heuristic_pays_for(method, monkeypatch):
    clock = [0.0]
    monkeypatch.setattr("ndp_agents.search.run.Run.seconds", property(lambda run: clock[0] + run.evaluations))

    def slow(design, rng):
        clock[0] += 10
        return design

    solve(LANES, method, heuristics=[slow], seconds=600)
    assert 0 < clock[0] < 0.15 * 600


@pytest.mark.parametrize("method", ["ga", "bco"])
def test_a_seed_repeats_with_an_agent(method):
    first, second = (solve(LANES, method, heuristics=["road-gnn"], evaluations=200, seed=3) for _ in range(2))
    assert first.design == second.design and first.heuristics == second.heuristics
    assert np.array_equal(*([point.evaluations for point in one.history] for one in (first, second)))


def test_an_unknown_sharing_is_refused():
    with pytest.raises(InputError, match="did you mean 'even'"):
        solve(LANES, "ga", sharing="evenly")


@pytest.mark.parametrize("method", ["ga", "bco"])
@pytest.mark.parametrize(
    ("name", "evaluations"), [(LANES, 100), ("siouxfalls-expand", 100), ("cycling-grid", 200)]
)
def test_local_search_beats_the_plain_scheme_at_equal_evaluations(name, evaluations, method):
    problem = load(name)
    hybrid, plain = (
        solve(problem, method, evaluations=evaluations, sharing=way) for way in ("earned", "even")
    )
    assert problem.signed(hybrid.objective) < problem.signed(plain.objective)
    assert "local search" in hybrid.heuristics.keys() - plain.heuristics.keys()


def test_a_heuristic_s_child_is_improved_unless_only_given_ones_may_change_it():
    def parents(**options):
        seen = []
        heuristic = lambda design, rng: seen.append(design) or {"6-8": 1}  # noqa: E731
        solve(LANES, "ga", heuristics=[heuristic], start={}, crossover=0, evaluations=150, **options)
        return {len(design) for design in seen}

    assert parents(only_given=True) == {0, 1} and max(parents()) > 10


def test_a_dear_member_that_is_unlike_the_others_does_not_rank_last():
    run = Run(toolkit_for(load(LANES)))
    projects = np.arange(len(run.problem.projects))
    members = [Member(1.0 * (projects < built), cost) for cost, built in enumerate((0, 2, 9, 4, 40))]
    assert Plain(run, []).ranks(members).argmax() == 4
    ranks = Hybrid(run, None, [Wasteful()]).ranks(members)
    assert (ranks.argmin(), ranks.argmax()) == (0, 3)


def test_an_episode_that_never_ends_by_itself_gets_half_of_the_limit():
    class Endless(Agent):
        name, environment_id, act = "endless", "ndp/RoadDesign-v1", None

        def rebuild(self, problem, evaluator, start, rng, gives_up):
            while not gives_up(0.0):
                solves.append(evaluator.cost(problem.empty()))
            return problem.empty()

    solves = []
    solve(LANES, "ga", heuristics=[Endless()], evaluations=200)
    assert 100 <= len(solves) <= 180


def test_one_ranking_of_a_raw_agent_serves_for_several_solves():
    class Ranker(Agent):
        environment_id, act = "ndp/RoadDesignRaw-v0", None

        def act_several(self, observation, mask, rng):
            rankings.append(1)
            for action in rng.permutation(FIRST_MOVE + np.flatnonzero(mask[FIRST_MOVE:])):
                tried.append(action)
                yield action

    rankings, tried = [], []
    start = solve(LANES, evaluations=60)
    Ranker.rebuild = lambda self, problem, *_: problem.encode(start.design)
    result = solve(LANES, "bco", heuristics=[Ranker()], start=start, evaluations=100, only_given=True)
    # A ranking's last move may have become illegal, and is then not solved.
    assert 2 * len(rankings) < len(tried) <= result.evaluations + len(rankings)


@pytest.mark.parametrize("method", ["ga", "bco"])
def test_there_is_a_feasible_design_before_an_agent_begins_its_first(method):
    city = load("generated-city", stops=40, routes=6, min_stops=4, max_stops=12, seed=1)
    assert not solve(city, method, evaluations=1, sharing="even").feasible
    found, best_then = [], []

    class Onlooker(RandomAgent):
        environment_id = "ndp/TransitRoutes-v1"

        def act(self, observation, mask, rng=None):
            best_then.append(found[-1])
            return super().act(observation, mask, rng)

    solve(city, method, heuristics=[Onlooker()], evaluations=5, callback=lambda _, best: found.append(best))
    assert city.evaluate(best_then[0]).feasible


class Listener(RandomAgent):
    """Notes, for each of its turns, whether it began from nothing and whether it was given random numbers."""

    def __init__(self, environment_id):
        super().__init__()
        self.environment_id, self.turns = environment_id, []

    def rebuild(self, problem, evaluator, start, rng, gives_up):
        self.turns.append((start is None, rng is not None))
        return super().rebuild(problem, evaluator, start, rng, gives_up)


@pytest.mark.parametrize(("version", "first_is_drawn"), [("v0", True), ("v1", False)])
def test_a_first_design_takes_the_likeliest_actions_but_in_the_released_environments(version, first_is_drawn):
    agent = Listener(f"ndp/RoadDesign-{version}")
    solve(LANES, "ga", heuristics=[agent], evaluations=150, only_given=True, population=4)
    assert agent.turns[0] == (True, first_is_drawn) and all(is_drawn for _, is_drawn in agent.turns[1:])


def test_an_agent_builds_new_designs_and_repairs_old_ones():
    agent = Listener("ndp/RoadDesign-v1")
    solve(LANES, "ga", heuristics=[agent], evaluations=300, only_given=True)
    assert {is_new for is_new, _ in agent.turns[1:]} == {True, False}


def test_the_solves_that_a_heuristic_makes_count_against_the_limit():
    def curious(problem, design, rng):
        solves.extend(problem.evaluate({name: 1}) for name in list(problem.levels)[:10])
        return design

    solves = []
    result = solve(LANES, "ga", heuristics=[curious], evaluations=50, only_given=True)
    assert 45 <= len(solves) < result.evaluations == 50


def test_the_rule_is_a_heuristic_by_name():
    assert solve(LANES, "ga", heuristics=["rule"], evaluations=150).heuristics["try and revise"]["tried"]
