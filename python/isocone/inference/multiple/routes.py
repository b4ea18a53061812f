"""Exact power and permuted columns for the tests of a largest t statistic."""

import math
from collections.abc import Callable

import numpy as np

from isocone.checks import Array
from isocone.data.moments import Sizes
from isocone.distributions.maxima.families import Family
from isocone.distributions.maxima.maximum import MaximumDistribution, power_on_sides, rough_power
from isocone.inference.analysis import Analysis
from isocone.inference.columns import Columns
from isocone.inference.kernels import Kernels, Statistic, of_family
from isocone.inference.permuted_columns import PermutedColumns
from isocone.inference.planning import Plan, PowerRoute
from isocone.inference.question import Question
from isocone.inference.spec import TestSpec


def _distribution(analysis: Analysis) -> MaximumDistribution:
    assert isinstance(analysis.distribution, MaximumDistribution)
    return analysis.distribution


class MaximumPower(PowerRoute):
    takes_two_sides = True

    @classmethod
    def serves(cls, plan: Plan) -> bool:
        return plan.method != "permutation"

    @property
    def most_total(self) -> int | None:
        return None

    def rough_power(self, n: Sizes) -> float | None:
        return rough_power(
            self._distribution(n), self.plan.effects(), self.plan.alpha, self.plan.sides
        )

    def power(self, n: Sizes, cases: list[Array]) -> tuple[Array, Array, str]:
        distribution = self._distribution(n)
        powers, errors = power_on_sides(
            distribution, np.hstack(cases), self.plan.alpha, self.plan.sides
        )
        return powers, errors, "qmc" if distribution.method == "qmc" else "exact"

    def _distribution(self, n: Sizes) -> MaximumDistribution:
        return _distribution(self.analysis(n))


def _rows_by_side(distribution: MaximumDistribution, columns: Columns) -> list[Array]:
    rows = distribution.contrasts * math.sqrt(distribution.df)
    return [rows, -rows][: len(columns.sides)]


class PermutedMaxima(PermutedColumns):
    def __init__(self, spec: TestSpec, columns: Columns) -> None:
        super().__init__(spec, columns)
        self.sides = _rows_by_side(_distribution(self.analysis()), columns)


def maximum_kernels(statistic: Callable[[Question], Statistic]) -> Kernels:
    return Kernels(statistic, PermutedMaxima, (MaximumPower,))


def largest_of(make_family: Family) -> Kernels:
    """Returns the kernels of the test of a family's largest contrast."""
    return maximum_kernels(lambda question: of_family(make_family, question, "largest"))
