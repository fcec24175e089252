"""The Gymnasium side of every environment: problem sources, rewards, masks and endings."""

import os
from collections.abc import Callable, Iterator, Sequence
from typing import Any, ClassVar

import gymnasium
import numpy as np

from ndp_gym.episode import Episode, Observation
from ndp_gym.errors import InputError, unknown
from ndp_gym.loading import load
from ndp_gym.problem import Evaluator, Problem, Size

OneProblem = Problem | str | os.PathLike[str]
ProblemSource = (
    OneProblem | Sequence[OneProblem] | Iterator[Problem] | Callable[[np.random.Generator], Problem]
)


class ProblemStream:
    """Gives each episode its problem."""

    def __init__(self, source: ProblemSource):
        self.source: Any = source
        if isinstance(source, Problem | str | os.PathLike):
            self.source = [load(source)]
        elif isinstance(source, Sequence) and source:
            self.source = [load(problem) for problem in source]
        elif not (callable(source) or isinstance(source, Iterator)):
            raise InputError(
                f"problem must be a problem, a name, a file, a list or a generator, not {source!r}"
            )
        self.waiting: Problem | None = None
        self.first = self.draw(np.random.default_rng(0))
        if isinstance(source, Iterator):
            self.waiting = self.first

    def draw(self, rng: np.random.Generator) -> Problem:
        if self.waiting is not None:
            problem, self.waiting = self.waiting, None
            return problem
        if isinstance(self.source, list):
            return self.source[rng.integers(len(self.source))]
        drawn = self.source(rng) if callable(self.source) else next(self.source, None)
        if drawn is None:
            raise InputError("the generator has no more problems")
        return load(drawn)


class EpisodeEnv(gymnasium.Env):
    """Builds a design step by step. A family supplies the dynamics as an `Episode`."""

    metadata: dict[str, Any] = {"render_modes": ["rgb_array"], "render_fps": 2}  # noqa: RUF012
    environment_id: ClassVar[str]
    episode_type: ClassVar[type[Episode]]
    default_problem: ClassVar[str]

    def __init__(
        self,
        problem: ProblemSource | None = None,
        *,
        reward: str = "dense",
        strict: bool = False,
        render_mode: str | None = None,
    ):
        if reward not in ("dense", "sparse"):
            raise unknown("reward", reward, ["dense", "sparse"])
        if render_mode not in (None, "rgb_array"):
            raise unknown("render_mode", render_mode, ["rgb_array"])
        self.render_mode = render_mode
        self._dense, self._strict = reward == "dense", strict
        self._problems = ProblemStream(self.default_problem if problem is None else problem)
        self._size = self._largest_size()
        self.problem: Any = self._checked(self._problems.first)
        self.observation_space, self.action_space = self.episode_type.spaces(self._size)
        self._evaluator: Evaluator | None = None
        self._episode: Episode | None = None
        self._ended = False
        self._rewarded_value = 0.0

    @property
    def episode(self) -> Episode:
        if self._episode is None:
            raise gymnasium.error.ResetNeeded("call reset() first")
        return self._episode

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        super().reset(seed=seed)
        options = options or {}
        for key in options.keys() - {"design"}:
            raise unknown("reset option", key, ["design"])
        problem = self._next_problem()
        start = problem.encode(options["design"]) if "design" in options else None
        # A seeded episode must not depend on what a warm evaluator solved before it.
        evaluator = self._evaluator
        if evaluator is None or problem is not self.problem or seed is not None:
            evaluator = problem.evaluator()
        self._episode = self.episode_type(problem, evaluator, start, self._size)
        self.problem, self._evaluator, self._ended = problem, evaluator, False
        self._rewarded_value = self._episode.value()
        return self._episode.observe(), self._info()

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        episode = self.episode
        if self._ended:
            raise gymnasium.error.ResetNeeded("the episode has ended; call reset()")
        self._act(episode, action)
        self._ended = episode.done
        reward = 0.0
        if self._dense or episode.done:
            value = episode.value()
            reward, self._rewarded_value = value - self._rewarded_value, value
        info = self._info()
        if episode.done:
            design = self.problem.decode(episode.solution)
            score = self.problem.evaluate(design)
            info.update(design=design, objective=score.objective, feasible=score.feasible)
        return episode.observe(), float(reward), episode.done, False, info

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        from ndp_gym.pictures import to_rgb

        return to_rgb(self.problem.draw(self.problem.decode(self.episode.solution)))

    def _act(self, episode: Episode, action: Any) -> None:
        if self._strict and np.abs(action).max() > 1:
            raise InputError("the action is outside the action space, -1 to 1")
        episode.take(action)

    def _next_problem(self) -> Problem:
        return self._checked(self._problems.draw(self.np_random))

    def _size_of(self, problem: Problem) -> Size:
        if problem.environment_id != self.episode_type.plays:
            raise InputError(f"{problem.name} needs {problem.environment_id}, not {self.environment_id}")
        return self.episode_type.size_of(problem)

    def _largest_size(self) -> Size:
        """A generator states it: as `size` for its problems' first environment, and in `sizes` for any."""
        source = self._problems.source
        known = source if isinstance(source, list) else [self._problems.first]
        largest = tuple(max(counts) for counts in zip(*map(self._size_of, known), strict=True))
        if self.environment_id == self.episode_type.plays:
            largest = getattr(source, "size", largest)
        return getattr(source, "sizes", {}).get(self.environment_id, largest)

    def _checked(self, problem: Problem) -> Problem:
        size = self._size_of(problem)
        if any(count > most for count, most in zip(size, self._size, strict=True)):
            is_first = self.environment_id == problem.environment_id
            wanted = "a `size` attribute" if is_first else f"`sizes = {{{self.environment_id!r}: ...}}`"
            raise InputError(
                f"{problem.name} has size {size}, but the spaces hold {self._size}; "
                f"give the generator {wanted} with the largest that it makes"
            )
        return problem

    def _info(self) -> dict[str, Any]:
        return {}


class MaskedEnv(EpisodeEnv):
    """An environment whose actions are numbered and masked."""

    def action_masks(self) -> np.ndarray:
        """Which actions are legal now."""
        return self.episode.mask()

    def _act(self, episode: Episode, action: Any) -> None:
        mask, action = episode.mask(), int(np.asarray(action).item())
        if not 0 <= action < len(mask):
            raise InputError(f"action {action} is outside the action space, 0 to {len(mask) - 1}")
        if not mask[action] and self._strict:
            raise InputError(f"action {action} is masked; see action_masks()")
        if not episode.done:  # it may have resumed from a design that was already complete
            episode.take(action)

    def _info(self) -> dict[str, Any]:
        return {"action_mask": self.episode.mask().astype(np.int8)}
