"""GA and BCO hand out turns and wait for each design, so that an environment can let its player take some."""

from collections.abc import Generator
from typing import Any, NamedTuple

from ndp_agents.heuristic import Heuristic
from ndp_agents.heuristics import AgentHeuristic
from ndp_agents.run import Run


class Turn(NamedTuple):
    """Without a `solution`, an agent is to build one from nothing."""

    heuristic: Heuristic
    solution: Any


Turns = Generator[Turn, Any, None]


def play(run: Run, turn: Turn) -> Any:
    if turn.solution is None:
        assert isinstance(turn.heuristic, AgentHeuristic)
        return turn.heuristic.play(run, None)
    return turn.heuristic.apply(run, turn.solution)


def play_all(run: Run, turns: Turns) -> None:
    solution = None
    while True:
        try:
            turn = turns.send(solution)
        except StopIteration:
            return
        solution = play(run, turn)


def attempt(
    run: Run, heuristic: Heuristic, solution: Any, cost: float
) -> Generator[Turn, Any, tuple[Any, float]]:
    """`Run.attempt`, as a turn."""
    changed = yield Turn(heuristic, solution)
    changed_cost = run.cost(changed)
    run.tally(heuristic.name, 1, int(changed_cost < cost))
    return changed, changed_cost


def first_build(run: Run, builder: Heuristic) -> Generator[Turn, Any, tuple[Any, float]]:
    """An agent's design from nothing. It counts as tried even if the limit ends it."""
    best_cost = run.best_cost
    run.tally(builder.name, 1, 0)
    built = yield Turn(builder, None)
    cost = run.cost(built)
    run.tally(builder.name, 0, int(cost < best_cost))
    return built, cost


def builders(run: Run) -> list[Heuristic]:
    return [heuristic for heuristic in run.heuristics if isinstance(heuristic, AgentHeuristic)]
