"""Who gains and who loses, by the zone where trips begin: as a layer of the map, as bars and as a table."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ndp_cli.report import maps
from ndp_cli.report.content import Bars, Column, Headline, Table, shared_decimals
from ndp_cli.report.maps import AFTER, BEFORE, DIFFERENCE, Fact, Key, Layer, Look
from ndp_gym.core.rounding import for_people

TITLE = "Who gains and who loses"
# From the largest gain to the largest loss.
COLOURS = ("#1b4f9c", "#4f8fd0", "#a9cdea", "#d5d7db", "#f5b8a6", "#e0664f", "#a50f20")
LEVELS = ("#e6dff0", "#b7a4d6", "#8465b5", "#4a2586")


class Scale(NamedTuple):
    """How changes are told apart: by three `edges`, in minutes or in percent."""

    edges: tuple[float, float, float]
    is_relative: bool
    words: tuple[str, str] = ("quicker", "slower")
    more_is_better: bool = False

    def loss(self, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        """Infinite where a trip gains or loses its only path."""
        with np.errstate(divide="ignore", invalid="ignore"):
            change = 100 * (after - before) / np.abs(before) if self.is_relative else after - before
        return np.where(before == after, 0.0, -change if self.more_is_better else change)

    def classes(self, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        loss = self.loss(before, after)
        return np.where(np.isnan(loss), maps.HIDDEN, maps.signed_classes(loss, self.edges))

    @property
    def labels(self) -> list[str]:
        unit = "%" if self.is_relative else " min"
        least, middle, most = self.edges
        spans = f"{least:g} to {middle:g}{unit}", f"{middle:g} to {most:g}{unit}", f"{most:g}{unit} or more"
        better, worse = ([f"{word} by {span}" for span in spans] for word in self.words)
        return [*better[::-1], f"within {least:g}{unit}", *worse]

    def bars(self, caption: str, weight: np.ndarray, before: np.ndarray, after: np.ndarray) -> Bars:
        """The percentage of the weight in each class."""
        shares = (
            100 * np.bincount(self.classes(before, after) + 1, weight, len(COLOURS) + 1)[1:] / weight.sum()
        )
        return Bars(caption, list(zip(self.labels, COLOURS, shares.tolist(), strict=True)))


MINUTES = Scale((0.5, 2, 5), is_relative=False)
PERCENT = Scale((0.5, 3, 10), is_relative=True)


@dataclass
class Zones:
    """`before` and `after` are each zone's `measure`. With nothing to compare with, `before` is None."""

    points: np.ndarray
    names: Sequence[str]
    measure: str
    scale: Scale
    before: np.ndarray | None
    after: np.ndarray
    trips: np.ndarray | None = None
    others: Sequence[Column] = ()
    noun: str = "Zone"

    def __post_init__(self) -> None:
        if self.trips is not None:
            self.others = [Column("Trips", self.trips), *self.others]

    def layer(self, level_view: str = AFTER) -> Layer:
        """The change is shown with the difference; a level only where there is no change to show."""
        trips = self.trips
        size = 11.0 if trips is None else 6 + 14 * np.sqrt(np.minimum(trips / maps.usual_most(trips), 1))
        title = f"{self.measure}, by {self.noun.lower()}"
        if self.before is None:
            known = self.after[np.isfinite(self.after)]
            quartiles = np.percentile(known, [25, 50, 75]) if len(known) else [1.0]
            edges = sorted({float(f"{edge:.2g}") for edge in quartiles})
            looks = {level_view: maps.graded(title, self.after, edges, LEVELS, size)}
        else:
            plain = Look.plain("#a3acb7", 0.4 * size, len(self.after))
            change = Look(
                Key(title, COLOURS, self.scale.labels), self.scale.classes(self.before, self.after), size
            )
            looks = {BEFORE: plain, AFTER: plain, DIFFERENCE: change}
        facts = [
            Fact(self.measure, self.after, self.before),
            *(Fact(own.heading, own.values) for own in self.others),
        ]
        return Layer(
            f"{self.noun}s", self.points, looks, [f"{self.noun} {name}" for name in self.names], facts
        )

    def table(self) -> Table:
        before, after = self.before, self.after
        columns = [Column(self.noun, self.names), *self.others]
        spots = list(np.column_stack([self.points] * 2))
        if before is None:
            return Table(
                [*columns, Column(self.measure, after)], f"{self.noun}s, the slowest first", spots, -after
            )
        with np.errstate(divide="ignore", invalid="ignore"):
            percent = 100 * (after / before - 1)
        change = after - before
        decimals = shared_decimals(np.append(before, after))
        columns += [
            Column(f"{self.measure}, before", before, decimals),
            Column("After", after, decimals),
            Column("Change", change, min(shared_decimals(change), decimals + 1), signed=True),
            Column("Change (%)", percent, decimals=1, signed=True),
        ]
        loses = self.scale.loss(before, after) >= self.scale.edges[0]
        # The losers come first, since they are the ones who will ask; then those who gain most.
        order = np.lexsort((-np.abs(change), ~loses)).argsort()
        return Table(columns, f"{self.noun}s: those that lose, and then those that gain most", spots, order)


def headline(label: str, bars: Bars, losing: str) -> Headline:
    """The percentages that gain and that lose."""
    shares = [share for *_, share in bars.bars]
    gain, lose = (for_people(round(sum(part), 1)) for part in (shares[:3], shares[4:]))
    return Headline(label, gain, "%", f"{lose}% {losing}")


def means_by_origin(origin: np.ndarray, trips: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Over the trips that have a path, for each origin in rising order."""
    at = np.unique(origin, return_inverse=True)[1]
    has_path = np.isfinite(times)
    with np.errstate(invalid="ignore"):
        return np.bincount(at, trips * np.where(has_path, times, 0)) / np.bincount(at, trips * has_path)
