"""What a user's objective is given: a design and what comes of it, each part worked out when it is asked for."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ndp_gym.errors import InputError
from ndp_gym.kernels.compiling import kernel

# The worst-off are this share of trips, from the places whose trips fare worst.
WORST_OFF = 0.2


class Trips(NamedTuple):
    """An entry for each pair that has trips.

    Attributes:
        origin: In the user's ids, like `destination`.
        count: The pair's trips.
        time: Their mean time. It is finite: where they are not `served`, it is what the family charges for that.
    """

    origin: np.ndarray
    destination: np.ndarray
    count: np.ndarray  # type: ignore[assignment]
    time: np.ndarray
    served: np.ndarray


class Outcome:
    """What comes of a design. A family's subclass has an attribute for each of the problem's `metric_names`.

    Args:
        problem: Without the user's objective.
        solution: The design in compact form.
    """

    # The metrics, where an exact evaluation has given them already.
    known: Mapping[str, float] | None = None

    def __init__(self, problem: Any, solution: Any):
        self.problem = problem
        self.solution = solution

    @cached_property
    def design(self) -> Any:
        """In the user's ids."""
        return self.problem.decode(self.solution)

    @property
    def metrics(self) -> Mapping[str, float]:
        """The family's figures by name, each worked out when it is asked for."""
        if self.known is None and type(self) is Outcome:
            self.known = self.problem.evaluate(self.design).metrics
        return _Metrics(self) if self.known is None else self.known

    def metric(self, name: str) -> float:
        return self.metrics[name] if type(self) is Outcome else getattr(self, name)

    @cached_property
    def trips(self) -> Trips:
        """The arrays `origin`, `destination`, `count`, `time` and `served`, with an entry for each pair."""
        raise InputError(f"the outcome of {self.problem.name} has a design and metrics, but no trips")

    @cached_property
    def links(self) -> Mapping[str, np.ndarray]:
        """Arrays by name, with an entry for each link: `from`, `to`, `time` and the family's own."""
        raise InputError(f"the outcome of {self.problem.name} has a design and metrics, but no links")


class _Metrics(Mapping[str, float]):
    def __init__(self, outcome: Outcome):
        self._outcome = outcome
        self._names = outcome.problem.metric_names

    def __getitem__(self, name: str) -> float:
        if name not in self._names:
            raise KeyError(name)
        return float(self._outcome.metric(name))

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


def trips_between(
    ids: Sequence[Any], origin: Any, destination: Any, count: Any, time: Any, served: Any = True
) -> Trips:
    """From places among `ids`. The arrays are new, so an objective may change them."""
    names = id_array(ids)
    return Trips(names[origin], names[destination], count.copy(), time.copy(), np.full(len(time), served))


def id_array(ids: Sequence[Any]) -> np.ndarray:
    """Numbers stay numbers, also among names."""
    names = np.array(ids)
    return names if names.dtype.kind == "i" else np.array(ids, object)


@kernel(fastmath={"reassoc"})
def worst_off_mean(trips_from: np.ndarray, total_from: np.ndarray) -> float:
    """From each place's trips and their total, of which more is worse. It selects the cut-off, with no sort."""
    means = total_from / np.maximum(trips_from, 1e-300)
    wanted = WORST_OFF * trips_from.sum()
    low, cut_off, beyond = -np.inf, np.inf, 0.0
    for pivot in means:
        if low < pivot < cut_off:
            trips = excess = 0.0
            for place in range(len(means)):
                worse = trips_from[place] if means[place] > pivot else 0.0
                trips += worse
                excess += worse * (means[place] - pivot)
            if trips < wanted:
                cut_off, beyond = pivot, excess
            else:
                low = pivot
    return cut_off + beyond / wanted
