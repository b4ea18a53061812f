"""Many studies of one question, reduced to their moments, and what a test finds in each."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isocone.checks import Array
from isocone.data.groups import Groups
from isocone.distributions.null import NullDistribution, simulation_of
from isocone.inference.steps import Steps
from isocone.orders import Layout

Flags = NDArray[np.uint8]
Marks = NDArray[np.bool_]
Positions = NDArray[np.int64]

# In the order of the kernels' flags.
STATUSES = (
    *("ok", "incomplete", "constant", "constant within groups", "out of range"),
    *("absent groups", "group of one", "refused"),
)
OK, INCOMPLETE, CONSTANT, CONSTANT_WITHIN, OUT_OF_RANGE, ABSENT_GROUPS, GROUP_OF_ONE = range(7)
REFUSED = 7
NO_GROUP = -1
"""In place of a position, it means that there is no NOEC, or no LOEC."""


def distinct_rows(rows: NDArray[Any]) -> tuple[Positions, Positions]:
    """Returns the first of each set of equal rows, and each row's set."""
    if (rows == rows[:1]).all():
        return np.zeros(min(len(rows), 1), np.int64), np.zeros(len(rows), np.int64)
    keys = np.ascontiguousarray(rows).view(f"V{rows.itemsize * rows.shape[1]}").ravel()
    _, first, back = np.unique(keys, return_index=True, return_inverse=True)
    return first, back


def equal_rows(rows: NDArray[Any], chosen: Positions) -> Iterator[Positions]:
    """Yields the sets of the `chosen` whose rows are equal. There is a row for each of them."""
    if len(chosen):
        back = distinct_rows(rows)[1]
        yield from np.split(
            chosen[np.argsort(back, kind="stable")], np.bincount(back).cumsum()[:-1]
        )


@dataclass(frozen=True, eq=False)
class Studies:
    """Studies of one response. Each may be in a unit of its own, unless a variance is known.

    Attributes
    ----------
    sizes : ndarray, (studies, groups) or (groups,)
        As floats. Zero marks an absent group, whose mean and sum of squares are not read.
    means : ndarray, (studies, groups)
        Less the study's entry of `origins`.
    squares : ndarray, (studies, groups)
        The sums of squares within the groups.
    origins : ndarray, (studies,)
    flags : ndarray, optional
        What is already known to be wrong with each study.
    gaps : ndarray, optional
        If a study's response takes only two values, their difference, and else 0. Such studies
        need `observed`.
    observed : callable, optional
        It gives a study's data to the single test, which otherwise gets the summary.
    values : callable, optional
        Given positions, it returns those studies' observations in one array of floats: study by
        study, and group by group. With it the tests of ranks are quick.
    """

    sizes: Array
    means: Array
    squares: Array
    origins: Array
    flags: Flags | None = None
    gaps: Array | None = None
    observed: Callable[[int], Groups] | None = None
    values: Callable[[Positions], Array] | None = None

    def __len__(self) -> int:
        return len(self.origins)

    @property
    def moments(self) -> tuple[Array, Array, Array, Array]:
        return self.sizes, self.means, self.squares, self.origins

    def sizes_of(self, study: int) -> Array:
        return self.sizes if self.sizes.ndim == 1 else self.sizes[study]

    def take(self, chosen: Positions) -> Studies:
        observed, values = self.observed, self.values
        return Studies(
            self.sizes if self.sizes.ndim == 1 else self.sizes[chosen],
            self.means[chosen],
            self.squares[chosen],
            self.origins[chosen],
            None if self.flags is None else self.flags[chosen],
            None if self.gaps is None else self.gaps[chosen],
            observed and (lambda j: observed(int(chosen[j]))),
            values and (lambda some: values(chosen[some])),
        )

    def patterns(self, chosen: Positions) -> Iterator[tuple[Array, Positions]]:
        """Yields each pattern of sizes among the chosen studies, with those that have it."""
        if not len(chosen):
            return
        if self.sizes.ndim == 1:
            yield self.sizes, chosen
            return
        for members in equal_rows(self.sizes[chosen], chosen):
            yield self.sizes[members[0]], members

    def distinct(self, chosen: Positions) -> tuple[Positions, Positions]:
        """Returns one of each set of two-valued studies with equal counts, and each one's set."""
        part = self.take(chosen)
        assert part.gaps is not None
        events, trials, is_plain = self.counts(chosen)
        # The means of equal counts can differ in their origin and in their rounding.
        means = np.where(is_plain[:, None], events + 0.0, part.means)
        origins = np.where(is_plain, np.inf, part.origins)
        numbers = np.column_stack([trials, means, origins, part.gaps])
        first, back = distinct_rows(numbers)
        return chosen[first], back

    def counts(self, chosen: Positions) -> tuple[Array, Array, Marks]:
        """Returns the events and the trials of two-valued studies, and which have only 0 and 1."""
        part = self.take(chosen)
        trials = np.broadcast_to(part.sizes, part.means.shape)
        with np.errstate(all="ignore"):
            rates = np.where(trials > 0, part.origins[:, None] + part.means, 0.0)
            events = np.round(rates * trials)
            misfits = abs(events - rates * trials) + abs(part.squares - events * (1 - rates))
        fits = ((trials == 0) | (misfits < 1e-10 * trials)).all(axis=1)
        return events, trials, fits & (part.gaps == 1)

    def data(self, study: int, layout: Layout, known: Array | None) -> Groups:
        """Returns one study as the single test takes it."""
        if self.observed:
            return self.observed(study)
        present = np.flatnonzero(self.sizes_of(study))
        n, means = self.sizes_of(study)[present], self.origins[study] + self.means[study, present]
        labels = layout.labels and [layout.labels[i] for i in present.tolist()]
        x = layout.places()[present]
        if known is not None:
            return Groups.from_summary(means, n, cov=known[present], df=np.inf, x=x, labels=labels)
        sd = np.sqrt(self.squares[study, present] / np.maximum(n - 1, 1))
        return Groups.from_summary(means, n, sd=sd, x=x, labels=labels)


@dataclass(eq=False)
class Findings:
    """What the single test gives each study. The numbers of a study with a flag mean nothing.

    Attributes
    ----------
    statistics, pvalues, errors, directions : ndarray
    steps : ndarray, (studies, doses, 3)
        Each step's own statistic, p-value and error, if they were asked for; NaN if it has none.
        Of comparisons with the control, the p-values are adjusted.
    misfits : ndarray
        The p-value of the order's lack of fit, if a kernel found steps.
    noec, loec : ndarray of int
        Positions among all the groups, absent ones too, or `NO_GROUP`. They come with the steps.
    flags : ndarray
        Positions in `STATUSES`.
    pooled : ndarray of bool
        Whether the variances were pooled.
    gated : ndarray of bool
        Whether the gate decided that.
    methods : set of str
    warnings : dict
        The first of each class that a single test gave.
    """

    statistics: Array
    pvalues: Array
    errors: Array
    directions: Array
    steps: Array
    flags: Flags
    pooled: Marks
    gated: Marks
    misfits: Array
    noec: Positions
    loec: Positions
    methods: set[str] = field(default_factory=set)
    is_simulated: bool = False
    warnings: dict[type, Warning] = field(default_factory=dict)

    @classmethod
    def empty(cls, flags: Flags, doses: int = 0) -> Findings:
        count = len(flags)
        statistics, pvalues, errors, directions, misfits = np.full((5, count), np.nan)
        steps, (pooled, gated) = np.full((count, doses, 3), np.nan), np.zeros((2, count), bool)
        numbers, (noec, loec) = (statistics, pvalues, errors), np.full((2, count), NO_GROUP)
        return cls(*numbers, directions, steps, flags, pooled, gated, misfits, noec, loec)

    @classmethod
    def awaiting(cls, studies: Studies, doses: int = 0) -> Findings:
        flags = np.zeros(len(studies), np.uint8) if studies.flags is None else studies.flags.copy()
        return cls.empty(flags, doses)

    @property
    def has_steps(self) -> bool:
        return self.steps.shape[1] > 0

    @property
    def numbers(self) -> tuple[Array, Array, Array, Array]:
        return self.statistics, self.pvalues, self.errors, self.directions

    def write(self, chosen: Any, table: Array) -> None:
        """Takes a row for each chosen study, with its `numbers`, its misfit and any steps."""
        for values, column in zip((*self.numbers, self.misfits), table.T[:5], strict=True):
            values[chosen] = column
        if table.shape[1] > 5:
            self.steps[chosen] = table[:, 5:].reshape(len(table), -1, 3)

    def tails(self, distribution: NullDistribution, statistics: Array) -> Array:
        """Returns p-values and their errors along a last axis, and notes their method."""
        self.methods.add(distribution.method)
        self.is_simulated |= simulation_of(distribution) is not None
        found = distribution.sf_with_error(statistics.ravel())
        return np.stack(found, axis=-1).reshape(*statistics.shape, 2)

    def record(
        self, study: int, result: Any, warnings: tuple[Warning, ...], present: Positions
    ) -> None:
        """Takes the result of the single test, on the groups at the positions `present`."""
        numbers = result.statistic, result.pvalue, result.pvalue_error, result.direction
        for values, number in zip(self.numbers, numbers, strict=True):
            values[study] = number
        if self.has_steps and isinstance(steps := result, Steps):
            columns = result.statistics, steps.pvalues, steps.pvalue_errors
            self.steps[study, present[1:] - 1] = np.transpose(columns)
            adjusted = np.full((1, self.steps.shape[1]), np.nan)
            adjusted[0, present[1:] - 1] = steps.adjusted_pvalues
            self.conclude([study], adjusted, steps.alpha)
        elif self.has_steps:
            columns = result.statistics, result.adjusted_pvalues, result.adjusted_pvalue_errors
            self.steps[study, present[1:] - 1] = np.transpose(columns)
        self.flags[study], self.pooled[study], self.misfits[study] = OK, result.equal_var, np.nan
        self.gated[study] |= result._call.gate is not None
        self.methods.add(result.method)
        self.is_simulated |= result.seed is not None
        self.warnings = {type(each): each for each in warnings} | self.warnings

    def conclude(self, chosen: Any, adjusted: Array, alpha: float) -> None:
        """Finds the NOEC and the LOEC from the doses' adjusted p-values, NaN for absent doses."""
        has_effect, doses = adjusted <= alpha, np.arange(1, adjusted.shape[1] + 1)
        is_below = ~np.logical_or.accumulate(has_effect, axis=1) & ~np.isnan(adjusted)
        self.loec[chosen] = np.where(
            has_effect.any(axis=1), has_effect.argmax(axis=1) + 1, NO_GROUP
        )
        self.noec[chosen] = np.where(is_below, doses, NO_GROUP).max(axis=1)

    @property
    def _arrays(self) -> tuple[NDArray[Any], ...]:
        marks = self.flags, self.pooled, self.gated
        return *self.numbers, self.steps, *marks, self.misfits, self.noec, self.loec

    def copy(self, sources: Positions, targets: Positions) -> None:
        for values in self._arrays:
            values[targets] = values[sources]

    def take_over(self, part: Findings, chosen: Positions) -> None:
        """Takes the findings on the chosen studies from a test of those alone."""
        for values, own in zip(self._arrays, part._arrays, strict=True):
            values[chosen] = own
        self.methods |= part.methods
        self.is_simulated |= part.is_simulated
        self.warnings = part.warnings | self.warnings

    def lacking(self, chosen: Positions) -> Positions:
        """Returns those of the chosen studies in which a statistic has no p-value yet."""
        lacks = np.isnan(self.pvalues[chosen])
        if self.has_steps:
            is_nan = np.isnan(self.steps[chosen])
            lacks |= (is_nan[..., 1] & ~is_nan[..., 0]).any(axis=1)
        return chosen[lacks]
