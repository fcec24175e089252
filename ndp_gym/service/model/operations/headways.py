"""The headways that a timetable can have, and the choice among them for a fleet of whole vehicles."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

HEADWAYS = ("seconds", "minutes", "clock")
# Sums of vehicles round differently in different orders.
SLACK = 1e-9
FILLING_ROUNDS = 30


def allowed_frequencies(headways: str, low: float, high: float, period: int) -> np.ndarray:
    """In rising order. A clock-face headway divides the hour, or is whole hours.

    Whole minutes go by half hours beyond the first hour. They give three departures in the `period`'s minutes, or
    divide it: one bus in two hours must not be scored as one every 90 minutes.
    """
    hour = 3600 if headways == "seconds" else 60
    gaps = np.arange(math.floor(hour / low + SLACK), max(math.ceil(hour / high - SLACK) - 1, 0), -1)
    if headways == "clock":
        gaps = gaps[(hour % gaps == 0) | (gaps % hour == 0)]
    elif headways == "minutes":
        is_shown = (2 * gaps < period) | (period % gaps == 0)
        gaps = gaps[is_shown & ((gaps <= hour) | (gaps % 30 == 0)) | (gaps == gaps.max(initial=0))]
    return np.union1d(hour / gaps, [low] * (headways == "seconds"))


@dataclass
class Rounding:
    """Of some lines' frequencies to `allowed` ones, from `low` to `high`, with the least waiting.

    Each line needs `cycles` vehicles and `hours` in service to run once an hour. `vehicles` counts the former in full.
    """

    allowed: np.ndarray
    low: np.ndarray
    high: np.ndarray
    cycles: np.ndarray
    hours: np.ndarray
    vehicles: Callable[[np.ndarray], np.ndarray]
    fleet: float
    most_hours: float

    def rounded(self, wanted: np.ndarray) -> np.ndarray:
        # By the square-root rule, `wanted` is best for riders whose waiting is this times the headway.
        waiting = self.cycles * wanted**2
        frequencies = self._within_fleet(self._spread(wanted, self.vehicles(wanted)), waiting)
        frequencies = self._spread(wanted, self.vehicles(frequencies))
        for _ in range(FILLING_ROUNDS):
            if not self._fill(frequencies, waiting):
                break
        return frequencies

    def _down(self, frequencies: np.ndarray, steps: int = 0) -> np.ndarray:
        """To an allowed one, and then so many `steps` up."""
        at = self.allowed.searchsorted(np.minimum(frequencies, self.high) * (1 + SLACK)) - 1 + steps
        return np.maximum(self.allowed.take(at, mode="clip"), self.low)

    def _spread(self, wanted: np.ndarray, vehicles: np.ndarray) -> np.ndarray:
        """The hours in proportion to `wanted`, as far as each line's vehicles go."""
        most = self._down(vehicles / self.cycles)
        if self.hours @ most <= self.most_hours:
            return most
        return self._down(in_proportion(wanted, self.low, most, self.hours, self.most_hours))

    def _within_fleet(self, frequencies: np.ndarray, waiting: np.ndarray) -> np.ndarray:
        while (over := (vehicles := self.vehicles(frequencies)).sum() - self.fleet * (1 + SLACK)) > 0:
            lower = np.minimum(self._down((vehicles - 1) / self.cycles), frequencies)
            saved = vehicles - self.vehicles(lower)
            if not len(able := np.flatnonzero(saved > 0)):
                break
            order = able[
                np.argsort((waiting * (1 / lower - 1 / frequencies))[able] / saved[able], stable=True)
            ]
            cut = order[: saved[order].cumsum().searchsorted(over) + 1]
            frequencies[cut] = lower[cut]
        return frequencies

    def _fill(self, frequencies: np.ndarray, waiting: np.ndarray) -> bool:
        """Give what is left to the lines that gain most by one more step. Returns whether any took it."""
        higher = self._down(frequencies, 1)
        if self.most_hours == math.inf:
            higher = self._down(self.vehicles(higher) / self.cycles)
        vehicles = self.vehicles(frequencies)
        costs = np.array([self.vehicles(higher) - vehicles, self.hours * (higher - frequencies)])
        spare = np.array([self.fleet - vehicles.sum(), self.most_hours - self.hours @ frequencies]) + SLACK
        able = np.flatnonzero(
            (higher > frequencies) & (higher <= self.high + SLACK) & (spare >= costs.T).all(1)
        )
        for at in able[np.argsort(-(waiting / self.cycles / higher / frequencies)[able], stable=True)]:
            if costs[0, at] <= spare[0] and costs[1, at] <= spare[1]:
                spare -= costs[:, at]
                frequencies[at] = higher[at]
        return len(able) > 0


def in_proportion(
    wanted: np.ndarray, low: float | np.ndarray, high: np.ndarray, costs: np.ndarray, budget: float
) -> np.ndarray:
    """To `wanted`, as far as the bounds allow, so as to use the whole budget."""
    frequencies = wanted * (budget / (costs @ wanted))
    if (frequencies >= low).all() and (frequencies <= high).all():
        return frequencies
    scales = np.sort(np.concatenate([low / wanted, high / wanted]))
    needs = np.clip(np.outer(scales, wanted), low, high) @ costs
    return np.clip(wanted * np.interp(budget, needs, scales), low, high)
