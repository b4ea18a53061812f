"""Many columns that share one design, and the routes for statistics that need every observation."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from isocone import _core
from isocone.checks import Array, thread_count
from isocone.data.groups import Groups
from isocone.inference.engine import Engine
from isocone.inference.spec import TestSpec
from isocone.inference.studies import OK, Findings, Flags, Positions, Studies
from isocone.orders import Either, Layout, Order
from isocone.simulation import Simulation

_WIDEST = 1e140


@dataclass(frozen=True, eq=False)
class Columns:
    """`groups` holds each row's group. `sides` is the order and, if it is wanted, its mirror."""

    groups: NDArray[np.uint32]
    layout: Layout
    sides: list[Order]
    method: str
    simulation: Simulation

    @property
    def order(self) -> Order | Either:
        return self.sides[0] if len(self.sides) == 1 else Either(self.sides[0])

    @property
    def threads(self) -> int:
        return thread_count(self.simulation.threads)

    def engine(self, spec: TestSpec) -> Engine:
        return Engine(spec, self.layout, self.order, self.simulation, {"method": self.method})

    def studies(self, blocks: Iterable[NDArray[Any]], count: int, column: Any) -> Studies:
        """Reduces `count` columns to their moments. `column` returns any one, or several."""
        sizes, start = self.layout.masses(), 0
        kinds = (float, float, float, np.uint8, float)
        widths = (len(sizes), len(sizes), 1, 1, 1)
        whole: list[Any] = []
        for block in blocks:
            found = _core.column_moments(block, self.groups, sizes, self.threads)
            has_two_values = found[4]
            parts: list[NDArray[Any]] = [*found[:4], np.zeros(block.shape[1])]
            if has_two_values.any():
                with np.errstate(all="ignore"):
                    parts[-1][has_two_values] = np.ptp(block, axis=0)[has_two_values]
            if block.shape[1] == count:
                whole = list(parts)
                break
            whole = whole or [np.empty(count * w, k) for w, k in zip(widths, kinds, strict=True)]
            for values, part, width in zip(whole, parts, widths, strict=True):
                values[start * width : start * width + len(part)] = part
            start += block.shape[1]
        means, squares, origins, flags, gaps = whole

        def observed(j: int) -> Groups:
            values = np.asarray(column(j), np.float64)
            # Beyond these, a square leaves the range of floating point.
            if not 1 / _WIDEST < (reach := values.max() / 2 - values.min() / 2) < _WIDEST:
                values = np.ldexp(values, -np.frexp(reach)[1])
            samples = [values[self.groups == i] for i in range(len(sizes))]
            return Groups.from_samples(*samples, labels=self.layout.labels, x=self.layout.x)

        def values_of(chosen: Positions) -> Array:
            return np.asarray(column(chosen), np.float64).T[:, by_group].ravel()

        shape, by_group = (count, len(sizes)), np.argsort(self.groups, kind="stable")
        moments = means.reshape(shape), squares.reshape(shape), origins
        return Studies(sizes, *moments, flags, gaps, observed, values_of)


class Verdicts(NamedTuple):
    """An entry for each column that could be tested."""

    statistics: Array
    pvalues: Array
    errors: Array
    directions: Array


class ColumnRoute:
    """The classical test of every column, by a kernel that reads the observations.

    `scan` gives `statistics` each block of columns in turn, and `verdicts` gets all that it found.
    """

    method = "none"
    is_simulated = False

    def __init__(self, spec: TestSpec, columns: Columns) -> None:
        self.spec, self.columns = spec, columns

    @classmethod
    def serves(cls, columns: Columns) -> bool:
        """Returns whether this route can test the columns. If not, the engine does."""
        return True

    def test(self, blocks: Iterable[NDArray[Any]], count: int) -> Findings:
        statistics, flags = self.scan(blocks, count)
        found, tested = Findings.empty(flags), np.flatnonzero(flags == OK)
        if len(tested):
            verdicts = self.verdicts(statistics.T[:, tested], tested)
            for values, own in zip(found.numbers, verdicts, strict=True):
                values[tested] = own
            found.pooled[tested] = True
        found.methods, found.is_simulated = set(self.method.split(", ")), self.is_simulated
        return found

    def scan(self, blocks: Iterable[NDArray[Any]], count: int) -> tuple[Array, Flags]:
        """Returns the statistics and the flags of all `count` columns."""
        values, flags = zip(*map(self.statistics, blocks), strict=True)
        return np.concatenate(values), np.concatenate(flags)

    def statistics(self, block: NDArray[Any]) -> tuple[Array, Flags]:
        """Returns a row for each column with the statistic of each side, and the columns' flags."""
        raise NotImplementedError

    def verdicts(self, sides: Array, tested: Any) -> Verdicts:
        """Returns the verdicts on the `tested` columns, given a row of statistics for each side."""
        raise NotImplementedError
