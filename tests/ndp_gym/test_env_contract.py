"""What every registered environment promises."""

import pickle
import subprocess
import sys
import warnings

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence

import ndp_agents
import ndp_gym
from ndp_gym import InputError
from ndp_gym.core.registry import ENVIRONMENTS

IDS = [name for name in gymnasium.registry if name.startswith("ndp/")]
DISCRETE_IDS = [
    name for name in IDS if isinstance(gymnasium.make(name).action_space, gymnasium.spaces.Discrete)
]
every_env = pytest.mark.parametrize("env_id", IDS)
# An improvement environment holds a running search, which gives the designs and cannot be pickled.
every_env_without_a_search = pytest.mark.parametrize("env_id", ENVIRONMENTS)
every_discrete_env = pytest.mark.parametrize("env_id", DISCRETE_IDS)


def legal_action(env, rng):
    if env.spec.id not in DISCRETE_IDS:
        return rng.uniform(-1, 1, env.action_space.shape).astype(np.float32)
    return rng.choice(np.flatnonzero(env.unwrapped.action_masks()))


def play(env, seed=0, reset=True, **options):
    rng, steps = np.random.default_rng(seed), []
    if reset:
        env.reset(seed=seed, options=options)
    while not steps or not steps[-1][2]:
        steps.append(env.step(legal_action(env, rng)))
    return steps


@every_env
def test_passes_gymnasium_s_checker(env_id):
    env = gymnasium.make(env_id).unwrapped
    with warnings.catch_warnings(action="error"):
        warnings.filterwarnings(
            "ignore", ".*is out of date"
        )  # Gymnasium's word for an id that has a successor
        check_env(env)


@every_env
def test_passes_stable_baselines3_s_checker(env_id):
    from stable_baselines3.common.env_checker import check_env as check_sb3

    env = gymnasium.make(env_id).unwrapped
    with warnings.catch_warnings(record=True, action="always") as caught:
        check_sb3(env)
    assert [str(w.message) for w in caught if "unconventional shape" not in str(w.message)] == []


@every_env
def test_observations_are_a_flat_dict_of_boxes_and_stay_in_it(env_id):
    env = gymnasium.make(env_id)
    assert all(isinstance(space, gymnasium.spaces.Box) for space in env.observation_space.values())
    assert all(step[0] in env.observation_space for seed in range(3) for step in play(env, seed))


@every_env
def test_the_last_step_reports_the_design_and_its_exact_objective(env_id):
    env = gymnasium.make(env_id)
    info = play(env)[-1][4]
    assert info["objective"] == env.unwrapped.problem.evaluate(info["design"]).objective
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step(env.action_space.sample())


@every_env
def test_dense_and_sparse_rewards_have_the_same_return(env_id):
    dense, sparse = (
        [step[1] for step in play(gymnasium.make(env_id, reward=kind), 1)] for kind in ("dense", "sparse")
    )
    assert sum(dense) == pytest.approx(sum(sparse), abs=1e-7) and sum(sparse) != 0
    assert not any(sparse[:-1])


@every_env
def test_a_seed_repeats_an_episode_whatever_came_before(env_id):
    env = gymnasium.make(env_id)
    first = play(env, 3)
    play(env, 4)
    assert data_equivalence(first, play(env, 3), exact=True)


@every_env_without_a_search
def test_a_pickled_copy_goes_on_in_the_same_way(env_id):
    env = gymnasium.make(env_id)
    env.reset(seed=0)
    env.step(legal_action(env, np.random.default_rng(1)))
    copy = pickle.loads(pickle.dumps(env, 5))
    assert data_equivalence(play(env, reset=False), play(copy, reset=False))


@every_env_without_a_search
def test_resumes_from_a_partial_design(env_id):
    env = gymnasium.make(env_id)
    design = play(env, 1)[-1][4]["design"]
    partial = design[:2] if isinstance(design, list) else dict(list(design.items())[:2])
    env.reset(options={"design": partial})
    resumed = env.unwrapped
    assert len(partial) == 2 and resumed.problem.decode(resumed.episode.solution) == partial


@every_discrete_env
def test_masked_actions_are_flagged_and_end_harmlessly_unless_strict(env_id):
    for strict in (False, True):
        env, rng = gymnasium.make(env_id, strict=strict), np.random.default_rng(1)
        _, info = env.reset(seed=0)
        while info["action_mask"].all():
            info = env.step(legal_action(env, rng))[4]
        assert info["action_mask"].dtype == np.int8
        if strict:
            with pytest.raises(InputError, match="masked"):
                env.step(info["action_mask"].argmin())
            continue
        assert info["masked_action"] is False
        with pytest.warns(UserWarning, match="MaskableEvalCallback") as caught:
            for _ in range(1000):
                mask, info = info["action_mask"], env.step(info["action_mask"].argmin())[4]
                assert info["masked_action"] == (not mask.all())
                if "design" in info:
                    break
        assert np.isfinite(info["objective"]) and len(caught) == 1
        assert env.reset()[1]["masked_action"] is False


@every_env
def test_renders_a_picture_that_shows_the_design(env_id):
    env = gymnasium.make(env_id, render_mode="rgb_array")
    env.reset(seed=1)
    before = env.render()
    play(env, 1)
    assert before.dtype == np.uint8 and before.shape[2] == 3
    assert (before != env.render()).any()


def test_runs_in_gymnasium_s_subprocess_vector_environment():
    env_id = IDS[0]
    envs = gymnasium.make_vec(
        f"ndp_gym:{env_id}", 1, vectorization_mode="async", vector_kwargs={"context": "spawn"}
    )
    envs.reset(seed=0)
    single = gymnasium.make(env_id)
    single.reset(seed=0)
    action = legal_action(single, np.random.default_rng(1))
    assert envs.step([action])[1][0] == pytest.approx(single.step(action)[1])
    envs.close()


@every_env
def test_trains_with_stock_ppo_and_then_serves_in_a_search(env_id):
    from sb3_contrib import MaskablePPO
    from stable_baselines3 import PPO

    env, algorithm = gymnasium.make(env_id), MaskablePPO if env_id in DISCRETE_IDS else PPO
    model = algorithm("MultiInputPolicy", env, n_steps=32, batch_size=32, n_epochs=1, seed=0)
    before = model.policy.action_net.weight.clone()
    model.learn(32)
    assert (model.policy.action_net.weight != before).any()
    problem, limit = env.unwrapped.problem, {"evaluations": 40 if env_id in DISCRETE_IDS else 200}
    first, second = (ndp_agents.solve(problem, "bco", heuristics=[model], **limit) for _ in "12")
    assert first.heuristics[algorithm.__name__]["tried"] > 0
    assert first.design == second.design


@every_env
def test_bad_options_and_other_families_problems_are_refused(env_id):
    with pytest.raises(InputError, match="did you mean 'sparse'"):
        gymnasium.make(env_id, reward="spars")
    other = "siouxfalls-transit" if "Transit" not in env_id else "braess"
    with pytest.raises(InputError, match=ndp_gym.load(other).environment_id):
        gymnasium.make(env_id, problem=other)


def test_environments_run_without_torch():
    resets = f"[gymnasium.make(i).reset() for i in {IDS}]"
    code = f"import sys, gymnasium, ndp_agents; {resets}; print('torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "False\n"


def test_action_ids_say_what_an_action_builds():
    def design_after(env_id, problem, action):
        env = gymnasium.make(env_id, problem=problem).unwrapped
        env.reset()
        env.step(action)
        return env.problem.action_ids, env.problem.decode(env.episode.solution)

    ids, design = design_after("ndp/RoadDesign-v0", "siouxfalls-swap-25-50", 4)
    assert design == dict([ids[3]]) and ids[3][1] == -1
    ids, design = design_after("ndp/CapacityExpansion-v0", "siouxfalls-expand", np.eye(30)[7])
    assert list(design) == [ids[7]]
    ids, design = design_after("ndp/CyclingNetwork-v0", "cycling-grid", 4)
    assert design == {ids[3]: 1}


@pytest.mark.parametrize("name", ["road-widen", "transit-routes", "cycling", "capacity", "transit-service"])
def test_a_user_s_generator_states_the_largest_problem_size(name):
    chosen = ndp_gym.task(name)
    problems = [chosen.generator(np.random.default_rng(seed)) for seed in range(3)]
    problems.sort(key=lambda problem: problem.size)
    turns = iter([problems[0], *problems])

    def generator(rng):
        return next(turns)

    generator.size = tuple(np.max([problem.size for problem in problems], axis=0))
    env = gymnasium.make(chosen.environment_id, problem=generator)
    for problem in problems:
        assert env.reset()[0] in env.observation_space and env.unwrapped.problem is problem
    assert problems[0].size != generator.size


@pytest.mark.parametrize("action", [2.9, np.nan])
def test_an_action_that_is_no_whole_number_is_refused(action):
    env = gymnasium.make("ndp/RoadDesignRaw-v0").unwrapped
    env.reset(seed=0)
    with pytest.raises(InputError, match="outside the action space"):
        env.step(action)
