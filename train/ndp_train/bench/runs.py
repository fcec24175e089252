"""One search as a cell of a benchmark's grid."""

from typing import Any

from ndp_agents import solve
from ndp_gym import load


def search(problem: str, method: str, keys: dict[str, Any] | None = None, **settings: Any) -> dict[str, Any]:
    """`keys` override the problem's, and `settings` go to `solve`."""
    result = solve(load(problem, **keys or {}), method, **settings)
    return {
        "objective": result.objective,
        "feasible": result.feasible,
        "solves": result.evaluations,
        "elapsed": result.seconds,
        "history": [list(point) for point in result.history],
        "stopped_by": result.stopped_by,
        **result.details,
    }
