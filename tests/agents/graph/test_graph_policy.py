"""A user's own message passing, from training to a search."""

import json

import gymnasium
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize
from torch_geometric.nn import GINEConv, GPSConv, GraphNorm, TransformerConv

import ndp_agents
import ndp_train
from ndp_agents import GraphPolicy, load_agent, save_agent, solve
from ndp_agents.graph.distributions import MaskedNormal
from ndp_agents.graph.view import as_batch
from ndp_cli.app import main
from ndp_gym import InputError, load, task
from ndp_gym.core.registry import ENVIRONMENTS

ROAD = "ndp/RoadDesign-v0"


class Attention(torch.nn.Module):
    def __init__(self, width):
        super().__init__()
        self.conv = TransformerConv(width, width, edge_dim=width)

    def forward(self, x, edge_index, edge_attr):
        return x + self.conv(x, edge_index, edge_attr).relu()


def model_for(env, **policy_kwargs):
    algorithm = PPO if isinstance(env.action_space, gymnasium.spaces.Box) else MaskablePPO
    return algorithm(
        GraphPolicy, env, n_steps=16, batch_size=16, n_epochs=1, seed=0, policy_kwargs=policy_kwargs
    )


@pytest.fixture(scope="module")
def trained():
    return model_for(gymnasium.make(ROAD, problem="siouxfalls-projects"), encoder=Attention).learn(16)


@pytest.mark.parametrize("env_id", ENVIRONMENTS)
def test_every_environment_trains_an_own_encoder_that_is_saved_and_serves_in_a_search(env_id, tmp_path):
    env = gymnasium.make(env_id, strict="Capacity" not in env_id)
    model = model_for(env, encoder=Attention, width=8)
    before = model.policy.network.encoder.conv.lin_value.weight.clone()
    save_agent(model.learn(16), tmp_path / "mine")
    agent, problem = load_agent(tmp_path / "mine", encoder=Attention), env.unwrapped.problem
    assert (agent.network.encoder.conv.lin_value.weight != before).any() and agent.environment_id == env_id
    observation, _ = env.reset(seed=0)
    mask = env.unwrapped.episode.mask()
    masks = {} if agent.is_continuous else {"action_masks": mask}
    assert agent.act(observation, mask) == pytest.approx(
        model.predict(observation, deterministic=True, **masks)[0]
    )
    once = {"bees": 1, "changes": 1, "passes": 1, "iterations": 1, "only_given": True}
    assert (
        solve(problem, "bco", heuristics=[agent], **once).heuristics["mine"]["tried"] == 2
    )  # with its first design


def test_it_learns_which_project_pays():
    """Building Braess's link does harm, so the best policy stops at once."""
    env = gymnasium.make(ROAD, problem="braess")
    model = MaskablePPO(GraphPolicy, env, 3e-3, n_steps=64, batch_size=64, n_epochs=4, gamma=1.0, seed=0)
    tensors = as_batch(env.reset()[0])
    assert model.policy.get_distribution(tensors).distribution.probs[0, 0] < 0.7
    assert model.learn(256).policy.get_distribution(tensors).distribution.probs[0, 0] > 0.95


def test_it_runs_on_a_larger_problem_than_it_trained_on(trained):
    larger = load("siouxfalls-add-25-50")
    env, done = gymnasium.make(ROAD, problem=larger, strict=True), False
    observation, _ = env.reset()
    assert env.action_space.n > trained.action_space.n
    while not done:
        observation, _, done, _, info = env.step(trained.predict(observation, deterministic=True)[0])
    assert ndp_train.evaluate_agent(larger, trained, episodes=1)[0].design == info["design"]


def test_a_masked_normal_equals_torch_s_own_without_the_padding():
    values = torch.randn(2, 4, generator=torch.Generator().manual_seed(0))
    kept = torch.tensor([1.0, 1, 1, 0]).expand(2, 4)
    ours, theirs = (
        MaskedNormal(values, torch.tensor(-1.0), kept),
        torch.distributions.Normal(values[:, :3], np.exp(-1)),
    )
    torch.testing.assert_close(ours.log_prob(2 * values), theirs.log_prob(2 * values[:, :3]).sum(1))
    torch.testing.assert_close(ours.entropy(), theirs.entropy().sum(1))


@pytest.mark.parametrize("env_id", ENVIRONMENTS)
def test_it_makes_no_tensor_on_the_default_device(env_id):
    """With another default device, any tensor that does not follow the observation's would clash with it."""
    env = gymnasium.make(env_id)
    policy = GraphPolicy(env.observation_space, env.action_space, lambda _: 1e-3)
    tensors = as_batch(env.reset(seed=0)[0])
    wanted = policy(tensors, deterministic=True)
    with torch.device("meta"):
        torch.testing.assert_close(policy(tensors, deterministic=True), wanted)


def test_stable_baselines3_s_own_save_works_too(trained, tmp_path):
    trained.save(tmp_path / "model.zip")
    first, second = (
        solve("siouxfalls-projects", "policy", heuristics=[model], rollouts=3).history[-1].objective
        for model in (trained, MaskablePPO.load(tmp_path / "model.zip"))
    )
    assert first == second


def test_a_stored_agent_names_its_encoder_but_needs_it_given(trained, tmp_path):
    save_agent(trained, tmp_path)
    with pytest.raises(InputError, match=r"load_agent\(folder, encoder=Attention\)"):
        load_agent(tmp_path)
    with pytest.raises(InputError, match="do not fit this encoder"):
        load_agent(tmp_path, encoder=lambda width: torch.nn.Linear(width, width))
    with pytest.raises(InputError, match="no encoder of its own"):
        load_agent("capacity-gnn", encoder=Attention)
    agent = load_agent(tmp_path, encoder=Attention)
    assert isinstance(agent.untrained().network.encoder, Attention)
    assert model_for(gymnasium.make(ROAD), agent=agent).policy.network is agent.network


class Normed(torch.nn.Module):
    def __init__(self, width):
        super().__init__()
        self.norm = GraphNorm(width)

    def forward(self, x, edge_index, edge_attr, batch=None):
        return self.norm(x, batch)


class NormedWithoutEdges(Normed):
    def forward(self, x, edge_index, batch):
        return self.norm(x, batch)


def gps(width):
    return GPSConv(width, GINEConv(torch.nn.Linear(width, width)), norm=None)


@pytest.mark.parametrize("encoder", [Normed, NormedWithoutEdges, gps])
def test_an_encoder_that_takes_batch_keeps_observations_apart(encoder):
    env = gymnasium.make("ndp/RoadDesign-v1", problem=task("road-widen").generator)
    policy = GraphPolicy(env.observation_space, env.action_space, lambda _: 1e-3, encoder=encoder).eval()
    each = [as_batch(env.reset(seed=seed)[0]) for seed in range(3)]
    together = {key: torch.cat([one[key] for one in each]) for key in each[0]}
    alone = torch.cat([policy.get_distribution(one).distribution.probs for one in each])
    torch.testing.assert_close(policy.get_distribution(together).distribution.probs, alone)


def test_a_nan_from_an_encoder_is_an_error_that_names_the_agent(tmp_path):
    class Broken(Normed):
        def forward(self, x, edge_index, edge_attr):
            return x * torch.nan

    model = model_for(gymnasium.make("ndp/RoadDesign-v1"), encoder=Broken)
    with pytest.raises(InputError, match="GraphPolicy gave scores that are NaN"):
        model.learn(1)
    save_agent(model, tmp_path / "mine")
    with pytest.raises(InputError, match=r"agent mine gave scores that are NaN .* encoder Broken"):
        ndp_train.score(load_agent(tmp_path / "mine", encoder=Broken), "road-widen", "validation", first=1)


def test_slips_are_explained():
    class Narrow(torch.nn.Module):
        def forward(self, x, edge_index, edge_attr):
            return x[:, :3]

    env = gymnasium.make(ROAD)
    with pytest.raises(InputError, match="class or function"):
        model_for(env, encoder=Attention(32))
    with pytest.raises(InputError, match=r"for each node, \(24, 32\), not \(24, 3\)"):
        model_for(env, encoder=lambda width: Narrow()).learn(1)
    with pytest.raises(InputError, match="norm_obs=False"):
        model_for(VecNormalize(DummyVecEnv([lambda: env]))).learn(1)


OWN_CODE = """
import torch, ndp_agents

class Layers(torch.nn.Linear):
    def __init__(self, width):
        super().__init__(width, width)

    def forward(self, x, edge_index, edge_attr):
        return super().forward(x)

class Last(ndp_agents.Agent):
    def act(self, observation, mask, rng=None):
        return mask.nonzero()[0][-1]

def nothing(design, rng):
    return {}
"""


@pytest.fixture
def own_code(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path / "elsewhere")  # so that the path is put back afterwards
    (tmp_path / "own_code.py").write_text(OWN_CODE)


def test_the_command_line_names_an_agent_or_a_function_in_the_user_s_code(own_code, capsys):
    line = "solve siouxfalls-projects --method bco --evaluations 200 --json --agent own_code:Last --agent"
    with pytest.raises(SystemExit):
        main([*line.split(), "own_code.py:nothing"])
    tallies = json.loads(capsys.readouterr().out)["heuristics"]
    assert tallies["own_code:Last"]["tried"] > 0 and tallies["own_code.py:nothing"]["tried"] > 0
    with pytest.raises(InputError, match="did you mean 'Last'"):
        ndp_agents.as_heuristic("own_code:Lest")
    with pytest.raises(InputError, match="No module named 'no_code'"):
        ndp_agents.as_heuristic("no_code:Last")


def test_a_recipe_names_an_encoder_and_logs_to_tensorboard_but_a_checkpoint_imports_nothing(own_code):
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

    keys = {
        "problem": "siouxfalls-projects",
        "encoder": "own_code:Layers",
        "envs": 1,
        "n_steps": 16,
        "batch_size": 16,
    }
    ndp_train.train("ppo", "out", minutes=1e-4, overrides=keys)
    with pytest.raises(InputError, match="different 'encoder' in its recipe: own_code:Layers"):
        ndp_train.train("ppo", "out", minutes=1, resume=True)
    spent = float(open("out/curve.csv").read().splitlines()[-1].split(",")[1])  # noqa: SIM115
    curve = ndp_train.train("ppo", "out", minutes=spent + 1e-4, resume=True, overrides=keys)
    events = EventAccumulator("out/log").Reload()
    # Two files of the same second are read in the order of their names, where 10 comes before 9.
    rounds, returns = (
        sorted(events.Scalars(tag), key=lambda event: event.wall_time)
        for tag in ("round/validation", "rollout/ep_rew_mean")
    )
    logged = [event.value for event in rounds]
    assert logged == pytest.approx([row["validation"] for row in curve])
    assert [event.step for event in returns][:2] == [16, 32]
