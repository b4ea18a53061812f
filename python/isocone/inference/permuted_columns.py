"""Permutation p-values for many columns, from the reassignments that the single test draws."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isocone import _core
from isocone.checks import Array
from isocone.data.groups import Groups
from isocone.distributions.monte_carlo import binomial_error, with_ties
from isocone.distributions.null import doubled
from isocone.inference.analysis import Analysis
from isocone.inference.asking import ask
from isocone.inference.columns import ColumnRoute, Columns, Verdicts
from isocone.inference.ranked_studies import leading_side
from isocone.inference.spec import TestSpec
from isocone.inference.studies import CONSTANT_WITHIN, OK, Flags
from isocone.inference.template import template
from isocone.simulation import Progress, reporter

_PART_CELLS = 1 << 20
_LEAST_COLUMNS = 32


class PermutedColumns(ColumnRoute):
    """A subclass sets `sides`, and `scale` if ties are not judged on a scale of one."""

    method = "permutation"
    is_simulated = True
    # For the kernel: a cone or a matrix of contrasts for each side.
    sides: list[Any]
    scale = 1.0

    def __init__(self, spec: TestSpec, columns: Columns) -> None:
        super().__init__(spec, columns)
        self._verdicts: list[Array] = []
        self._simulation = columns.simulation.or_draws(9999)
        self._by_group = np.argsort(columns.groups, kind="stable")
        self._require_exchangeable()

    @classmethod
    def serves(cls, columns: Columns) -> bool:
        return columns.method == "permutation" and len(columns.groups) > columns.layout.size

    def analysis(self) -> Analysis:
        """Returns the classical test's own analysis of this design."""
        layout = self.columns.layout
        data = template(layout.masses(), np.ones((1, 1)), layout.x, False, layout.labels)
        return self.spec.analyse(ask(self.spec, data, self.columns.order, equal_var=True))

    def statistics(self, block: NDArray[Any]) -> tuple[Array, Flags]:
        columns = self.columns
        design = (columns.groups, columns.layout.masses(), False)
        values, flags = _core.column_statistics(block, design, self.sides, columns.threads)
        return values.reshape(len(flags), -1), flags

    def _require_exchangeable(self) -> None:
        """Refuses an order under which the single test may not permute, by asking that test."""
        columns, layout = self.columns, self.columns.layout
        ends = np.cumsum(layout.masses()).astype(int)
        samples = np.split(np.arange(float(ends[-1])), ends[:-1])
        data = Groups.from_samples(*samples, labels=layout.labels, x=layout.x)
        self.spec.analyse(ask(self.spec, data, columns.order, method="permutation"))

    def scan(self, blocks: Iterable[NDArray[Any]], count: int) -> tuple[Array, Flags]:
        """Progress counts the draws that all `count` columns have had, on average."""
        draws, first, flags = self._simulation.draws, 0, []
        width = max(_LEAST_COLUMNS, _PART_CELLS // len(self._by_group))
        with reporter(self._simulation.progress, draws) as report:

            def advance(first: int, columns: int, done: int, total: int) -> None:
                report((first * draws + columns * done) // count, draws)

            for block in blocks:
                for start in range(0, block.shape[1], width):
                    part = np.ascontiguousarray(block[:, start : start + width], dtype=float)
                    step = partial(advance, first, part.shape[1])
                    flags.append(self._test_part(part, step))
                    first += part.shape[1]
        return np.concatenate(self._verdicts)[:, :1], np.concatenate(flags)

    def verdicts(self, sides: Array, tested: Any) -> Verdicts:
        return Verdicts(*np.concatenate(self._verdicts)[tested].T.copy())

    def _test_part(self, part: Array, progress: Progress) -> Flags:
        statistics, flags = self.statistics(part)
        numbers = np.full((len(flags), len(Verdicts._fields)), np.nan)
        is_plain = flags == OK
        # Whether a test can do without scatter, and by what statistic, is its own affair.
        if (unscattered := flags == CONSTANT_WITHIN).any():
            some = np.ascontiguousarray(part[:, unscattered])
            studies = self.columns.studies([some], some.shape[1], lambda j: some[:, j])
            found = self.columns.engine(self.spec).test(studies, True)
            flags[unscattered], numbers[unscattered] = found.flags, np.transpose(found.numbers)
        if is_plain.any():
            values = _standardised(part.compress(is_plain, axis=1)[self._by_group])
            numbers[is_plain] = np.transpose(
                self._permute(values, statistics[is_plain].T, progress)
            )
        else:
            progress(self._simulation.draws, self._simulation.draws)
        self._verdicts.append(numbers)
        return flags

    def _permute(self, values: Array, statistics: Array, progress: Progress) -> Verdicts:
        """Returns the verdicts from permuting the columns. `statistics` has a row for each side."""
        largest, directions = statistics.max(axis=0), np.ones(statistics.shape[1])
        if len(statistics) == 2:
            directions = leading_side(*statistics)
            if self.spec.two_sided == "exact":
                tails, errors = self._tails(
                    values, [np.vstack(self.sides)], largest[None], progress
                )
                return Verdicts(largest, tails[0], errors[0], directions)
        tails, errors = self._tails(values, self.sides, statistics, progress)
        if len(statistics) == 1:
            return Verdicts(largest, tails[0], errors[0], directions)
        # The two sides of skewed data have different distributions, so the smaller tail decides.
        directions = np.where(tails[0] == tails[1], directions, np.sign(tails[1] - tails[0]))
        found = (directions < 0).astype(int), np.arange(len(largest))
        return Verdicts(statistics[found], *doubled(tails[found], errors[found]), directions)

    def _tails(
        self, values: Array, sides: list[Any], statistics: Array, progress: Progress
    ) -> tuple[Array, Array]:
        simulation = self._simulation
        if simulation.progress:
            simulation = replace(simulation, progress=progress)
        thresholds = np.ascontiguousarray(with_ties(statistics, self.scale))
        arguments = values, self.columns.layout.masses(), sides, thresholds
        hits = simulation.run(_core.permute_columns, arguments, thresholds.size)
        tails = (hits.reshape(-1, len(sides)).T + 1) / (simulation.draws + 1)
        return tails, binomial_error(tails, simulation.draws)


def _standardised(values: Array) -> Array:
    """Gives each column mean zero and a unit sum of squares, in place and without overflow."""
    values -= values[0].copy()
    values /= np.abs(values).max(axis=0)
    values -= values.mean(axis=0)
    values /= np.sqrt(np.square(values).sum(axis=0))
    return values
