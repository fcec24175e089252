"""The network for raw environments, and the labels that it learns from."""

import gymnasium
import numpy as np
import pytest
import torch

import ndp_agents
import ndp_gym
import ndp_train
from ndp_agents.graph.agent import GraphAgent
from ndp_agents.graph.single import graph_in, stacked
from ndp_agents.graph.view import as_tensors
from ndp_gym.files.settings import Settings
from ndp_gym.road import DistrictGenerator
from ndp_train.training.graph.staged import StagedTrainer

RAW = "ndp/RoadDesignRaw-v0"


def agent_and_graph(seed, **shape):
    env = gymnasium.make(RAW, problem=DistrictGenerator(min_nodes=20, max_nodes=24)).unwrapped
    agent = GraphAgent.for_spaces(env.observation_space, env.action_space, width=8, **shape)
    return agent, graph_in(env.reset(seed=seed)[0])


def test_scores_depend_on_neither_the_batch_nor_the_numbering():
    agent, graph = agent_and_graph(0)
    scores = agent.outputs(graph)[0]
    both = agent.network(as_tensors(stacked([agent_and_graph(1)[1], graph])))[0]
    assert both[-len(scores) :].detach().numpy() == pytest.approx(scores, abs=1e-4)
    rng = np.random.default_rng(0)
    nodes, edges = rng.permutation(len(graph.x)), rng.permutation(len(graph.edge_attr))
    renumbered = graph._replace(
        x=graph.x[nodes.argsort()],
        edge_index=nodes[graph.edge_index][:, edges],
        edge_attr=graph.edge_attr[edges],
        target_index=np.vstack([graph.target_index[0], nodes[graph.target_index[1:]]]),
    )
    assert agent.outputs(renumbered)[0] == pytest.approx(scores, abs=1e-4)


@pytest.mark.parametrize("kind", [0, 1])
@pytest.mark.parametrize("layers", [0, 2])
def test_streets_and_trips_both_count_unless_there_are_no_layers(layers, kind):
    agent, graph = agent_and_graph(0, layers=layers)
    turned = np.where(graph.edge_attr[:, 0] == kind, np.roll(graph.edge_index, 3, 1), graph.edge_index)
    is_same = np.array_equal(agent.outputs(graph)[0], agent.outputs(graph._replace(edge_index=turned))[0])
    assert is_same == (layers == 0)


def test_a_stored_one_plays_alike(tmp_path):
    agent, graph = agent_and_graph(0, layers=2)
    ndp_agents.save_agent(agent, tmp_path / "agent")
    assert (ndp_agents.load_agent(tmp_path / "agent").outputs(graph)[0] == agent.outputs(graph)[0]).all()


def test_labels_teach_the_best_move_under_a_user_s_objective():
    problem = ndp_gym.load(
        "siouxfalls-projects", objective=lambda outcome: outcome.trips.time[-1] + outcome.trips.time[220]
    )
    keys = {"problem": "siouxfalls-projects", "environment": RAW, "width": 8, "layers": 0}
    trainer = StagedTrainer(Settings("test", {**keys, "lesson_rate": 0.02, "lesson_batch": 4}))
    trainer.starts.streams[0].source = [problem]
    for number in range(25):
        trainer.learn(number, 0.0, 0.0)
    env = gymnasium.make(RAW, problem=problem).unwrapped
    observation, info = env.reset()
    actions = np.flatnonzero(info["action_mask"])[1:]
    best = min(actions, key=lambda action: problem.evaluate(env.action_design(action)).objective)
    assert trainer.agent.act(observation, env.action_masks()) == best


def test_an_encoder_that_asks_is_told_which_edges_are_trips():
    class Asking(torch.nn.Identity):
        def forward(self, x, edge_index, edge_attr, is_trip):
            self.trips = int(is_trip.sum())
            return x

    agent, graph = agent_and_graph(0, encoder=Asking)
    agent.outputs(graph)
    assert 0 < agent.network.encoder.trips == graph.edge_attr[:, 0].sum() < len(graph.edge_attr)


def test_a_recipe_takes_an_encoder_s_class_and_stores_only_its_name(tmp_path):
    class Mine(torch.nn.Linear):
        def __init__(self, width):
            super().__init__(width, width)

        def forward(self, x, edge_index, edge_attr):
            return super().forward(x)

    keys = {"problem": "braess", "environment": RAW, "encoder": Mine}
    ndp_train.train("labels", tmp_path, steps=2, overrides=keys)
    agent = ndp_agents.load_agent(tmp_path, encoder=Mine)
    assert isinstance(agent.network.encoder, Mine) and agent.recipe["encoder"] == "Mine"


def test_with_head_only_the_reward_changes_the_head_and_nothing_before_it():
    keys = {"problem": "siouxfalls-projects", "environment": RAW, "width": 8, "lesson_share": 0}
    trainer = StagedTrainer(Settings("test", {**keys, "head_only": True}))
    weights = trainer.agent.network.state_dict()
    before = {name: one.clone() for name, one in weights.items()}
    trainer.learn(1, 0.0, 0.0)
    changed = {name.partition(".")[0] for name, one in weights.items() if not one.equal(before[name])}
    assert changed == {"head", "value"}
