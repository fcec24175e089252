import gymnasium
import numpy as np
import pytest

import ndp_gym
from cycling_support import random_town, slow_accessibility, star
from ndp_agents.search.registry import rule_for
from ndp_gym.environments.revising import FIRST_MOVE
from ndp_gym.tasks.references import read_references

RAW = "ndp/CyclingNetworkRaw-v0"


def begun(problem, **options):
    env = gymnasium.make(RAW, problem=problem).unwrapped
    return env, env.reset(seed=0, options=options)[0]


def moves(env):
    return FIRST_MOVE + np.flatnonzero(env.action_masks()[FIRST_MOVE:])


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("goal", [{}, {"constraints": [lambda design: len(design) < 3]}])
def test_an_episode_ends_at_the_best_of_the_designs_that_its_allowance_solved(seed, goal):
    problem = ndp_gym.load(random_town(seed), **goal)
    env, _ = begun(problem)
    rng = np.random.default_rng(seed)
    tried = [{}]
    done = False
    while not done:
        action = rng.choice(moves(env))
        tried.append(env.action_design(action))
        observation, reward, done, _, info = env.step(action)
        assert observation in env.observation_space and reward >= 0 and problem.allows(tried[-1])
    assert len(tried) - 1 == env.episode.allowance
    best = max(slow_accessibility(problem, design) for design in tried)
    assert info["metrics"]["accessibility"] == pytest.approx(best, rel=1e-4)


def test_a_start_over_the_budget_ends_feasible():
    problem = star(2, 1)
    env, _ = begun(problem, design=dict.fromkeys(problem.action_ids, 1))
    assert env.step(0)[4]["feasible"]


def test_a_signal_opens_its_crossing_and_its_trips():
    env, before = begun(star(2, 1))
    after = env.step(FIRST_MOVE + env.problem.action_ids.index("signal:4"))[0]
    lacking = env.feature_names["nodes"].index("lacking")
    assert before["nodes"][4, lacking] == pytest.approx(np.arcsinh(1)) and after["nodes"][4, lacking] == 0
    trip = (after["edge_index"].T == [0, 5]).all(1).argmax()
    is_open = env.feature_names["edges"].index("access")
    assert before["edges"][trip, is_open] == 0 < after["edges"][trip, is_open]


def test_projects_that_pay_only_together_share_their_gain():
    problem = star(2, 0)
    env, _ = begun(problem)
    both = problem.evaluate({"a": 1, "b": 1}).objective / problem.most_gain * problem.choice_count
    assert problem.evaluate({"a": 1}).objective == 0 < both
    assert env.action_gains([FIRST_MOVE, FIRST_MOVE + 1]).sum() == pytest.approx(both)


def test_the_rule_gains_most_of_what_the_reference_does():
    problem = ndp_gym.task("cycling-raw").problem("validation", "01")
    objective = problem.evaluate(rule_for(problem, RAW).improve(problem)).objective
    assert read_references("cycling")["validation/01"].score(objective) > 50
