"""`ndp/TransitRoutes-v0`."""

from typing import Any

from ndp_gym.env import MaskedEnv, ProblemSource
from ndp_gym.errors import checked_number, unknown
from ndp_gym.problem import Problem
from ndp_gym.transit.generator import draw_alpha


class TransitRoutesEnv(MaskedEnv):
    """Builds routes one at a time from shortest paths. See docs/environments/transit-routes.md.

    `alpha` replaces the problem's own: a number, or "random" to draw one for each episode.
    """

    environment_id = "ndp/TransitRoutes-v0"
    default_problem = "siouxfalls-transit"

    def __init__(
        self,
        problem: ProblemSource | None = None,
        *,
        alpha: float | str | None = None,
        reward: str = "dense",
        strict: bool = False,
        render_mode: str | None = None,
    ):
        if isinstance(alpha, str) and alpha != "random":
            raise unknown("alpha", alpha, ["random"])
        self._alpha = alpha if alpha in (None, "random") else checked_number("alpha", alpha, 0, 1)
        super().__init__(problem, reward=reward, strict=strict, render_mode=render_mode)

    def _next_problem(self) -> Problem:
        problem: Any = super()._next_problem()
        if self._alpha is None:
            return problem
        return problem.with_alpha(draw_alpha(self.np_random) if self._alpha == "random" else self._alpha)
