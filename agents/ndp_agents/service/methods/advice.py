"""An agent's offers in a city where it would be too slow to assign every trip at every step."""

from itertools import islice
from typing import Any, NamedTuple

from ndp_agents.policies.agent import Agent, legal_action
from ndp_agents.search.heuristic import blaming
from ndp_agents.service.toolkit import ServiceRun
from ndp_gym.service.environments.service_v0 import ServiceEpisode
from ndp_gym.service.environments.state import FIRST_OFFER
from ndp_gym.service.model.lines import Line
from ndp_gym.service.model.riding.riders import PlanOutcome

MOST_ADVISED = 16


class _Sampled(NamedTuple):
    """As much of an evaluator as an episode's first observation needs."""

    problem: Any
    assignments: Any
    last_cost: float
    outcome: PlanOutcome

    def study(self, *_: Any, **__: Any) -> PlanOutcome:
        return self.outcome


def advised_lines(run: ServiceRun, agent: Agent, outcome: PlanOutcome) -> list[Line]:
    """The new lines of the offers that it ranks first, from one look at a plan's outcome on a sample of the trips."""
    evaluator = _Sampled(run.problem, run.evaluator.assignments, outcome.objective, outcome)
    episode = ServiceEpisode(run.problem, evaluator, outcome.plan, agent.padding(run.problem))
    with blaming(f"the agent {agent.name}"):
        ranked = islice(agent.act_several(episode.observe(), episode.mask(), run.rng), MOST_ADVISED)
        actions = [legal_action(agent, episode, action) for action in ranked]
    offered = (
        line for action in actions if action >= FIRST_OFFER for line in episode.now.after(action).lines
    )
    return [line for line in offered if line not in outcome.plan.lines]
