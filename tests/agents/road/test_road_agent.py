import gymnasium
import numpy as np
import pytest
from sb3_contrib import MaskablePPO

from ndp_agents import load_agent, save_agent, solve
from ndp_agents.road import RoadGNNPolicy
from ndp_gym.road import RoadGenerator
from ndp_gym.road.environments.design_v0 import RoadEpisode
from ndp_train import evaluate_agent
from support import generated


@pytest.mark.parametrize("seed", range(4))
def test_padding_changes_no_score(seed):
    agent, problem = load_agent("road-gnn-v0"), generated(seed)
    sizes = (problem.size, tuple(count + 9 for count in problem.size))
    tight, padded = (
        agent.logits(RoadEpisode(problem, problem.evaluator(), None, size).observe()) for size in sizes
    )
    assert padded[: len(tight)] == pytest.approx(tight) and np.isinf(padded[len(tight) :]).all()


def test_weights_trained_by_maskable_ppo_on_small_networks_run_on_a_larger_one(tmp_path):
    env = gymnasium.make("ndp/RoadDesign-v0", problem=RoadGenerator(min_nodes=6, max_nodes=9))
    model = MaskablePPO(RoadGNNPolicy, env, n_steps=32, batch_size=16, n_epochs=1, gamma=1.0, seed=0)
    before = {name: value.clone() for name, value in model.policy.agent.network.named_parameters()}
    save_agent(model.learn(64), tmp_path)
    after = dict(load_agent(tmp_path).network.named_parameters())
    assert all((after[name] != before[name]).any() for name in before if name.endswith("weight"))
    assert solve("siouxfalls-add-25-50", "policy", heuristics=[tmp_path], rollouts=2).feasible


def test_a_model_saved_by_stable_baselines3_loads_with_its_weights(tmp_path):
    env = gymnasium.make("ndp/RoadDesign-v0", problem="siouxfalls-projects")
    model = MaskablePPO(RoadGNNPolicy, env, policy_kwargs={"agent": load_agent("road-gnn")})
    model.save(tmp_path / "model.zip")
    observation = env.reset()[0]
    loaded = MaskablePPO.load(tmp_path / "model.zip").policy.agent
    assert loaded.logits(observation) == pytest.approx(load_agent("road-gnn-v0").logits(observation))


def test_an_agent_is_reported_beside_the_rule_and_chance():
    agent, rule, chance = evaluate_agent("siouxfalls-add-25-50", "road-gnn", episodes=3)
    assert [agent.name, rule.name, chance.name] == ["road-gnn", "benefit over cost", "random"]
    assert max(agent.sampled + rule.sampled) < min(chance.sampled)
    assert evaluate_agent("siouxfalls-add-25-50", "road-gnn", episodes=3)[0] == agent
