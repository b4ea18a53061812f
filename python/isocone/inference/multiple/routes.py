"""Power and screening for the tests whose law is that of a largest t statistic."""

import math
from typing import Any

import numpy as np

from isocone.checks import Array
from isocone.distributions.interpolation import interpolate_tail
from isocone.distributions.maxima.families import row_sums
from isocone.distributions.maxima.maximum import MaximumLaw, power_on_sides, rough_power
from isocone.inference.analysis import Analysis
from isocone.inference.columns import Columns, MomentRoute
from isocone.inference.permuted_columns import PermutedColumns
from isocone.inference.planning import Plan, PowerRoute, Sizes
from isocone.inference.spec import TestSpec


def _law(analysis: Analysis) -> MaximumLaw:
    assert isinstance(analysis.law, MaximumLaw)
    return analysis.law


class MaximumPower(PowerRoute):
    takes_two_sides = True

    @classmethod
    def serves(cls, plan: Plan) -> bool:
        return plan.method != "permutation"

    @property
    def most_total(self) -> int | None:
        return None

    def rough_power(self, n: Sizes) -> float | None:
        return rough_power(self._law(n), self.plan.effects(), self.plan.alpha, self.plan.sides)

    def power(self, n: Sizes, cases: list[Array]) -> tuple[Array, Array, str]:
        law = self._law(n)
        powers, errors = power_on_sides(law, np.hstack(cases), self.plan.alpha, self.plan.sides)
        return powers, errors, "qmc" if law.method == "qmc" else "exact"

    def _law(self, n: Sizes) -> MaximumLaw:
        return _law(self.analysis(n))


def _rows_by_side(law: MaximumLaw, columns: Columns) -> list[Array]:
    rows = law.contrasts * math.sqrt(law.df)
    return [rows, -rows][: len(columns.sides)]


class PermutedMaxima(PermutedColumns):
    def __init__(self, spec: TestSpec, columns: Columns) -> None:
        super().__init__(spec, columns)
        self.sides = _rows_by_side(_law(self.analysis()), columns)


class MaximumColumns(MomentRoute):
    permuted = PermutedMaxima

    def __init__(self, spec: TestSpec, columns: Columns) -> None:
        super().__init__(spec, columns)
        self.law = _law(self.analysis())
        self.method = self.law.method
        self.needs_origin = bool(row_sums(self.law.contrasts).any())
        self.sides = _rows_by_side(self.law, columns)

    def pvalues(self, statistics: Array, tested: Any, falls: Any) -> tuple[Array, Array]:
        return interpolate_tail(self.law.sf_with_error, statistics)
