"""An agent's turn in a hybrid search: part of a design is taken out, and the agent repairs it."""

from itertools import islice
from typing import Any

from ndp_agents.policies.agent import legal_action
from ndp_agents.search.adapters import AgentHeuristic
from ndp_gym.environments.raw import RawEpisode
from ndp_gym.environments.revising import BACK, FIRST_MOVE

# In this share of its turns the agent gets the design whole, and chooses what to take out.
WHOLE_SHARE = 0.3
# A raw agent's repair ends when so many moves of one ranking have failed.
MISSES = 4


class Repair(AgentHeuristic):
    def __init__(self, heuristic: AgentHeuristic):
        super().__init__(heuristic.agent, heuristic.name)

    def apply(self, run: Any, solution: Any) -> Any:
        start = self.start_from(run, solution) if run.rng.random() < WHOLE_SHARE else run.ruin(solution)
        kind = self.agent.episode_type_for(run.problem)
        if not (issubclass(kind, RawEpisode) and run.toolkit.builds_by_gains):
            return self.play(run, start)
        episode = kind(run.problem, run.evaluator, start, self.agent.padding(run.problem))
        while not episode.done and self._gains(episode, run):
            pass
        return episode.best.solution

    def _gains(self, episode: RawEpisode, run: Any) -> bool:
        """One call of the network ranks all moves. They are solved in that order, until one gains."""
        best = episode.best
        for ranked in islice(self.agent.act_several(episode.observe(), episode.mask(), run.rng), MISSES):
            if episode.done or (action := legal_action(self.agent, episode, ranked)) < FIRST_MOVE:
                break
            episode.take(action)
            if episode.best is not best:
                return True
            episode.take(BACK)
        return False
