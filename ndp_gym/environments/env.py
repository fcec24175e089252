"""The Gymnasium side of every environment: resets, rewards, masks and endings."""

import sys
import traceback
import warnings
from collections import deque
from collections.abc import Sequence
from dataclasses import fields
from typing import Any, ClassVar, NamedTuple

import gymnasium
import numpy as np

from ndp_gym.core.aiming import under
from ndp_gym.core.goal import Goal
from ndp_gym.core.loading import load
from ndp_gym.core.problem import Evaluator, Problem, Size
from ndp_gym.environments.cloning import cloned
from ndp_gym.environments.episode import Episode, Observation
from ndp_gym.environments.sources import ProblemSource, ProblemStream
from ndp_gym.environments.spec import Spec
from ndp_gym.environments.standings import Standings
from ndp_gym.environments.vector_reward import levels
from ndp_gym.errors import InputError, unknown

RESET_OPTIONS = ("design", "problem")
# These functions of Gymnasium, stable-baselines3 and TorchRL ignore masks on purpose.
CHECKS = ("check_env", "check_env_specs", "set_info_dict_reader")
REDRAWN = (
    "a generated problem was far larger than the others, and is passed over; to keep such ones, state `sizes`"
)
MASKED_ACTION = (
    "{} was given a masked action, which spoils the episode and its score; info['masked_action'] marks each one. "
    "Choose among info['action_mask']. With MaskablePPO, call predict(observation, action_masks=...), and use "
    "MaskableEvalCallback and evaluate_policy from sb3_contrib.common.maskable"
)


class _Prepared(NamedTuple):
    """An episode that was begun ahead of its reset, with the generator's state before and after its draw."""

    before: Any
    after: Any
    evaluator: Evaluator
    episode: Episode


class EpisodeEnv(gymnasium.Env):
    """Builds a design step by step. A family supplies the dynamics as an `Episode`.

    Args:
        problem: A problem, a name or a file; a list to draw from, or `InOrder(list)`; an iterator; or a function
            from a numpy `Generator` to a problem. Without it, `default_problem`.
        objective, constraints, limits: As for `load`. They replace those of every problem that it plays.
        reward: "dense", or "sparse" for the same return at the last step. A list of metrics gives a vector reward,
            as in MO-Gymnasium: how much each of them improved.
        last_design: Whether the last step's info has `design`. Without it, every info has the same keys and shapes.
        strict: Whether a masked or out-of-range action raises.
        render_mode: "rgb_array" draws a map.
    """

    metadata: dict[str, Any] = {"render_modes": ["rgb_array"], "render_fps": 2}  # noqa: RUF012
    environment_id: ClassVar[str]
    episode_type: ClassVar[type[Episode]]
    default_problem: ClassVar[str]
    _spec: Spec | None = None
    # What `clone_state` keeps. A subclass adds any attribute of its own that a step changes.
    cloned_attributes: ClassVar[tuple[str, ...]] = (
        "problem",
        "_evaluator",
        "_episode",
        "_ended",
        "_rewarded_value",
        "_standings",
    )

    def __init__(
        self,
        problem: ProblemSource | None = None,
        *,
        objective: Any = None,
        constraints: Any = None,
        limits: Any = None,
        reward: str | Sequence[str] = "dense",
        last_design: bool = True,
        strict: bool = False,
        render_mode: str | None = None,
    ):
        self._rewarded_metrics = list(reward) if isinstance(reward, list | tuple) else []
        if not self._rewarded_metrics and reward not in ("dense", "sparse"):
            raise unknown("reward", reward, ["dense", "sparse", "a list of metrics"])
        if render_mode not in (None, "rgb_array"):
            raise unknown("render_mode", render_mode, ["rgb_array"])
        self.render_mode = render_mode
        self._dense = reward != "sparse"
        self._last_design = last_design
        self._goal = Goal(objective, constraints, limits)
        self._strict = strict
        self.problem_stream = ProblemStream(self.default_problem if problem is None else problem, self._goal)
        self._size = self._largest_size()
        self.problem: Any = self._checked(self.problem_stream.first)
        self.observation_space, self.action_space = self.episode_type.spaces(self._size)
        # A model keeps its spaces, and so knows which environment it was trained in.
        self.observation_space.environment_id = self.environment_id  # type: ignore[attr-defined]
        if self._rewarded_metrics:
            self._use_vector_reward()
        self._standings = Standings()
        self._evaluator: Evaluator | None = None
        self._episode: Episode | None = None
        self._ended = False
        self._rewarded_value: Any = 0.0
        self._chosen: Problem | None = None
        self.prepared: deque[_Prepared] = deque()
        self.warned_of: set[str] = set()

    @property
    def spec(self) -> Any:
        return self._spec

    @spec.setter
    def spec(self, spec: Any) -> None:
        self._spec = spec and Spec(**{key.name: getattr(spec, key.name) for key in fields(spec) if key.init})

    @property
    def episode(self) -> Episode:
        if self._episode is None:
            raise gymnasium.error.ResetNeeded("call reset() first")
        return self._episode

    @property
    def feature_names(self) -> dict[str, list[str]]:
        """For each key of the observation, its columns; or the rows of an index; or else the key alone."""
        names = self.episode_type.feature_names
        return {key: list(names.get(key, [key])) for key in self.observation_space}  # type: ignore[attr-defined]

    def clone_state(self) -> Any:
        """The episode as it stands, for `restore_state`."""
        return (type(self.episode), self._size), self._copied(vars(self))

    def restore_state(self, state: Any) -> None:
        """Go back to a state, after which the same actions have the same outcomes.

        Args:
            state: From `clone_state`, here or in an environment with the same spaces. It can be used again.
        """
        if not isinstance(state, tuple) or state[0] != (self.episode_type, self._size):
            raise InputError(
                "the state must come from clone_state() of an environment with the same id and spaces"
            )
        vars(self).update(self._copied(state[1]))

    def _copied(self, parts: dict[str, Any]) -> dict[str, Any]:
        problem = parts["problem"]
        memo = {id(part): part for part in (problem, *vars(problem).values())}
        return {name: cloned(parts[name], memo) for name in self.cloned_attributes}

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Begin an episode, and give its first observation and info.

        Args:
            seed: Seeds the draw of problems, and starts a list that is played in order over.
            options: "problem" plays that problem once, and "design" begins at that design.
        """
        super().reset(seed=seed)
        # Minari's collector passes its own option on.
        options = {key: value for key, value in (options or {}).items() if key != "minari_autoseed"}
        for key in options.keys() - RESET_OPTIONS:
            raise unknown("reset option", key, RESET_OPTIONS)
        if seed is not None:
            self.problem_stream.start_over()
        self._chosen = under(load(options["problem"]), self._goal) if "problem" in options else None
        prepared = None if options else self._take_prepared()
        problem = prepared.episode.problem if prepared else self._next_problem()
        start = problem.encode(options["design"]) if "design" in options else self._start_on(problem)
        # A seeded or chosen episode must not depend on what a warm evaluator solved before it.
        evaluator = self._evaluator
        if evaluator is None or problem is not self.problem or seed is not None or "problem" in options:
            evaluator = prepared.evaluator if prepared else problem.evaluator()
        if prepared and evaluator is prepared.evaluator:
            self._episode = prepared.episode
        else:
            self._episode = self.episode_type(problem, evaluator, start, self._size)
        self.problem = problem
        self._evaluator = evaluator
        self._ended = False
        self._standings = Standings()
        self._rewarded_value = 0.0
        info = self._settle(was_masked=False, is_paid=True)
        return self._episode.observe(), info

    def prepare_episode(self) -> None:
        """Do the work of one more future reset now. The source must depend on nothing but the generator given to it."""
        bits = self.np_random.bit_generator
        now = bits.state
        self._chosen = None
        bits.state = before = self.prepared[-1].after if self.prepared else now
        try:
            problem = self._next_problem()
            evaluator = problem.evaluator()
            episode = self.episode_type(problem, evaluator, None, self._size)
            episode.value()  # it fills the problem's caches
            self.prepared.append(_Prepared(before, bits.state, evaluator, episode))
        finally:
            bits.state = now

    def step(self, action: Any) -> tuple[Observation, Any, bool, bool, dict[str, Any]]:
        """Take an action. Its info has `objective`, `feasible`, `metrics` and `problem`, and at the end `design`.

        Args:
            action: One of the action space.
        """
        episode = self.episode
        if self._ended:
            raise gymnasium.error.ResetNeeded("the episode has ended; call reset()")
        was_masked = self._act(episode, action)
        self._ended = episode.done
        before = self._rewarded_value
        info = self._settle(was_masked, is_paid=self._dense or episode.done)
        reward = self._rewarded_value - before
        reward = reward.astype(np.float32) if self._rewarded_metrics else float(reward)
        return episode.observe(), reward, episode.done, False, info

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        from ndp_gym.drawing.pictures import to_rgb

        return to_rgb(self.problem.draw(self.problem.decode(self.episode.solution)))

    def _act(self, episode: Episode, action: Any) -> bool:
        """Returns whether the action was masked."""
        if self._strict and np.abs(action).max() > 1:
            raise InputError("the action is outside the action space, -1 to 1")
        episode.take(action)
        return False

    def _next_problem(self) -> Problem:
        if self._chosen is not None:
            return self._checked(self._chosen, "make the environment with a list of problems that has it")
        problem = self.problem_stream.draw(self.np_random)
        for _ in range(self.problem_stream.redraws):
            if np.less_equal(self._size_of(problem), self._size).all():
                break
            warnings.warn(REDRAWN, stacklevel=1)
            problem = self.problem_stream.draw(self.np_random)
        return self._checked(problem)

    def _start_on(self, problem: Problem) -> Any:
        """The solution that an episode begins at, if the reset names none."""
        return None

    def _take_prepared(self) -> _Prepared | None:
        """The next prepared episode, unless the generator has been seeded or drawn from since."""
        if self.prepared and self.prepared[0].before == self.np_random.bit_generator.state:
            self.np_random.bit_generator.state = self.prepared[0].after
            return self.prepared.popleft()
        self.prepared.clear()
        return None

    def _size_of(self, problem: Problem) -> Size:
        if problem.design_kind != self.episode_type.plays:
            raise InputError(f"{problem.name} needs {problem.environment_id}, not {self.environment_id}")
        return self.episode_type.size_of(problem)

    def _largest_size(self) -> Size:
        """A generator may state it: as `size` for its problems' current environment, and in `sizes` for any."""
        stream = self.problem_stream
        source = stream.source
        current = {stream.first.environment_id: source.size} if hasattr(source, "size") else {}
        stated = (current | getattr(source, "sizes", {})).get(self.environment_id)
        return stated or stream.measure(self._size_of, self.environment_id)

    def _checked(self, problem: Problem, cure: str = "") -> Problem:
        size = self._size_of(problem)
        problem.check_evaluator()
        if any(count > most for count, most in zip(size, self._size, strict=True)):
            cure = (
                cure
                or f"give the generator `sizes = {{{self.environment_id!r}: ...}}` with the largest that it makes"
            )
            raise InputError(f"{problem.name} has size {size}, but the spaces hold {self._size}; {cure}")
        return problem

    def _settle(self, was_masked: bool, is_paid: bool) -> dict[str, Any]:
        """Bring the value whose rise is the reward up to date, and give the info."""
        names = self._rewarded_metrics
        if is_paid and not names:  # before the info, which tells of any solve that this takes
            self._rewarded_value = self._value()
        info = self._info(was_masked)
        if names:
            self._rewarded_value = levels(self.problem, names, info, self._rewarded_value, self._ended)
        return info

    def _value(self) -> float:
        if self.problem.is_stock or self.episode.follows_goal:
            return self.episode.value()
        cost, _ = self._standings.of(self.episode, solve=True)
        return self.problem.gain_of(cost)

    def _info(self, was_masked: bool) -> dict[str, Any]:
        """The last one has exact figures."""
        _, figures = self._standings.of(self.episode)
        info = figures | {"metrics": dict(figures["metrics"]), "problem": self.problem.name}
        if self._ended:
            design = self.problem.decode(self.episode.solution)
            score = self.problem.evaluate(design)
            metrics = {name: score.metrics.get(name, np.inf) for name in info["metrics"] or score.metrics}
            info.update(objective=score.objective, feasible=score.feasible, metrics=metrics)
            if self._last_design:
                info["design"] = design
        return info

    def _use_vector_reward(self) -> None:
        self.problem.check_goal(Goal(dict.fromkeys(self._rewarded_metrics, 1)))
        self.reward_dim = len(self._rewarded_metrics)
        self.reward_space = gymnasium.spaces.Box(-np.inf, np.inf, (self.reward_dim,))
        warnings.filterwarnings("ignore", r".*The reward returned by `step\(\)` must be a float.*ndarray")


class MaskedEnv(EpisodeEnv):
    """An environment whose actions are numbered and masked. It takes the arguments of `EpisodeEnv`."""

    def action_masks(self) -> np.ndarray:
        """Which actions are legal now."""
        return self.episode.mask()

    def _act(self, episode: Episode, action: Any) -> bool:
        mask = episode.mask()
        given = np.asarray(action).item()
        if not 0 <= given < len(mask) or (action := int(given)) != given:
            raise InputError(f"action {given} is outside the action space, 0 to {len(mask) - 1}")
        if not mask[action]:
            self._object_to(action)
        if not episode.done:  # it may have resumed from a design that was already complete
            episode.take(action)
        return not mask[action]

    def _object_to(self, action: int) -> None:
        if self._strict:
            raise InputError(f"action {action} is masked; see action_masks()")
        if "masked action" not in self.warned_of and not _is_being_checked():
            self.warned_of.add("masked action")
            warnings.warn(MASKED_ACTION.format(self.environment_id), stacklevel=1)

    def _info(self, was_masked: bool) -> dict[str, Any]:
        masks = {"action_mask": self.episode.mask().astype(np.int8), "masked_action": was_masked}
        return masks | super()._info(was_masked)


def _is_being_checked() -> bool:
    frames = traceback.walk_stack(sys._getframe())
    return any(frame.f_code.co_name in CHECKS for frame, _ in frames)
