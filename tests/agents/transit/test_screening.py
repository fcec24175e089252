import numpy as np
import pytest

from ndp_agents import solve
from ndp_agents.screens.compiled import blank_layers
from ndp_agents.screens.screen import load_layers
from ndp_agents.transit.annealer.chain import Chain
from ndp_agents.transit.annealer.cooling import freezing_point
from ndp_agents.transit.annealer.landmarks import choose_landmarks
from ndp_agents.transit.annealer.loops import SCORED, TAKEN
from ndp_agents.transit.annealer.outlook import AT_CHANGED, AT_KEPT, FEATURES, GAIN, LOSS
from ndp_agents.transit.annealer.screening import BY_NETWORK, BY_RULE, TURN, UNSCREENED, forget_survey
from ndp_gym import InputError
from ndp_gym.transit.model.routes import unpack
from transit_support import small_problem, trips_by_dijkstra


def settled_chain(problem, mode, layers=None):
    rng = np.random.default_rng(0)
    chain = Chain(problem, rng)
    chain.move_to(problem.encode(solve(problem, evaluations=5000, screen="none").design))
    chain.use_screen(mode, choose_landmarks(chain.rules, rng), layers)
    return chain


def test_the_survey_has_the_trips_and_regrets_that_dijkstra_finds():
    problem = small_problem(2, 30, whole=True, routes=8, max_stops=10, alpha=1)
    chain = settled_chain(problem, BY_RULE)
    routes = unpack(chain.solution)
    chain.advance(0.0, work=10**9, scored=1, slack=-1e9)
    survey, marks = chain.screen.survey, chain.screen.marks.stops[chain.screen.counts[TURN]]
    rides = {pair: minutes + 5 for pair, (minutes, _) in trips_by_dijkstra(problem, routes).items()}
    for stop in range(30):
        for lane, mark in enumerate(marks):
            if stop == mark:
                continue
            by_route = {
                number: min(
                    trips_on(problem, route, stop, other) + 5 + rides.get((other, mark), 0)
                    for other in route
                    if other != stop
                )
                for number, route in enumerate(routes)
                if stop in route
            }
            best, *others = sorted(by_route.values())
            wanted = [rides[stop, mark], best, by_route[survey.first_route[stop, lane]]]
            assert wanted == pytest.approx([survey.trip[stop, lane]] * 3)
            assert not others or survey.regret[stop, lane] == pytest.approx(others[0] - best)


def trips_on(problem, route, one, other):
    first, last = sorted((route.index(one), route.index(other)))
    return problem.city.street[route[first:last], route[first + 1 : last + 1]].sum()


def test_the_landmarks_estimate_follows_the_true_change_in_trip_cost():
    problem = small_problem(2, 120, routes=30, max_stops=16, alpha=1)
    chain, evaluator, pairs = settled_chain(problem, BY_RULE), problem.evaluator(), []
    start = chain.solution
    for _ in range(200):
        chain.move_to(start)
        forget_survey(chain.screen)
        chain.advance(0.0, work=10**9, scored=1, slack=1e9)
        sums = chain.screen.outlook.sums
        estimate = sum(sums[place + LOSS] - sums[place + GAIN] for place in (AT_CHANGED, AT_KEPT))
        pairs.append((estimate, evaluator.cost(chain.solution) - evaluator.cost(start)))
    estimates, truths = np.array(pairs).T
    assert np.corrcoef(estimates, truths)[0, 1] > 0.8 and 0.5 < np.median(estimates) / np.median(truths) < 2


def test_screens_score_fewer_moves_in_vain_and_keep_the_cost_true():
    problem, taken = small_problem(2, 120, routes=30, max_stops=16, alpha=0.7), {}
    for mode in (UNSCREENED, BY_RULE, BY_NETWORK):
        chain = settled_chain(problem, mode, load_layers("transit-screen", FEATURES))
        tally = chain.advance(0.5 * freezing_point(problem), work=10**9, scored=3000)
        taken[mode] = tally[TAKEN].sum()
        assert chain.cost == pytest.approx(problem.evaluator().cost(chain.solution), rel=1e-3)
    assert min(taken[BY_RULE], taken[BY_NETWORK]) > 3 * taken[UNSCREENED]


def test_a_screen_that_turns_everything_down_cannot_stall_a_search():
    layers = blank_layers(len(FEATURES))
    layers.last[-1] = -100
    chain = settled_chain(small_problem(2, 30, routes=8, max_stops=10), BY_NETWORK, layers)
    assert chain.advance(0.0, work=10**8, scored=5)[SCORED].sum() == 5


@pytest.mark.parametrize("learned", [True, False])
def test_a_large_city_is_screened_and_its_seed_repeats(learned):
    problem = small_problem(3, 260, routes=65, max_stops=20)
    first, second = (solve(problem, evaluations=1500, learned=learned) for _ in range(2))
    assert first.design == second.design and first.feasible and first.evaluations <= 1500
    assert first.details["screen"] == ("transit-screen" if learned else "rule")
    assert first.objective < solve(problem, evaluations=1500, screen="none").objective


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"learned": "no"}, "learned must be true or false"),
        ({"screen": 3}, "screen must be none, rule"),
        ({"screen": "rules"}, "unknown screen"),
        ({"screen": "road-screen"}, "another kind of problem"),
        ({"screen": "transit-screen", "learned": False}, "cannot go with learned=false"),
    ],
)
def test_a_wrong_choice_of_screen_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        solve("siouxfalls-transit", evaluations=10, **options)
