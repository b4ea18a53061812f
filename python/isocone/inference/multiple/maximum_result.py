"""The result of a test whose statistic is the largest of several contrasts."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from isocone.checks import Array, frozen_copy, probability
from isocone.distributions.maxima.families import Contrasts
from isocone.distributions.maxima.maximum import MaximumLaw
from isocone.distributions.monte_carlo import SimulatedLaw
from isocone.errors import InputError
from isocone.fits.means import fit_means
from isocone.inference.multiple.largest import Setting
from isocone.inference.result import TestResult
from isocone.lazy import cached_property
from isocone.report.content import PValue, Table

_ROWS_SHOWN = 40


class ConfidenceInterval(NamedTuple):
    """One-sided bounds that hold for all the contrasts at once."""

    low: Array
    high: Array


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MaximumResult(TestResult):
    """The outcome of `max_t_test` or `contrast_test`.

    Attributes
    ----------
    estimates, standard_errors, statistics : ndarray
        One for each contrast, signed so that they are positive under the order.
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
    _family: Contrasts = field(repr=False)
    _law: MaximumLaw | SimulatedLaw = field(repr=False)
    _simulated: tuple[Array, Array] | None = field(default=None, repr=False)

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
        statistics = self.statistics
        values, errors = (np.full(len(statistics), v) for v in (self.pvalue, self.pvalue_error))
        assert isinstance(self._law, MaximumLaw)
        lesser = statistics < self.statistic
        values[lesser], errors[lesser] = self._law.sf_with_error(statistics[lesser])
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

    def confidence_interval(self, confidence_level: float = 0.95) -> ConfidenceInterval:
        """Simultaneous lower bounds for the contrasts; `high` is infinite.

        For proportions, and after permutation, the bounds use the variance and the law of the null
        hypothesis: they agree with the test, but their coverage is approximate.
        """
        critical = self.critical_value(1 - probability(confidence_level, "confidence_level"))
        low = self.estimates - critical * self.standard_errors
        return ConfidenceInterval(low, np.full(len(low), np.inf))

    def _fields(self) -> dict[str, Any]:
        names = "names estimates standard_errors statistics adjusted_pvalues index changepoint"
        return {**super()._fields(), **{name: getattr(self, name) for name in names.split()}}

    def _tables(self) -> list[Table]:
        shown = np.sort(np.argsort(-self.statistics, kind="stable")[:_ROWS_SHOWN])
        whole = len(shown) == len(self.statistics)
        if isinstance(self._law, MaximumLaw):
            adjusted = np.full(len(shown), self.pvalue)
            lesser = self.statistics[shown] < self.statistic
            if lesser.any():
                found = self._law._sf_to_print(self.statistics[shown][lesser])
                adjusted[lesser] = np.maximum(found, self.pvalue)
        else:
            adjusted = self.adjusted_pvalues[shown]
        columns = (self.estimates, self.standard_errors, self.statistics)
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


def maximum_result(
    setting: Setting,
    family: Contrasts,
    law: MaximumLaw | SimulatedLaw,
    test: str,
    hypotheses: tuple[str, str],
) -> MaximumResult:
    """Computes the statistics of `family`, and refers the largest to `law`."""
    data = setting.data
    estimates = family.estimates(setting.centred, data.origin[0])
    standard_errors = setting.sd * family.divisors
    with np.errstate(over="ignore"):
        statistics = estimates / standard_errors
    if not np.isfinite(statistics).all():
        raise InputError("the means differ by too many standard errors to count; check their units")
    index = int(np.argmax(statistics))
    details: dict[str, Any]
    if isinstance(law, MaximumLaw):
        pvalue, error = law.sf_with_error(statistics[index])
        details = {"method": law.method, "notes": setting.approximation, "_law": law}
    else:
        simulated = law.pvalues(statistics)
        pvalue, error = (float(part[index]) for part in simulated)
        details = {"method": "permutation", "_law": law.detached()}
        details |= {"seed": law.simulation.seed, "n_resamples": law.simulation.draws}
        details["_simulated"] = simulated
    return MaximumResult(
        test=test,
        statistic=float(statistics[index]),
        pvalue=pvalue,
        pvalue_error=error,
        null_hypothesis=hypotheses[0],
        alternative=hypotheses[1],
        data=data,
        estimates=frozen_copy(estimates),
        standard_errors=frozen_copy(standard_errors),
        statistics=frozen_copy(statistics),
        index=index,
        _family=family,
        _make_fit=partial(fit_means, data, setting.order),
        **details,
    )
