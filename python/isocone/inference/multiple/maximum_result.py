"""The result of a test whose statistic is the largest of several contrasts."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from isocone.checks import Array, frozen_copy, probability
from isocone.distributions.maxima.families import Contrasts
from isocone.distributions.maxima.maximum import MaximumLaw, sf_to_print
from isocone.errors import InputError
from isocone.inference.analysis import Analysis
from isocone.inference.result import TestResult
from isocone.lazy import cached_property
from isocone.report.base import panels_of
from isocone.report.content import Intervals, Panel, PValue, Table

_ROWS_SHOWN = 40


@dataclass(eq=False, kw_only=True)
class FamilyAnalysis(Analysis):
    family: Contrasts


def standardised(values: Array, standard_errors: Array) -> Array:
    with np.errstate(over="ignore"):
        statistics = values / standard_errors
    if not np.isfinite(statistics).all():
        raise InputError("the means differ by too many standard errors to count; check their units")
    return statistics


class ConfidenceInterval(NamedTuple):
    """Bounds that hold for all the contrasts at once."""

    low: Array
    high: Array


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MaximumResult(TestResult):
    """The outcome of `max_t_test` or `contrast_test`.

    Attributes
    ----------
    estimates, standard_errors, statistics : ndarray
        One for each contrast, signed so that they are positive under the order. With two
        sides they have the data's own sign, and `statistic` is the largest absolute value.
    differences : ndarray
        The estimates with the data's own sign, whatever the order.
    adjusted_pvalues, adjusted_pvalue_errors : ndarray
        The chance under the null that the largest statistic reaches each one. They are computed
        on first use.
    index : int
        The position of the largest statistic.
    changepoint : tuple
        The labels at the change that the largest statistic suggests: those on either side of a
        step or an inflection, or the one where the slope changes. Empty if the contrast has none.
    names : tuple of str
    contrasts : ndarray
        The coefficients, so that `estimates` is ``contrasts @ data.means``.
    """

    estimates: Array
    standard_errors: Array
    statistics: Array
    index: int
    _simulated: tuple[Array, Array] | None = field(default=None, repr=False)
    _is_absolute: bool = field(default=False, repr=False)

    @property
    def differences(self) -> Array:
        is_negated = self.direction < 0 and not self._is_absolute
        return frozen_copy(0.0 - self.estimates) if is_negated else self.estimates

    @property
    def _sizes(self) -> Array:
        """The statistics as the null law takes them."""
        return np.abs(self.statistics) if self._is_absolute else self.statistics

    @property
    def _family(self) -> Contrasts:
        assert isinstance(self._analysis, FamilyAnalysis)
        return self._analysis.family

    @property
    def changepoint(self) -> tuple[Any, ...]:
        return tuple(self.data.labels[i] for i in self._family.groups(self.index))

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(map(self._family.name, range(len(self._family))))

    @property
    def contrasts(self) -> Array:
        return frozen_copy(self._family.rows)

    def _adjust(self) -> tuple[Array, Array]:
        statistics = self._sizes
        values, errors = (np.full(len(statistics), v) for v in (self.pvalue, self.pvalue_error))
        lesser = statistics < self.statistic
        values[lesser], errors[lesser] = self._analysis.law.sf_with_error(statistics[lesser])
        return np.maximum(values, self.pvalue), errors

    @cached_property
    def _adjusted(self) -> tuple[Array, Array]:
        values, errors = self._simulated or self._adjust()
        return frozen_copy(values), frozen_copy(errors)

    @property
    def adjusted_pvalues(self) -> Array:
        return self._adjusted[0]

    @property
    def adjusted_pvalue_errors(self) -> Array:
        return self._adjusted[1]

    def _critical_values(self, alpha: float) -> Array | float:
        return self.critical_value(alpha)

    def confidence_interval(self, confidence_level: float = 0.95) -> ConfidenceInterval:
        """Simultaneous bounds for `estimates`. With one side, `high` is infinite.

        For proportions, and after permutation, the bounds use the variance and the law of the null
        hypothesis: they agree with the test, but their coverage is approximate.
        """
        critical = self._critical_values(1 - probability(confidence_level, "confidence_level"))
        margins = critical * self.standard_errors
        high = self.estimates + (margins if self._is_absolute else np.inf)
        return ConfidenceInterval(self.estimates - margins, high)

    def _fields(self) -> dict[str, Any]:
        rows = self._named(
            "names", "estimates", "standard_errors", "statistics", "adjusted_pvalues"
        )
        return super()._fields() | rows | self._named("differences", "index", "changepoint")

    @property
    def _shown(self) -> Any:
        return np.sort(np.argsort(-self._sizes, kind="stable")[:_ROWS_SHOWN])

    def _to_print(self, shown: Any) -> Array:
        """The adjusted p-values of these contrasts."""
        if not isinstance(self._analysis.law, MaximumLaw):
            return self.adjusted_pvalues[shown]
        adjusted = np.full(len(shown), self.pvalue)
        lesser = self._sizes[shown] < self.statistic
        if lesser.any():
            found = sf_to_print(self._analysis.law, self._sizes[shown][lesser])
            adjusted[lesser] = np.maximum(found, self.pvalue)
        return adjusted

    def _tables(self) -> list[Table]:
        shown = self._shown
        whole, adjusted = len(shown) == len(self.statistics), self._to_print(shown)
        columns = (self.differences, self.standard_errors, self.differences / self.standard_errors)
        rows = [
            [self._family.name(j), *(column[j] for column in columns), PValue(p)]
            for j, p in zip(shown.tolist(), adjusted, strict=True)
        ]
        title = "Contrast" if whole else f"Largest {len(shown)}"
        return [Table([title, "Estimate", "Std. error", "t", "Adjusted p"], rows)]

    def _findings(self) -> list[tuple[str, Any]]:
        return [("Largest at", self._family.name(self.index))] if len(self.statistics) > 1 else []

    def _marks(self) -> list[tuple[float, str]]:
        groups = self._family.groups(self.index)
        if not groups or max(groups) - min(groups) > 1:
            return []
        return [(sum(groups) / len(groups), "largest contrast")]

    def _interval_panels(self) -> list[Panel]:
        shown = self._shown
        names = [self._family.name(j) for j in shown.tolist()]
        low, high = (end[shown] for end in self.confidence_interval())
        if self.direction < 0 and not self._is_absolute:
            low, high = -high, -low
        part = "" if len(shown) == len(self.statistics) else f", the largest {len(shown)}"
        return [
            Panel(
                title=f"Simultaneous 95% {'intervals' if self._is_absolute else 'bounds'}{part}",
                x_label=f"contrast of {panels_of(self.data)[0].y_label}",
                intervals=Intervals(names, self.differences[shown], low, high),
            )
        ]
