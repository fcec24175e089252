"""Free-flow times, the units behind them, and whether they can be believed."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ndp_gym.errors import InputError, unknown
from ndp_gym.files.gmns import Stated
from ndp_gym.files.table import Table
from ndp_gym.files.units import METRES, METRES_AN_HOUR, MINUTES, bracketed, size_of
from ndp_gym.files.warning import warn
from ndp_gym.road.files.network.defaults import Filler

KEYS = "set length_unit and speed_unit"
# Each unit of length that coordinates can tell, and the unit of speed that goes with it.
USUAL_SPEED = {"mile": "mph", "km": "km/h", "metre": "km/h", "foot": "mph"}
# Bounds on the median link, so wide that only a wrong unit passes them.
MOST_MINUTES, FEWEST_METRES, SLOWEST_KMH, FASTEST_KMH = 120, 2, 2, 250


class Units(NamedTuple):
    """Metres in a unit of length, and metres an hour in a unit of speed, where they are known."""

    length: float | None
    speed: float | None


class Survey(NamedTuple):
    """What the nodes' coordinates show: the metres between each link's ends, and the unit of its length."""

    straight: np.ndarray | None = None
    unit: str | None = None


def unit_size(what: str, stated: Stated | None) -> float | None:
    if stated is None:
        return None
    known = METRES_AN_HOUR if what.startswith("speed") else METRES
    if (size := size_of(str(stated.text), known)) is None:
        raise unknown(f"unit of {what}", stated.text, known, stated.where)
    return size


class Times:
    """`keys` are the user's own units, which stand."""

    def __init__(
        self, links: Table, config: Mapping[str, Stated], keys: Units, survey: Survey, *, is_gmns: bool
    ):
        self._links, self._config, self._keys = links, config, keys
        self._straight, self._measured, self._is_gmns = survey.straight, survey.unit, is_gmns
        # Of what `read` gave; empty if it is not known.
        self.unit = "min"

    def read(self, filler: Filler) -> np.ndarray:
        """In minutes, unless a plain table gives them in a unit of its own."""
        links = self._links
        times = links.numbers("vdf_fftt", default=np.nan)
        if self._is_gmns and (np.isnan(times).any() or links.heading("vdf_fftt")[-1].isdigit()):
            times = self._unrounded(times)
        rest = np.flatnonzero(np.isnan(times))
        by_speed = self._is_gmns and "length" in links and "free_speed" in links
        if not by_speed and (links.find("free_flow_time") if self._is_gmns else "free_flow_time" in links):
            times[rest] = links.take(rest).numbers("free_flow_time")
        if np.isnan(times).any():
            return self._from_speeds(times, filler)
        unit = size_of(bracketed(links.heading("free_flow_time")) or "", MINUTES)
        minutes = unit or float(self._is_gmns)
        self.unit = next((name for name in ("s", "min", "h") if MINUTES[name] == minutes), "")
        if minutes:
            self._warn_if_implausible(times * minutes, self._keys.length or self._length_in_doubt())
        return times

    def _unrounded(self, times: np.ndarray) -> np.ndarray:
        """A time that only repeats length over speed leaves the network, and so its fingerprint, as it would be."""
        sizes = (
            size_of(self._config[name].text, known) if name in self._config else None
            for name, known in (("long_length", METRES), ("speed", METRES_AN_HOUR))
        )
        worked_out = _minutes(lengths_in(self._links), _if_numbers(self._links, "free_speed"), Units(*sizes))
        return np.where(np.isclose(times, worked_out, rtol=1e-9, atol=0), worked_out, times)

    def _from_speeds(self, times: np.ndarray, filler: Filler) -> np.ndarray:
        links, needed = self._links, np.isnan(times)
        lengths = links.numbers("length", default=np.nan)[needed]
        units = self._settled_units(lengths, links.numbers("free_speed", default=np.nan)[needed])
        if len(empty := np.flatnonzero(needed)[np.isnan(lengths)]):
            if self._straight is None or units.length is None:
                raise links.error(empty[0], "length is empty, and there is no vdf_fftt to give the time")
            warn(
                f"{links.where(empty[0])}: {len(empty):,} links have no length, and are taken to be straight"
            )
            lengths[np.isnan(lengths)] = self._straight[empty] / units.length
        speeds = filler.numbers("free_speed", needed, units.speed and 1000 / units.speed)[needed]
        times[needed] = _minutes(lengths, speeds, units)
        self._warn_if_implausible(times, units.length)
        if self._is_gmns and links.find("free_flow_time", "fft", "fftt", "free_flow_time"):
            heading = links.heading("free_flow_time")
            differs = np.abs(_if_numbers(links, "free_flow_time") - times) > 0.01 + 0.02 * times
            # A plain travel_time is more often an earlier run's result.
            if heading.lower().startswith("f") and differs.any():
                warn(f"{links.path}: times are length over free_speed; name {heading!r} vdf_fftt to use it")
        return times

    def _stated(self, column: str, name: str, known: Mapping[str, float]) -> float | None:
        in_heading = size_of(bracketed(self._links.heading(column)) or "", known)
        return in_heading or unit_size(name, self._config.get(name))

    def _length_in_doubt(self) -> float | None:
        """For a check alone, so a unit that is not known is no error."""
        stated = self._config.get("long_length")
        text = self._measured or bracketed(self._links.heading("length")) or (stated.text if stated else "")
        return size_of(text, METRES)

    def _settled_units(self, lengths: np.ndarray, speeds: np.ndarray) -> Units:
        path, measured = self._links.path, self._measured
        length = self._keys.length or self._stated("length", "long_length", METRES)
        speed = self._keys.speed or self._stated("free_speed", "speed", METRES_AN_HOUR)
        if length and measured and METRES[measured] != length:
            as_stated = _minutes(lengths, speeds, Units(length, speed or _speed_for(length)))
            absurd = _median(as_stated) > MOST_MINUTES or _median(lengths) * length < FEWEST_METRES
            overrule = absurd and not self._keys.length
            outcome = "so they are read in that unit" if overrule else "but they are read as stated"
            warn(f"{path}: by the nodes' coordinates the unit of length is the {measured}, {outcome}; {KEYS}")
            length = METRES[measured] if overrule else length
        elif not length and measured and not _median(speeds) > FASTEST_KMH:
            speeds_in = "" if speed else f", and speeds in {USUAL_SPEED[measured]}"
            warn(
                f"{path}: no unit of length is stated, so lengths are read by the {measured}, "
                f"as the nodes' coordinates show{speeds_in}; {KEYS}"
            )
            return Units(METRES[measured], speed or METRES_AN_HOUR[USUAL_SPEED[measured]])
        if not length:
            warn(
                f"{path}: no unit of length is stated, so speeds are read as units of length an hour; {KEYS}"
            )
            return Units(None, speed)
        if not speed:
            speed = _speed_for(length)
            warn(f"{path}: no unit of speed is stated, so it is {'km/h' if speed == 1000 else 'mph'}; {KEYS}")
        return Units(length, speed)

    def _warn_if_implausible(self, minutes: np.ndarray, metres: float | None) -> None:
        links, moving = self._links, np.flatnonzero(minutes > 0)
        if not len(moving):
            return
        row = int(moving[np.argsort(minutes[moving])[len(moving) // 2]])
        odd = minutes[row] > MOST_MINUTES
        lengths = lengths_in(links)
        if metres and not np.isnan(typical := _median(lengths[moving])):
            kmh = _median(lengths[moving] * metres / 1000 / (minutes[moving] / 60))
            odd = odd or typical * metres < FEWEST_METRES or not SLOWEST_KMH <= kmh <= FASTEST_KMH
        if odd:
            span = "" if np.isnan(lengths[row]) else f" for a length of {lengths[row]:,.6g}"
            span = f" for {lengths[row] * metres / 1000:,.6g} km" if span and metres else span
            warn(
                f"{links.where(row)}: this typical link takes {minutes[row]:,.6g} minutes{span}, which is "
                f"implausible; check the unit of its time, or {KEYS}"
            )


def lengths_in(links: Table) -> np.ndarray:
    return _if_numbers(links, "length")


def _if_numbers(links: Table, column: str) -> np.ndarray:
    """For checks, which must not refuse a file for a column that it does not need."""
    try:
        return links.numbers(column, default=np.nan)
    except InputError:
        return np.full(len(links), np.nan)


def _minutes(lengths: np.ndarray, speeds: np.ndarray, units: Units) -> np.ndarray:
    hours_a_unit = units.length / units.speed if units.length and units.speed else 1.0
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return 60 * hours_a_unit * lengths / speeds


def _speed_for(length: float) -> float:
    return METRES_AN_HOUR["km/h" if length in (METRES["km"], METRES["m"]) else "mph"]


def _median(values: np.ndarray) -> float:
    """Of the positive ones, since connectors often have neither length nor time."""
    positive = values[values > 0]
    return float(np.median(positive)) if len(positive) else np.nan
