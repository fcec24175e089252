"""Vehicle classes, periods and turns, as a network is given them."""

import math
from dataclasses import KW_ONLY, dataclass
from itertools import combinations
from typing import Any

import numpy as np

from ndp_gym.errors import checked_number
from ndp_gym.files.cells import Id

BANNED = math.inf


def _check_terms(kind: Any, positive: str) -> None:
    for key, value in list(vars(kind).items())[1:]:
        vars(kind)[key] = checked_number(f"{key} of {kind.name}", value, 0, positive=key == positive)


@dataclass(frozen=True)
class VehicleClass:
    """Vehicles that choose their paths alike.

    Args:
        name: As in the links' `allowed_uses`.
        pce: How many cars one vehicle counts for on a link.
        toll_weight: The time that its drivers would spend to save a unit of toll.
        distance_weight: The same for a unit of length.
        weight: What a unit of its time counts for in total time.
    """

    name: str
    _: KW_ONLY
    pce: float = 1.0
    toll_weight: float = 0.0
    distance_weight: float = 0.0
    weight: float = 1.0

    def __post_init__(self) -> None:
        _check_terms(self, "pce")


def tied_classes(network: Any) -> list[tuple[str, str]]:
    """Those that may trade paths which cost both the same and differ in time, and so change total time."""
    return [
        (one.name, other.name)
        for one, other in combinations(network.classes, 2)
        if (
            one.toll_weight == other.toll_weight > 0
            or one.distance_weight == other.distance_weight > 0
            or network.fixed_cost.any()
        )
        and one.weight * other.pce != other.weight * one.pce
    ]


@dataclass(frozen=True)
class Period:
    """A time of day, a future year or a scenario, with an equilibrium of its own.

    Args:
        name: For results.
        weight: What it counts for in total time.
        hours: Its length, in the time that capacities and preloads are given for. It multiplies both.
    """

    name: str
    _: KW_ONLY
    weight: float = 1.0
    hours: float = 1.0

    def __post_init__(self) -> None:
        _check_terms(self, "hours")


@dataclass(frozen=True)
class Turn:
    """A penalty or a ban for driving through three nodes. Where several apply, the highest holds.

    Args:
        nodes: The ids of the nodes that it is from, via and to.
        penalty: A time, or infinity for a ban.
        links: The indices of the links in and out, to tell parallel ones apart. Without them, it is for all.
        classes: The names of those that it applies to. Without any, it applies to all.
        periods: The same for periods.
    """

    nodes: tuple[Id, Id, Id]
    penalty: float = BANNED
    _: KW_ONLY
    links: tuple[int, ...] = ()
    classes: tuple[str, ...] = ()
    periods: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        penalty = BANNED if self.penalty == BANNED else checked_number("a turn's penalty", self.penalty, 0)
        object.__setattr__(self, "penalty", penalty)
        for key in ("nodes", "links", "classes", "periods"):  # in plain values, for the fingerprint
            values = (
                value.item() if isinstance(value, np.generic) else value for value in getattr(self, key)
            )
            object.__setattr__(self, key, tuple(values))

    def applies(self, period: Period, vehicles: VehicleClass) -> bool:
        in_period = not self.periods or period.name in self.periods
        return in_period and (not self.classes or vehicles.name in self.classes)
