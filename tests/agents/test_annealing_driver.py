"""The shared annealer, and the sharing of effort."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

from ndp_agents.search.methods.annealing import Annealer
from ndp_agents.search.methods.effort import Ledger


class TwoStates(Annealer):
    """State 1 costs 1 more than state 0."""

    visits = 0

    def temperature(self, progress):
        return 0.5

    def step(self, allowed, temperature):
        self.accept(1 - self.solution, 1 - self.solution, allowed)
        self.visits += self.solution


@pytest.mark.parametrize("heat", [0, 1, 3])
def test_at_a_fixed_temperature_the_walk_has_boltzmanns_distribution(heat):
    run = SimpleNamespace(
        cost=lambda state: state,
        rng=np.random.default_rng(0),
        best_is_feasible=False,
        cycle=lambda steps, turns: np.linspace(0, 1, steps),
    )
    walk = TwoStates(run, heat)
    assert walk.cool(1, 20_000) == 0
    assert walk.visits / 20_000 == pytest.approx(1 / (1 + math.exp(2 / heat)) if heat else 0, abs=0.01)


@pytest.mark.parametrize(
    ("least", "gains", "share"), [(0.05, False, 0.05), (0.05, True, 0.5), (0.3, False, 0.3)]
)
def test_a_slow_heuristic_gets_its_least_share_or_all_that_is_left_if_it_alone_gains(least, gains, share):
    run = SimpleNamespace(effort=0, best_cost=0.0, max_seconds=math.inf)
    ledger, spent = Ledger(run, [least, 0.5]), 0
    while run.effort < 5000:
        is_its_turn = (index := ledger.next()) == 0
        with ledger.turn(index):
            run.effort += 20 if is_its_turn else 1
            run.best_cost -= is_its_turn == gains
        spent += 20 * is_its_turn
    assert spent / run.effort == pytest.approx(share, abs=0.01)
