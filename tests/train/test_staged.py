"""The two stages of the recipe `staged`, each on a problem whose best design is known."""

import numpy as np
import pytest

from ndp_agents.solving import toolkit_for
from ndp_gym import InputError
from ndp_gym.settings import Settings
from ndp_train.evaluation import rollout
from ndp_train.trainers.staged import StagedTrainer


def trainer_for(problem, **keys):
    return StagedTrainer(Settings("test", {"problem": problem, "width": 8, "layers": 1, **keys}))


@pytest.mark.parametrize("problem", ["siouxfalls-projects", "siouxfalls-expand"])
def test_lessons_bring_the_agent_nearer_to_the_rule(problem):
    trainer = trainer_for(problem, lesson_rate=0.02)
    losses = [trainer.learn(number, 0.0, 0.0)["loss"] for number in range(12)]
    assert np.mean(losses[-3:]) < 0.8 * losses[0]
    assert toolkit_for(trainer.source).rule().environment_id == trainer.agent.environment_id


def test_the_reward_teaches_it_not_to_build_braess_s_link():
    trainer = trainer_for("braess", environment="ndp/RoadDesign-v0", lesson_share=0, rate=0.01)
    rounds = [trainer.learn(number, 0.0, 0.0) for number in range(3)]
    rngs = map(np.random.default_rng, range(20))
    assert (
        rounds[0]["steps"] > 0
        and sum(rollout(trainer.source, trainer.agent, rng) == {} for rng in rngs) >= 19
    )


def test_lessons_need_the_rule_s_own_environment():
    with pytest.raises(InputError, match="the rule plays ndp/RoadDesign-v1"):
        trainer_for("braess", environment="ndp/RoadDesign-v0")
