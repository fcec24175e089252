"""Compiled neighbours of a road design, chosen by their estimated gains so that few solves are wasted."""

import numpy as np

from ndp_agents.road.methods.estimates import Steps
from ndp_gym.kernels.compiling import kernel

MOST_DRAWS = 100
# How often a ranked list is followed rather than chance, and how often an entry of it is passed over.
RANKED = 0.6
BLINK = 0.25
SECOND_STEP = 0.2


@kernel
def neighbour(
    levels: np.ndarray,
    step_arrays: tuple,
    spare: float,
    allowed: float,
    least: float,
    rivals: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """A step or two at random, then what makes them fit the `spare` money and use it.

    Draws again until the optimistic change is under `allowed`, and the steps matter by `least` or more.
    Of `rivals` such neighbours, it returns the one with the best estimate.
    """
    steps = Steps(*step_arrays)
    taken = np.zeros(len(levels), np.int8)
    best, lowest = levels, np.inf
    for _ in range(rivals):
        for _ in range(MOST_DRAWS):
            taken[:] = 0
            _draw_steps(steps, taken, spare, rng)
            change, optimistic, weight = _estimate(steps, taken)
            if optimistic < allowed and weight >= least:
                break
        if change < lowest and taken.any():
            best, lowest = levels + taken, change
    return best


@kernel
def _draw_steps(steps: Steps, taken: np.ndarray, spare: float, rng: np.random.Generator) -> None:
    left = spare - _take_any(steps, taken, rng)
    if rng.random() < SECOND_STEP:
        left -= _take_any(steps, taken, rng)
    if abs(left - spare) > 0:
        left = _free_money(steps, taken, left, rng)
    if left < 0:
        taken[:] = 0
    elif left != spare and spare < np.inf:
        _spend_money(steps, taken, left, rng)


@kernel(inline="always")
def _take(steps: Steps, taken: np.ndarray, step: int) -> float:
    """Returns what it cost. A project takes one step at most."""
    if taken[step // 2] or steps.change[step] == np.inf:
        return 0.0
    taken[step // 2] = 1 - 2 * (step % 2)
    return steps.cost[step]


@kernel
def _take_any(steps: Steps, taken: np.ndarray, rng: np.random.Generator) -> float:
    step = int(rng.random() * len(steps.change))
    return _take(steps, taken, step if steps.change[step] < np.inf else step ^ 1)


@kernel
def _free_money(steps: Steps, taken: np.ndarray, left: float, rng: np.random.Generator) -> float:
    count = len(steps.freeing)
    ranked = rng.random() < RANKED
    for position in range(2 * count):
        if left >= 0:
            break
        if not ranked:
            left -= _take(steps, taken, steps.freeing[int(rng.random() * count)])
        elif rng.random() > BLINK:
            left -= _take(steps, taken, steps.freeing[position % count])
    return left


@kernel
def _spend_money(steps: Steps, taken: np.ndarray, left: float, rng: np.random.Generator) -> None:
    count = len(steps.spending)
    ranked = rng.random() < RANKED
    for position in range(count if ranked else min(count, 4)):
        step = steps.spending[position if ranked else int(rng.random() * count)]
        if 0 < steps.cost[step] <= left and rng.random() > BLINK:
            left -= _take(steps, taken, step)


@kernel
def _estimate(steps: Steps, taken: np.ndarray) -> tuple[float, float, float]:
    change = optimistic = 0.0
    weight = -1e-300
    for project in range(len(taken)):
        if taken[project]:
            step = 2 * project + (taken[project] < 0)
            change += steps.change[step]
            optimistic += steps.optimistic_change[step]
            weight += abs(steps.change[step]) + abs(steps.optimistic_change[step]) + 1e-300
    return change, optimistic, weight


@kernel
def best_trades(
    levels: np.ndarray, step_arrays: tuple, spare: float, most: int, rng: np.random.Generator
) -> np.ndarray:
    """Up to `most` of the best steps, each paid for from `spare` or by giving up steps that are worth less."""
    steps = Steps(*step_arrays)
    taken = np.zeros(len(levels), np.int8)
    given_up = 0
    for step in steps.spending:
        if most == 0:
            break
        if taken[step // 2] or rng.random() < BLINK:
            continue
        end = _payment_end(steps, taken, step, given_up, spare)
        if end >= 0:
            for position in range(given_up, end):
                spare -= _take(steps, taken, steps.freeing[position])
            spare -= _take(steps, taken, step)
            given_up = end
            most -= 1
    return levels + taken


@kernel
def _payment_end(steps: Steps, taken: np.ndarray, step: int, position: int, spare: float) -> int:
    """How far down the freeing steps one must go to pay for `step`, or -1 if that loses more than it gains."""
    change = steps.change[step]
    while spare < steps.cost[step]:
        if position == len(steps.freeing) or steps.freeing[position] // 2 == step // 2:
            return -1
        other = steps.freeing[position]
        if not taken[other // 2]:
            spare -= steps.cost[other]
            change += steps.change[other]
        if change >= 0:
            return -1
        position += 1
    return position
