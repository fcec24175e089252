"""Cloned states and feature names, in every registered environment."""

import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium import spaces
from gymnasium.utils.env_checker import data_equivalence

import ndp_agents  # noqa: F401  (it registers the improvement environments)
import ndp_gym
from ndp_gym.core.registry import ENVIRONMENTS
from ndp_gym.road.environments.design_v1 import RevisingRoadEnv, RevisingRoadEpisode

IDS = [name for name in gymnasium.registry if name.startswith("ndp/")]
STEPS = 6


def problems_for(env_id):
    """Two small ones, with the kinds of project and rule that keep most state."""
    kind = gymnasium.make(env_id).unwrapped.episode_type.plays
    if kind == "transit":
        crowded = {"assignment": "equilibrium", "route_capacity": 5000, "distinct_routes": True}
        return [ndp_gym.load("siouxfalls-transit", routes=3, max_stops=9, **keys) for keys in (crowded, {})]
    generator = {
        "road": ndp_gym.road.TownGenerator("corridor", max_nodes=24),
        "capacity": ndp_gym.road.TownGenerator("capacity", max_nodes=24),
        "cycling": ndp_gym.cycling.GridGenerator(min_cells=3, max_cells=3, measures=["linear"]),
        "service": ndp_gym.service.ServiceGenerator(max_stops=15),
    }[kind]
    return [generator(np.random.default_rng(seed)) for seed in (0, 1)]


def any_action(env, rng):
    """It stops only if it must."""
    if not hasattr(env, "action_masks"):
        return rng.uniform(-1, 1, env.action_space.shape).astype(np.float32)
    legal = np.flatnonzero(env.action_masks())
    return rng.choice(legal[1:] if len(legal) > 1 else legal)


def played(env, seed, states=None):
    rng = np.random.default_rng(seed)
    steps = []
    while len(steps) < STEPS and not (steps and steps[-1][1][2]):
        if states is not None:
            states.append(env.clone_state())
        action = any_action(env, rng)
        steps.append((action, env.step(action)))
    return steps


def replays(env, steps):
    return all(data_equivalence(env.step(action), outcome, exact=True) for action, outcome in steps)


def revisited(env, places):
    """Play on, and go back to each of these places. The caller looks at it, and then the rest must replay."""
    states = []
    steps = played(env, 0, states)
    for place in places:
        env.restore_state(states[place])
        yield [action for action, _ in steps[:place]]
        assert replays(env, steps[place:])


@pytest.mark.parametrize("env_id", IDS)
def test_a_state_gives_the_same_outcomes_however_often_and_after_whatever_it_is_restored(env_id):
    problems = problems_for(env_id)
    env, untouched = (gymnasium.make(env_id, problem=problems).unwrapped for _ in range(2))
    paths = []
    for seed, problem in enumerate(problems):
        for each in (env, untouched):
            each.reset(seed=seed, options={"problem": problem})
        states = []
        steps = played(env, seed, states)
        assert replays(untouched, steps)
        paths += [(state, steps[place:]) for place, state in enumerate(states)][::3]
    for index in np.random.default_rng(0).permutation(2 * len(paths)):
        state, steps = paths[index % len(paths)]
        env.restore_state(state)
        played(env, 10 + index)
        env.restore_state(state)
        assert replays(env, steps)
    untouched.restore_state(pickle.loads(pickle.dumps(state)))
    assert replays(untouched, steps)


@pytest.mark.parametrize("env_id", ["ndp/RoadDesign-v1", "ndp/TransitRoutes-v1"])
@pytest.mark.parametrize("keys", [("objective", "reward"), ("objective",)])
def test_a_state_holds_what_a_user_s_objective_and_a_vector_reward_need(env_id, keys):
    names = ["total_time", "cost"] if "Road" in env_id else ["mean_trip_time", "route_time"]
    options = {"objective": dict.fromkeys(names, 1), "reward": names}
    env = gymnasium.make(env_id, **{key: options[key] for key in keys}).unwrapped
    env.reset(seed=0)
    assert [len(taken) for taken in revisited(env, (3, 0, 3))] == [3, 0, 3]


def test_a_revision_of_a_whole_transit_design_is_restored_before_and_after_its_cut():
    env = gymnasium.make("ndp/TransitRoutes-v1").unwrapped
    env.reset(seed=0)
    while not (step := env.step(any_action(env, np.random.default_rng(0))))[2]:
        pass
    env.reset(options={"design": step[4]["design"]})
    assert [len(taken) for taken in revisited(env, (0, 1, 0))] == [0, 1, 0]


class Tolled(RevisingRoadEpisode):
    """It changes a list and an array in place, and says nothing of cloning."""

    def _begin(self, start):
        super()._begin(start)
        self.log = {"actions": [], "toll": np.zeros(1)}
        self.first = self.now

    def apply(self, action):
        self.log["actions"].append(action)
        self.log["toll"] += len(self.log["actions"])
        super().apply(action)

    def value(self):
        return super().value() - self.log["toll"][0] + (self.now is self.first)


class TolledEnv(RevisingRoadEnv):
    episode_type = Tolled


def test_what_a_user_s_episode_adds_is_cloned_too():
    env = TolledEnv()
    env.reset(seed=0)
    for taken in revisited(env, (4, 0, 4)):
        assert env.episode.log["actions"] == taken
        assert (env.episode.now is env.episode.first) == (not taken)


class Widening(ndp_gym.DiscreteEpisode):
    """It changes its solution in place, after the evaluator has had it."""

    plays = "road"
    done = False
    size_of = staticmethod(lambda problem: (len(problem.action_ids),))
    size_in = staticmethod(lambda space: space["levels"].shape)
    apply_masked = None

    def _begin(self, start):
        self.solution = self.problem.encode({})

    @staticmethod
    def spaces(size):
        return spaces.Dict(levels=spaces.Box(0, 1, size)), spaces.Discrete(size[0])

    def observe(self):
        return {"levels": self.solution.astype(np.float32)}

    def mask(self):
        return self.solution == 0

    def apply(self, action):
        self.solution[action] = 1

    def value(self):
        return -self.evaluator.cost(self.solution)


class WideningEnv(ndp_gym.MaskedEnv):
    environment_id = "mine/Widening-v0"
    episode_type = Widening
    default_problem = "siouxfalls-add-25-50"


def test_an_episode_of_a_user_s_own_needs_nothing_to_be_cloned():
    env = WideningEnv()
    env.reset(seed=0)
    for taken in revisited(env, (4, 0, 4)):
        assert env.episode.solution.sum() == len(taken)
    assert env.feature_names == {"levels": ["levels"]}


def test_looking_ahead_to_the_end_of_a_turn_leaves_the_search_as_it_was():
    def starts(looks_ahead):
        env = gymnasium.make("ndp/RoadImprovement-v0", turns=4).unwrapped
        found = [env.reset(seed=0)[0]]
        for turn in range(3):
            state = env.clone_state()
            for _ in range(2 * looks_ahead):
                env.step(0)
                env.restore_state(state)
            played(env, turn)
            env.step(0)
            found.append(env.reset()[0])
        return found

    assert data_equivalence(starts(True), starts(False), exact=True)


def test_a_state_of_another_environment_or_size_and_one_before_a_reset_are_refused():
    env = gymnasium.make("ndp/RoadDesign-v1").unwrapped
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.clone_state()
    others = [gymnasium.make("ndp/RoadDesign-v0"), gymnasium.make("ndp/RoadDesign-v1", problem="braess")]
    observations = [other.reset()[0] for other in others]
    for state in (*(other.unwrapped.clone_state() for other in others), observations[0], None):
        with pytest.raises(ndp_gym.InputError, match="the same id and spaces"):
            env.restore_state(state)


@pytest.mark.parametrize("env_id", [name for name, kind in ENVIRONMENTS.items() if not isinstance(kind, str)])
def test_feature_names_count_the_columns_of_every_key(env_id):
    env = gymnasium.make(env_id).unwrapped
    assert env.feature_names.keys() == env.observation_space.keys()
    assert env.episode_type.feature_names.keys() <= env.feature_names.keys()
    for key, names in env.feature_names.items():
        is_one_quantity = names == [key] and (key == "changes" or env_id == "ndp/TransitRoutes-v0")
        count = env.observation_space[key].shape[0 if key.endswith("_index") else -1]
        assert is_one_quantity or len(set(names)) == len(names) == count


def test_a_named_feature_is_what_its_name_says():
    env = gymnasium.make("ndp/RoadDesign-v1").unwrapped
    observation, info = env.reset()
    assert (
        observation["choices"][:, env.feature_names["choices"].index("legal")] == info["action_mask"]
    ).all()
