"""Many columns that share one design, and the way to test them that suits every test."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from isocone import _core
from isocone.checks import Array, thread_count
from isocone.data.groups import Groups
from isocone.distributions.comparisons import TIE
from isocone.distributions.null import doubled
from isocone.errors import InputError, warn
from isocone.inference.analysis import Analysis
from isocone.inference.asking import ask
from isocone.inference.running import run_quietly
from isocone.inference.spec import TestSpec
from isocone.inference.template import template
from isocone.orders import Either, Layout, Order
from isocone.phrases import argument, phrase
from isocone.simulation import Simulation

Flags = NDArray[np.uint8]

# In the order of the kernels' flags.
STATUSES = ("ok", "incomplete", "constant", "constant within groups", "out of range")
OK, INCOMPLETE, CONSTANT, CONSTANT_WITHIN, OUT_OF_RANGE = range(len(STATUSES))
_WIDEST = 1e140


@dataclass(frozen=True, eq=False)
class Columns:
    """`groups` holds each row's group. `sides` is the order and, if it is wanted, its mirror."""

    groups: NDArray[np.uint32]
    layout: Layout
    sides: list[Order]
    method: str
    simulation: Simulation
    equal_var: bool = True

    @property
    def order(self) -> Order | Either:
        return self.sides[0] if len(self.sides) == 1 else Either(self.sides[0])

    @property
    def threads(self) -> int:
        return thread_count(self.simulation.threads)


class Verdicts(NamedTuple):
    """An entry for each column that could be tested."""

    statistics: Array
    pvalues: Array
    errors: Array
    directions: Array


def leading_side(first: Array, second: Array) -> Array:
    """Returns 1 where `first` leads, -1 where `second` does, and 0 for a tie to rounding."""
    lead = first - second
    return np.where(np.abs(lead) > TIE * np.abs(np.maximum(first, second)), np.sign(lead), 0.0)


class ColumnRoute:
    """Runs the test on each column. It is the twin of every faster subclass.

    `scan` gives `statistics` each block of columns in turn, and `verdicts` gets all that it found.
    """

    method = "none"
    is_simulated = False
    assumes_normality = False
    """Whether a normal distribution serves every column, even one of 0 and 1."""
    permuted: type[ColumnRoute] | None = None
    """The route to try if this one does not serve."""

    def __init__(self, spec: TestSpec, columns: Columns) -> None:
        self.spec, self.columns = spec, columns
        self._verdicts: list[Array] = []
        self._methods: set[str] = set()
        self._warnings: dict[type, Warning] = {}

    @classmethod
    def serves(cls, columns: Columns) -> bool:
        """Returns whether this route can test the columns. If not, the base class stands in."""
        return True

    @classmethod
    def serving(cls, columns: Columns) -> type[ColumnRoute]:
        if cls.serves(columns):
            return cls
        return (cls.permuted or ColumnRoute).serving(columns)

    def scan(self, blocks: Iterable[NDArray[Any]], count: int) -> tuple[Array, Flags]:
        """Returns the statistics and the flags of all `count` columns."""
        values, flags = zip(*map(self.statistics, blocks), strict=True)
        return np.concatenate(values), np.concatenate(flags)

    def statistics(self, block: NDArray[Any]) -> tuple[Array, Flags]:
        """Returns a row for each column with the statistic of each side, and the columns' flags."""
        numbers = np.full((block.shape[1], len(Verdicts._fields)), np.nan)
        flags = [
            self.test_column(values, row) for values, row in zip(block.T, numbers, strict=True)
        ]
        self._verdicts.append(numbers)
        return numbers[:, :1], np.array(flags, dtype=np.uint8)

    def verdicts(self, sides: Array, tested: Any) -> Verdicts:
        """Returns the verdicts on the `tested` columns, given a row of statistics for each side."""
        for warning in self._warnings.values():
            warn(warning)
        self.method = ", ".join(sorted(self._methods))
        return Verdicts(*np.concatenate(self._verdicts)[tested].T.copy())

    def test_column(self, column: NDArray[Any], numbers: Array) -> int:
        """Tests one column, writes the fields of `Verdicts` into `numbers`, and returns the
        flag.
        """
        columns, layout, values = self.columns, self.columns.layout, column.astype(np.float64)
        if not np.isfinite(values).all():
            return INCOMPLETE
        if values.min() == values.max():
            return CONSTANT
        if not 1 / _WIDEST < values.max() / 2 - values.min() / 2 < _WIDEST:
            return OUT_OF_RANGE
        samples = [values[columns.groups == i] for i in range(layout.size)]
        data = Groups.from_samples(*samples, labels=layout.labels, x=layout.x)
        options = {**columns.simulation.options(), "method": columns.method, "progress": False}
        options["equal_var"] = columns.equal_var
        try:
            result, warnings = run_quietly(self.spec, data, columns.order, **options)
        except InputError:
            if data.df and not data.cov:
                return CONSTANT_WITHIN
            raise
        numbers[:] = result.statistic, result.pvalue, result.pvalue_error, result.direction
        self._methods.add(result.method)
        self.is_simulated |= result.seed is not None
        self._warnings = {type(each): each for each in warnings} | self._warnings
        return OK


class KernelRoute(ColumnRoute):
    """A route for statistics that are found many at a time. Of two sides, the larger is taken."""

    def pvalues(self, statistics: Array, tested: Any, falls: Any) -> tuple[Array, Array]:
        """Returns the undoubled p-values and their errors. `falls` marks where the mirror won."""
        raise NotImplementedError

    def verdicts(self, sides: Array, tested: Any) -> Verdicts:
        if len(sides) == 1:
            return Verdicts(sides[0], *self.pvalues(sides[0], tested, False), np.ones(0))
        largest, directions = np.maximum(*sides), leading_side(*sides)
        pvalues, errors = self.pvalues(largest, tested, directions < 0)
        if self.spec.two_sided == "doubled":
            pvalues, errors = doubled(pvalues, errors)
        return Verdicts(largest, pvalues, errors, directions)


class MomentRoute(KernelRoute):
    """A route for a statistic that the kernel finds from a column's means and pooled variance."""

    # For the kernel: a cone or a matrix of contrasts for each side.
    sides: list[Any]
    needs_origin: bool
    assumes_normality = True

    @classmethod
    def serves(cls, columns: Columns) -> bool:
        return columns.method == "auto"

    def analysis(self) -> Analysis:
        """Returns the test's own analysis of this design, which holds the null distribution."""
        columns, layout = self.columns, self.columns.layout
        if len(columns.groups) == layout.size:
            raise InputError(
                "each group has one observation, so no variance can be estimated",
                remedy=phrase("use {}", argument("test", "jonckheere")),
            )
        data = template(layout.masses(), np.ones((1, 1)), layout.x, False, layout.labels)
        return self.spec.analyse(
            ask(self.spec, data, columns.order, **columns.simulation.options())
        )

    def statistics(self, block: NDArray[Any]) -> tuple[Array, Flags]:
        columns = self.columns
        design = (columns.groups, columns.layout.masses(), self.needs_origin)
        values, flags = _core.column_statistics(block, design, self.sides, columns.threads)
        return values.reshape(len(flags), -1), flags
