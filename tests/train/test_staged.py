"""The two stages of the recipe `staged`, each on a problem whose best design is known."""

from types import SimpleNamespace

import numpy as np
import pytest
import torch

from ndp_agents.search.registry import toolkit_for
from ndp_gym import InputError
from ndp_gym.environments.revising import FIRST_MOVE
from ndp_gym.files.settings import Settings
from ndp_train.scoring.evaluation import rollout
from ndp_train.training.checkpoints import restore_checkpoint, write_checkpoint
from ndp_train.training.graph import cycling_teacher
from ndp_train.training.graph.groups import Rollout, comparisons
from ndp_train.training.graph.staged import StagedTrainer


def trainer_for(problem, **keys):
    return StagedTrainer(Settings("test", {"problem": problem, "width": 8, "layers": 1, **keys}))


@pytest.mark.parametrize(
    ("problem", "evaluations"),
    [("siouxfalls-projects", 0), ("siouxfalls-expand", 0), ("siouxfalls-transit", 5), ("cycling-grid", 1)],
)
def test_demonstrations_bring_the_agent_nearer_to_the_teacher(problem, evaluations):
    trainer = trainer_for(problem, lesson_rate=0.02, teacher_evaluations=evaluations)
    losses = [trainer.learn(number, 0.0, 0.0)["loss"] for number in range(12)]
    assert np.mean(losses[-3:]) < 0.8 * losses[0]
    assert toolkit_for(trainer.sources[0]).rule().environment_id == trainer.agent.environment_id


class Regularised(torch.nn.Module):
    def __init__(self, width):
        super().__init__()
        self.norm = torch.nn.BatchNorm1d(width)
        self.dropout = torch.nn.Dropout(0.5)
        self.modes = set()

    def forward(self, x, edge_index, edge_attr):
        self.modes.add((torch.is_grad_enabled(), self.training))
        return self.dropout(self.norm(x))


@pytest.mark.parametrize("imitation_share", [0.0, 1.0])
def test_an_encoder_learns_in_train_mode_and_plays_in_eval_mode(imitation_share):
    keys = {"encoder": Regularised, "layers": None, "lesson_share": imitation_share}
    first, second = (trainer_for("siouxfalls-projects", **keys) for _ in "12")
    assert first.learn(1, 0.0, 0.0) == second.learn(1, 0.0, 0.0)
    first.validate()
    encoder = first.agent.network.encoder
    assert encoder.modes == {(True, True), (False, False)} and encoder.norm.running_mean.any()


def test_a_resumed_soap_goes_on_as_if_it_had_not_stopped(tmp_path):
    first, second = (trainer_for("siouxfalls-projects", optimiser="soap", lesson_batch=2) for _ in "12")
    first.learn(1, 0.0, 0.0)
    write_checkpoint(tmp_path / "checkpoint", first, {"recipe": {}})
    restore_checkpoint(tmp_path / "checkpoint", second)
    first.demonstrations.clear()
    assert first.learn(2, 0.0, 0.0) == second.learn(2, 0.0, 0.0)
    assert all(map(torch.equal, first.agent.network.parameters(), second.agent.network.parameters()))


def test_a_cycling_demonstration_leads_to_a_played_design_that_beats_the_search(monkeypatch):
    monkeypatch.setattr(cycling_teacher, "solve", lambda *_, **__: SimpleNamespace(design={}, objective=0.0))
    trainer = trainer_for("cycling-grid", teacher_evaluations=1)
    (problem,) = trainer.sources
    first = trainer.teacher.demonstrate(np.random.default_rng(0))[0]
    goal = trainer.teacher._goals[problem].chosen
    assert problem.evaluate(problem.decode(goal)).objective > 0 and problem.is_feasible(goal)
    singles = first.graph.choice_action - FIRST_MOVE
    is_single = (singles >= 0) & (singles < problem.choice_count)
    assert (first.wanted[is_single][goal[singles[is_single]]] > 0).all()
    # The rule's own move is the only other one that may be wanted.
    assert np.count_nonzero(first.wanted[is_single][~goal[singles[is_single]]]) <= 1


def test_the_reward_teaches_it_not_to_build_braess_s_link():
    trainer = trainer_for("braess", environment="ndp/RoadDesign-v0", lesson_share=0, rate=0.01, group=8)
    rounds = [trainer.learn(number, 0.0, 0.0) for number in range(8)]
    rngs = map(np.random.default_rng, range(20))
    assert (
        sum(one["steps"] for one in rounds) > 0
        and sum(rollout(trainer.sources[0], trainer.agent, rng) == {} for rng in rngs) >= 19
    )


def test_the_reward_lowers_the_objective_where_actions_are_continuous():
    trainer = trainer_for("siouxfalls-expand", lesson_share=0, rate=0.003, noise=0.5, group=8)
    (problem,) = trainer.sources

    def sampled():
        rngs = map(np.random.default_rng, range(8))
        return np.mean([problem.evaluate(rollout(problem, trainer.agent, rng)).objective for rng in rngs])

    first = sampled()
    for number in range(8):
        trainer.learn(number, 0.0, 0.0)
    assert sampled() < 0.95 * first


def test_imitation_needs_the_rule_s_own_environment():
    with pytest.raises(InputError, match="the rule plays ndp/RoadDesign-v1"):
        trainer_for("braess", environment="ndp/RoadDesign-v0")


def test_a_rollout_is_measured_against_the_others_of_its_group_alone():
    group = [Rollout([None] * 2, np.array([0.0, -1.0, end]), None) for end in (1.0, 2.0, 6.0)]
    leads = np.array([lead for _, lead in comparisons(group, ends_at_best=True)])
    assert leads / leads[2] == pytest.approx(np.array([1 - 4, 2 - 3.5, 6 - 1.5]) / 4.5)
    assert comparisons([group[0]] * 3, ends_at_best=True) == []


@pytest.mark.parametrize(("ends", "count"), [([1.0, 1.001], 2), ([1.0, 0.5, 1.0, 1.0, 1.0], 5)])
def test_a_start_gets_more_rollouts_only_if_its_first_ones_end_far_apart(ends, count, monkeypatch):
    left = [Rollout([], np.array([end]), None) for end in [*ends, 1.0]]
    monkeypatch.setattr("ndp_train.training.graph.staged.roll_out", lambda *_: left.pop(0))
    trainer = trainer_for("braess", group=2, hard_group=5)
    trainer._group(np.random.default_rng(0))
    assert len(ends) + 1 - len(left) == count


def test_with_a_search_share_episodes_begin_at_the_search_s_whole_designs():
    trainer, rng = trainer_for("siouxfalls-transit", search_share=1.0, group=2), np.random.default_rng(0)
    for _ in range(12):
        trainer._group(rng)
    starts = [trainer.starts.draw(rng).search.start for _ in range(20)]
    whole = [start for start in starts if start is not None]
    assert whole and all(len(start) == trainer.sources[0].routes for start in whole)
