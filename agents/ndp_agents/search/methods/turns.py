"""GA and BCO hand out turns and wait for each design, so that an environment can let its player take some."""

from collections.abc import Generator
from typing import Any, NamedTuple

from ndp_agents.search.heuristic import Heuristic
from ndp_agents.search.run import Run


class Turn(NamedTuple):
    """Without a `solution`, an agent is to build one from nothing."""

    heuristic: Heuristic
    solution: Any
    likeliest: bool = False


class Member(NamedTuple):
    solution: Any
    cost: float


Turns = Generator[Turn, Any, None]
Attempt = Generator[Turn, Any, Member]


def play_all(run: Run, turns: Turns) -> None:
    solution = None
    while True:
        try:
            turn = turns.send(solution)
        except StopIteration:
            return
        solution = run.apply(turn.heuristic, turn.solution, likeliest=turn.likeliest)


def attempt(run: Run, turn: Turn, cost: float) -> Attempt:
    """`Run.attempt`, as a turn. It improves if it beats `cost`."""
    run.tally(turn.heuristic.name, 1, 0)
    changed = yield turn
    changed_cost = run.cost(changed)
    run.tally(turn.heuristic.name, 0, int(changed_cost < cost))
    return Member(changed, changed_cost)
