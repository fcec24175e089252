"""Building a HiGHS model from sparse blocks, and solving it under a `Run`."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from ndp_agents.run import Run


class Outcome(NamedTuple):
    """`bound` is infinite where no solution exists, and `values` is None where none was found."""

    values: np.ndarray | None
    bound: float


class Model:
    """A minimisation on one thread. A block of variables is a `range` of columns."""

    def __init__(self, *, gap: float = 1e-4):
        self.highs = highspy.Highs()
        for option, value in {"output_flag": False, "threads": 1, "mip_rel_gap": gap}.items():
            self.highs.setOptionValue(option, value)

    @property
    def row_count(self) -> int:
        return self.highs.getNumRow()

    def add_variables(
        self, count: int, *, cost: Any = 0.0, lower: Any = 0.0, upper: Any = np.inf, binary: bool = False
    ) -> range:
        block = range(self.highs.getNumCol(), self.highs.getNumCol() + count)
        columns = np.array(block, np.int32)
        self.highs.addVars(count, _spread(lower, count), _spread(1.0 if binary else upper, count))
        self.highs.changeColsCost(count, columns, _spread(cost, count))
        if binary:
            self.highs.changeColsIntegrality(count, columns, np.ones(count, np.uint8))
        return block

    def add_rows(self, terms: Mapping[range, Any], *, lower: Any = -np.inf, upper: Any = np.inf) -> None:
        """`lower <= sum of matrix @ block <= upper`."""
        parts = [(block.start, sparse.coo_array(matrix)) for block, matrix in terms.items()]
        count = parts[0][1].shape[0]
        values = np.concatenate([part.data for _, part in parts]).astype(float)
        rows = np.concatenate([part.row for _, part in parts])
        columns = np.concatenate([part.col + start for start, part in parts])
        matrix = sparse.csr_array((values, (rows, columns)), (count, self.highs.getNumCol()))
        bounds = _spread(lower, count), _spread(upper, count)
        self.highs.addRows(count, *bounds, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)

    def solve(
        self,
        run: Run,
        *,
        seconds: float = np.inf,
        on_solution: Callable[[np.ndarray], object] | None = None,
        relaxed: bool = False,
    ) -> Outcome:
        """Stops with the run, or after `seconds`. `on_solution` sees each better solution as it is found.

        With `relaxed`, binaries may be fractions, and there is an outcome only if the LP is solved in time.
        """
        highs, failures = self.highs, []

        def found(event: Any) -> None:
            try:
                if on_solution is not None:
                    on_solution(np.array(event.data_out.mip_solution))
            except Exception as failure:  # must not unwind through HiGHS
                failures.append(failure)

        def check(event: Any) -> None:
            event.interrupt(bool(failures or run.stopped_by))

        seconds = max(1e-3, min(seconds, run.max_seconds - run.seconds))
        # HiGHS holds an LP, though not a MILP, to the time of all its runs together.
        highs.setOptionValue("time_limit", float(seconds + relaxed * highs.getRunTime()))
        highs.setOptionValue("solve_relaxation", relaxed)
        highs.cbMipImprovingSolution.subscribe(found)
        for interrupt in (highs.cbMipInterrupt, highs.cbSimplexInterrupt, highs.cbIpmInterrupt):
            interrupt.subscribe(check)
        highs.run()
        highs.clearCallbacks()
        if failures and not run.stopped_by:
            raise failures[0]
        if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
            return Outcome(None, np.inf)
        solution = highs.getSolution()
        if relaxed:
            is_solved = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
            return (
                Outcome(np.array(solution.col_value), highs.getObjectiveValue())
                if is_solved
                else Outcome(None, -np.inf)
            )
        return Outcome(
            np.array(solution.col_value) if solution.value_valid else None, highs.getInfo().mip_dual_bound
        )

    def row_duals(self) -> np.ndarray:
        """Solve a small LP at once."""
        self.highs.setOptionValue("presolve", "off")
        self.highs.run()
        return np.array(self.highs.getSolution().row_dual)

    def drop_slack_rows(self, first: int) -> None:
        """Of the rows from `first` on, delete those that the last solution leaves above their lower bound."""
        activity, lower = (
            np.array(self.highs.getSolution().row_value),
            np.array(self.highs.getLp().row_lower_),
        )
        slack = first + np.flatnonzero((activity > lower[: len(activity)] + 1e-6)[first:])
        self.highs.deleteRows(len(slack), slack.astype(np.int32))


def _spread(values: Any, count: int) -> np.ndarray:
    return np.broadcast_to(values, count).astype(np.float64)
