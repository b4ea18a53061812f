"""One p-value at a time, for the largest of up to three statistics: a control and three doses."""

from __future__ import annotations

import math
from typing import NamedTuple

from isocone import _core
from isocone.checks import Array
from isocone.distributions.maxima.families import Contrasts
from isocone.distributions.maxima.integrators import Integrator
from isocone.distributions.student import one_student_sf

_SPECIAL_FUNCTION_ERROR = 1e-12
_MOST_DF = 400
NEAR_ZERO, HUGE = 1e-4, 1e150


class Few(NamedTuple):
    """Statistic j has to reach `stretch[j]` times the threshold."""

    correlations: tuple[float, float, float]
    stretch: list[float]
    df: float
    sides: int

    @classmethod
    def of(cls, engine: object, family: Contrasts, df: float, sides: int) -> Few | None:
        count, stretch = len(family), family.stretch
        if count == 1:
            return cls((1.0, 1.0, 1.0), [1.0], df, sides)
        if not (df <= _MOST_DF and df.is_integer() and isinstance(engine, Integrator)):
            return None
        if (correlations := engine.few_correlations()) is None:
            return None
        each = [stretch] * count if isinstance(stretch, float) else stretch.tolist()
        return cls(correlations, each, df, sides)

    @classmethod
    def of_williams(cls, variances: Array, df: float) -> Few | None:
        """Returns Williams' statistics for one or two doses, or None if they cannot be had so.

        The means of the control and the doses have these `variances`.
        """
        if len(variances) == 2:
            return cls((1.0, 1.0, 1.0), [1.0], df, 1)
        if len(variances) > 3 or not (df <= _MOST_DF and df.is_integer()):
            return None
        control, low, top = variances.tolist()
        correlation = math.sqrt((control + 1 / (1 / low + 1 / top)) / (control + top))
        return cls((correlation,) * 3, [1.0, 1 / correlation], df, 1)

    def tail(self, c: float) -> tuple[float, float] | None:
        """Returns the tail and its error; None if the statistics nearly coincide or `c` is
        extreme.
        """
        correlations, stretch, df, sides = self
        if not NEAR_ZERO < abs(c) < HUGE:
            return None
        if len(stretch) == 1:
            single = min(sides * one_student_sf(c * stretch[0], df), 1.0)
            return single, _SPECIAL_FUNCTION_ERROR * single
        thresholds = [c * each for each in stretch]
        single = min(sides * one_student_sf(min(thresholds), df), 1.0)
        return _core.few_tail(correlations, thresholds, sides, int(df), single)
