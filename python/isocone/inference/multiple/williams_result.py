"""The result of Williams' test and of Shirley's."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from isocone.checks import Array, coverage, flag, frozen, frozen_copy
from isocone.distributions.comparisons import Comparisons, ConfidenceInterval
from isocone.errors import InputError
from isocone.inference.analysis import Analysis
from isocone.inference.multiple.maximum_result import signed, simultaneous_panel
from isocone.inference.multiple.williams_bounds import simultaneous_bounds
from isocone.inference.result import (
    TestResult,
    headline,
    interval_panels_of,
    sought_change,
    titled,
)
from isocone.inference.steps import Steps, Verdict
from isocone.keywords import naming_keywords
from isocone.lazy import cached_property
from isocone.phrases import named_test, phrase
from isocone.report.content import Columns, Intervals, Panel, PValue, Table
from isocone.report.words import group_name, percent
from isocone.storage.documents import stored


@stored("williams test", keeps=["adjusted_pvalues", "noec", "loec", "critical_values"])
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class WilliamsResult(TestResult, Steps):
    """The outcome of `williams_test`. `statistic` and `pvalue` are those of the top dose.

    Attributes
    ----------
    estimates : ndarray
        Each dose's isotonic mean minus the control's mean, signed to be positive under the order.
        Like the other arrays, it starts at the lowest dose. Of two sides, that found counts.
    differences : ndarray
        The estimates with the data's own sign.
    statistics, pvalues, pvalue_errors, critical_values : ndarray
        Each step's own.
    adjusted_pvalues, adjusted_pvalue_errors : ndarray
        They decide. They are the running maximum of `pvalues` from the top dose down, unless the
        doses were compared with the control; `direction` is then that of the LOEC.
    comparison_pvalues : ndarray or None
        The adjusted p-values of those comparisons.
    decided_by : str
    loec : label or None
        The lowest dose with an effect at level `alpha`; None if there is none.
    noec : label or None
        The highest dose without one; None if even the lowest dose has an effect.
    alpha : float

    References
    ----------
    Williams (1971, 1972).
    """

    estimates: Array
    statistics: Array
    pvalues: Array
    pvalue_errors: Array
    alpha: float
    _verdict: Verdict | None = field(default=None, repr=False)

    @classmethod
    def _numbers(cls, analysis: Analysis) -> Mapping[str, Any]:
        steps = analysis.comparisons
        assert steps is not None
        pvalues, errors = steps.tails_of_each(analysis.pvalue())
        return {
            "estimates": frozen(steps.estimates),
            "statistics": frozen(steps.statistics),
            "pvalues": pvalues,
            "pvalue_errors": errors,
            **analysis.fields,
        }

    @property
    def differences(self) -> Array:
        return frozen_copy(0.0 - self.estimates) if self.direction < 0 else self.estimates

    @property
    def _stand_in(self) -> Any:
        """Returns the test of the comparisons with the control, if it decides alone."""
        return self._verdict.comparisons if self._verdict and not self._verdict.has_steps else None

    @property
    def _steps(self) -> Comparisons:
        assert self._analysis.comparisons is not None
        return self._analysis.comparisons

    @cached_property
    def critical_values(self) -> Array:
        return frozen_copy(self._steps.critical_values(self.alpha))

    @naming_keywords
    def confidence_interval(
        self, confidence_level: float = 0.95, *, simultaneous: bool = True
    ) -> ConfidenceInterval:
        """Bounds on each dose's difference from the control, signed as `estimates` is.

        Parameters
        ----------
        confidence_level : float
        simultaneous : bool
            If true, all the bounds hold at once; `high` is infinite unless there are two sides.
            If false, each holds alone: it is ``estimate - critical value * standard error``, and
            is positive just when that step is significant. Of two sides, it takes the side that
            was found as the true one.

        Notes
        -----
        The true means of the doses are taken to be monotone. The simultaneous bounds compare every
        pooled run of doses with the control. A dose's lower bound is the greatest of those of the
        runs at or below it. The bounds are widened, if need be, to hold the estimate. They
        assume normal data. After permutation each step's own bound agrees with its p-value, but
        its coverage is approximate.

        If the data contradict the order, so that Dunnett's test decides, the bounds are its own.
        They are about the observed differences, and simultaneous in any case.

        With two sides, the simultaneous bounds allow for either direction until the data rule one
        out. With over 12 doses nothing is pooled. Shirley's test has no bounds; `steel_test` has
        them.

        References
        ----------
        Williams (1977).

        Examples
        --------
        >>> import isocone as ic
        >>> result = ic.williams_test(ic.Groups.from_summary([5, 5.5, 7, 6.6], n=8, sd=1))
        >>> result.confidence_interval(simultaneous=False).low.round(2)
        array([-0.35,  0.91,  0.9 ])
        """
        alpha = 1 - coverage(confidence_level)
        if self._question.tested.is_ranked:
            raise InputError(
                "Shirley's test ranks afresh at each step, so its estimates have no bounds",
                remedy=phrase("{} bounds each dose's shift", named_test("steel")),
            )
        self._repeated()
        if self._stand_in is not None:
            low, high = self._stand_in.confidence_interval(confidence_level)
            is_negated = self.sides == 2 and self.direction < 0
            return ConfidenceInterval(*((-high, -low) if is_negated else (low, high)))
        if flag(simultaneous, "simultaneous", strict=True):
            low, high = simultaneous_bounds(self._question, self.direction or 1, self.sides, alpha)
            return ConfidenceInterval(
                np.minimum(low, self.estimates), np.maximum(high, self.estimates)
            )
        return self._steps.interval(alpha)

    def _signed(self, bounds: ConfidenceInterval) -> Intervals:
        names = [*map(self._steps.family.name, range(len(self.estimates)))]
        return signed(names, (self._stand_in or self).differences, bounds, self.direction < 0)

    @property
    def _difference_label(self) -> str:
        return f"difference in {self._question.tested.as_reported().quantity(0)}"

    def _bounds(self, confidence_level: float) -> Panel:
        rows = self._signed(self.confidence_interval(confidence_level))
        return simultaneous_panel(rows, self._difference_label, confidence_level, self.sides)

    def _interval_panels(self) -> list[Panel]:
        """Returns each step's own bounds, which agree with the LOEC beside them."""
        if self._stand_in is not None:
            return interval_panels_of(self._stand_in)
        if self._question.tested.is_ranked or not 1e-8 < self.alpha <= 0.5:
            return []
        rows = self._signed(self.confidence_interval(1 - self.alpha, simultaneous=False))
        title = f"Each step's own {percent(1 - self.alpha / self.sides)} bound"
        return [Panel(title=title, x_label=self._difference_label, intervals=rows)]

    def _fields(self) -> dict[str, Any]:
        steps = self._named("estimates", "statistics", "pvalues", "adjusted_pvalues")
        steps |= self._named("differences", "comparison_pvalues", "decided_by")
        return super()._fields() | steps | self._named("critical_values", "alpha", "noec", "loec")

    def _frame_columns(self) -> Columns:
        return {
            "dose": self.data.labels[1:],
            "difference": self.differences,
            "ratio": self._ratios_of_logs(),
            "statistic": (self.direction or 1) * self.statistics + 0.0,
            **self._pvalue_columns(),
        }

    def _ratios_of_logs(self) -> Array | None:
        """Returns each dose's ratio of geometric means, if the data are logarithms."""
        if not self._question.tested.scale.is_geometric:
            return None
        return frozen(np.exp((self._stand_in or self).differences))

    def _tables(self) -> list[Table]:
        table = self._table_of_steps()
        if (ratios := self._ratios_of_logs()) is None:
            return [table]
        rows = [[*row, ratio] for row, ratio in zip(table.rows, ratios, strict=True)]
        return [Table([*table.header, "Ratio"], rows)]

    def _table_of_steps(self) -> Table:
        sign = self.direction or 1
        if self._verdict is not None:
            tails = self.pvalues, self._verdict.compared, self.adjusted_pvalues
            doses = map(group_name, self.data.labels[1:])
            cells = zip(doses, *(map(PValue, each) for each in tails), strict=True)
            return Table(["Dose", "Step's p", "Against the control", "Adjusted p"], list(cells))
        numbers = (self.differences, sign * self.statistics + 0.0, sign * self.critical_values)
        pvalues = (map(PValue, self.pvalues), map(PValue, self.adjusted_pvalues))
        rows = zip(map(group_name, self.data.labels[1:]), *numbers, *pvalues, strict=True)
        return Table(["Dose", "Estimate", "t", "Critical t", "p", "Adjusted p"], list(rows))

    def _findings(self) -> list[tuple[str, Any]]:
        return self._verdict_lines(
            sought_change(self, self.direction if self._levels.position else None)
        )

    def _panels(self) -> list[Panel]:
        return titled(super()._panels(), headline(self._stand_in or self))

    def _marks(self) -> list[tuple[float, str]]:
        return self._levels.marks()
