"""An agent's turn in a hybrid search: part of a design is taken out, and the agent repairs it."""

from typing import Any

from ndp_agents.policies.agent import legal_action
from ndp_agents.search.adapters import AgentHeuristic
from ndp_gym.environments.raw import RawEpisode
from ndp_gym.environments.revising import BACK, FIRST_MOVE

# In this share of its turns the agent gets the design whole, and chooses what to take out.
WHOLE_SHARE = 0.3
# A raw agent is asked again once so many moves of its ranking have failed.
MISSES = 3


class Repair(AgentHeuristic):
    def __init__(self, heuristic: AgentHeuristic):
        super().__init__(heuristic.agent, heuristic.name)

    def apply(self, run: Any, solution: Any) -> Any:
        is_whole = run.rng.random() < WHOLE_SHARE
        return self.play(run, self.start_from(run, solution) if is_whole else run.ruin(solution))

    def play(self, run: Any, start: Any, *, likeliest: bool = False) -> Any:
        """A raw agent's network takes longer than a solve, so after its first design it ranks moves."""
        kind = self.agent.episode_type_for(run.problem)
        if likeliest or not (issubclass(kind, RawEpisode) and run.toolkit.builds_by_gains):
            return super().play(run, start, likeliest=likeliest)
        end = self.turn_end(run)
        episode = kind(run.problem, run.evaluator, start, self.agent.padding(run.problem))
        while not episode.done and run.effort <= end and self._ranking_gains(episode, run):
            pass
        return episode.best.solution

    def _ranking_gains(self, episode: RawEpisode, run: Any) -> bool:
        """Solve the moves in the agent's order, and keep those that gain."""
        first = episode.best
        misses = 0
        for ranked in self.agent.act_several(episode.observe(), episode.mask(), run.rng):
            is_outdated = episode.best is not first and not episode.mask()[ranked]
            if is_outdated or (action := legal_action(self.agent, episode, ranked)) < FIRST_MOVE:
                break
            episode.take(action)
            if episode.now is not episode.best:
                episode.take(BACK)
                misses += 1
            if episode.done or misses == MISSES:
                break
        return episode.best is not first
