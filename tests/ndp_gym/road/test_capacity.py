import gymnasium
import numpy as np
import pytest
from scipy.optimize import minimize

from ndp_gym import InputError, load
from ndp_gym.road.model.budgeting import nearest_affordable
from support import generated, write_road_problem

ENV = "ndp/CapacityExpansion-v0"
PROJECTS = "project,type,from,to,capacity,cost,max_level,cost_power\nmore,expand,1,2,4,2,5,2\nlane,widen,2,3,10,3,1,1\n"


@pytest.fixture
def problem(tmp_path):
    return load(write_road_problem(tmp_path, projects=PROJECTS), budget=11)


def test_an_expansion_takes_any_level_and_scores_as_worked_out_by_hand(problem):
    score = problem.evaluate({"more": 2.5})
    assert (score.objective, score.metrics["cost"], score.feasible) == (
        pytest.approx(20 * 13 / 3),
        12.5,
        False,
    )
    with pytest.raises(InputError, match="between 0 and 5"):
        problem.evaluate({"more": 5.1})


def test_a_discrete_project_is_paid_first_and_the_expansion_gets_the_rest(problem):
    env = gymnasium.make(ENV, problem=problem).unwrapped
    env.reset()
    env.step(np.array([0.4, 0.4]))
    assert problem.decode(env.episode.solution) == {"more": pytest.approx(0.4 * 0.5 * 5)}
    env.step(np.array([1.0, 0.6]))
    assert problem.decode(env.episode.solution) == {"more": pytest.approx(2.0), "lane": 1}


def test_actions_beyond_the_box_are_clipped_unless_strict_and_nan_is_refused(problem):
    env, strict = (gymnasium.make(ENV, problem=problem, strict=flag).unwrapped for flag in (False, True))
    env.reset(), strict.reset()
    assert env.step(np.array([-7.0, 7.0]))[1] == strict.step(np.array([-1.0, 1.0]))[1] > 0
    for refusing, action in ((strict, [0.0, 7.0]), (env, [np.nan, 0.0]), (env, [0.0])):
        with pytest.raises(InputError, match="action"):
            refusing.step(np.array(action))


@pytest.mark.parametrize("seed", range(10))
def test_the_projection_is_the_one_that_a_general_solver_finds(seed):
    rng = np.random.default_rng(seed)
    point, cost, power = rng.uniform(-0.3, 1.5, 6), rng.uniform(0, 3, 6), rng.choice([1.0, 1.5, 2.0], 6)
    within = {"type": "ineq", "fun": lambda shares: 1.5 - cost @ np.abs(shares) ** power}
    solved = minimize(
        lambda y: ((y - point) ** 2).sum(), np.zeros(6), bounds=[(0, 1)] * 6, constraints=within, tol=1e-12
    )
    assert nearest_affordable(point, cost, power, 1.5) == pytest.approx(solved.x, abs=1e-4)


@pytest.mark.parametrize("seed", range(12))
def test_any_actions_keep_a_generated_design_feasible(seed):
    problem, rng = generated(seed, types=["expand", "widen", "swap", "build"]), np.random.default_rng(seed)
    env, total = gymnasium.make(ENV, problem=problem).unwrapped, 0.0
    env.reset()
    for _ in range(10):
        observation, reward, ended, _, info = env.step(rng.uniform(-0.7, 1, env.action_space.shape))
        total += reward
        assert observation in env.observation_space and problem.is_feasible(env.episode.solution)
    assert (
        ended
        and info["feasible"]
        and total == pytest.approx(1 - info["objective"] / problem.do_nothing, abs=1e-5)
    )
