"""Williams' test for the lowest dose that differs from a control."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from isocone import _core
from isocone.checks import Array, frozen_copy, probability
from isocone.distributions.maxima.dispersion import Dispersion
from isocone.distributions.maxima.families import WilliamsStatistic, monotone_sign
from isocone.distributions.maxima.maximum import MaximumLaw
from isocone.errors import InputError, warn_inaccurate
from isocone.fits.means import fit_means
from isocone.groups import Groups
from isocone.inference.multiple.largest import Setting, setting_of
from isocone.inference.result import TestResult
from isocone.inference.ties import HEAVY_SHARE, has_heavy_ties
from isocone.lazy import cached_property
from isocone.orders import Layout
from isocone.report.content import PValue, Table

MAX_DOSES = 200


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class WilliamsResult(TestResult):
    """The outcome of `williams_test`. `statistic` and `pvalue` are those of the top dose.

    Attributes
    ----------
    estimates : ndarray
        Each dose's isotonic mean minus the control's mean, signed to be positive under the order.
        Like the other arrays, it starts at the lowest dose.
    statistics, pvalues, pvalue_errors, critical_values : ndarray
        Each step's own.
    adjusted_pvalues : ndarray
        The running maximum of `pvalues` from the top dose down.
    loec : label or None
        The lowest dose with an effect at level `alpha`; None if there is none.
    noec : label or None
        The highest dose without one; None if even the lowest dose has an effect.
    alpha : float
    """

    estimates: Array
    statistics: Array
    pvalues: Array
    pvalue_errors: Array
    adjusted_pvalues: Array
    alpha: float
    noec: Any
    loec: Any
    _laws: tuple[MaximumLaw, ...] = field(repr=False)

    @cached_property
    def critical_values(self) -> Array:
        return frozen_copy(np.array([law.isf(self.alpha) for law in self._laws]))

    def _fields(self) -> dict[str, Any]:
        names = "estimates statistics pvalues adjusted_pvalues critical_values alpha noec loec"
        return {**super()._fields(), **{name: getattr(self, name) for name in names.split()}}

    def _tables(self) -> list[Table]:
        numbers = (self.estimates, self.statistics, self.critical_values)
        pvalues = (map(PValue, self.pvalues), map(PValue, self.adjusted_pvalues))
        rows = zip(map(str, self.data.labels[1:]), *numbers, *pvalues, strict=True)
        return [Table(["Dose", "Estimate", "t", "Critical t", "p", "Adjusted p"], list(rows))]

    def _findings(self) -> list[tuple[str, Any]]:
        level = f"at level {self.alpha:g}"
        return [
            (f"NOEC {level}", "below the lowest dose" if self.noec is None else str(self.noec)),
            (f"LOEC {level}", "no dose has an effect" if self.loec is None else str(self.loec)),
        ]

    def _marks(self) -> list[tuple[float, str]]:
        return [] if self.loec is None else [(self.data.labels.index(self.loec), "LOEC")]


def _gains(means: Array, weights: Array, sign: int) -> Array:
    """The doses' isotonic means, pooled without the control, less the control's."""
    return _core.fit_chains(sign * (means[1:] - means[0]), weights[1:], False, 1)


def _rank_steps(data: Groups, sign: int) -> tuple[Array, Array]:
    """Shirley's gains and standard deviations: each step ranks afresh the groups that are left."""
    gains, sds = np.zeros(data.n_groups - 1), np.ones(data.n_groups - 1)
    tied = False
    for dose in range(1, data.n_groups):
        left = data.select(slice(dose + 1))
        assert left.observations is not None
        gains[dose - 1] = _gains(left.centred[:, 0], left.n.astype(float), sign)[-1]
        sds[dose - 1] = left.observations.std(ddof=1) or 1.0
        # Without a gain the p-value is at least a half, whatever the ties.
        tied = tied or (gains[dose - 1] > 0 and has_heavy_ties(left))
    if tied:
        warn_inaccurate(
            f"one value holds over {HEAVY_SHARE:.0%} of the ranks, so the p-values of Shirley's "
            "test can be far too small; step_down('williams-type', data) and "
            "step_down('jonckheere', data) allow for the ties"
        )
    return gains, sds


def _require_suitable(setting: Setting) -> None:
    if setting.data.kind == "counts":
        raise InputError(
            "Williams' test needs a variance that does not depend on the means; for counts use "
            "step_down('cochran-armitage', data)"
        )
    if setting.dispersion.precisions is None:
        raise InputError(
            "Williams' test needs independent means, each with a variance; "
            "use contrast_test(data, 'williams') for these estimates"
        )
    if setting.data.n_groups > MAX_DOSES + 1:
        raise InputError(
            f"there are {setting.data.n_groups - 1:,} doses, beyond the limit of {MAX_DOSES} for "
            "Williams' test; merge neighbouring doses, or use max_t_test"
        )


def williams_test(data: Any, order: Any = "increasing", *, alpha: float = 0.05) -> WilliamsResult:
    """Williams' (1971) step-down test for the lowest dose that differs from the control.

    Parameters
    ----------
    data : Groups
        One response; the first group is the control. With ``data.ranked()`` this is Shirley's
        test, which ranks afresh at each step and is approximate; it warns of heavy ties.
    order : {"increasing", "decreasing"}
    alpha : float
        The familywise level of `noec`, `loec` and `critical_values`.

    Returns
    -------
    WilliamsResult

    Notes
    -----
    The dose means are made monotone once, without the control. Each is then compared with the
    control, under the exact null law for that dose and those below it, whatever the group sizes.
    The steps go down from the top and stop at the first dose that shows no effect.

    Examples
    --------
    >>> import isocone as ic
    >>> means = [5.2, 4.9, 5.3, 6.1, 6.8, 6.6]
    >>> result = ic.williams_test(ic.Groups.from_summary(means, n=8, sd=1.1))
    >>> result.noec, result.loec
    (3, 4)
    >>> result.statistics.round(2)
    array([-0.55,  0.18,  1.64,  2.73,  2.73])
    """
    alpha = probability(alpha, "alpha")
    setting = setting_of(data, order)
    sign = monotone_sign(setting.order, "williams")
    _require_suitable(setting)
    data, variances = setting.data, setting.dispersion.variances
    weights, ranked = 1 / variances, data.kind == "ranks"
    gains, sds = (
        _rank_steps(data, sign) if ranked else (_gains(setting.centred, weights, sign), setting.sd)
    )
    statistics = gains / (sds * np.sqrt(variances[1:] + variances[0]))

    laws = tuple(
        MaximumLaw(
            WilliamsStatistic(setting.order, Dispersion(Layout(k), variances[:k], weights[:k])),
            math.inf if ranked else data.df,
        )
        for k in range(2, data.n_groups + 1)
    )
    steps = [law.sf_with_error(t) for law, t in zip(laws, statistics, strict=True)]
    pvalues, errors = np.array(steps).T
    adjusted = np.maximum.accumulate(pvalues[::-1])[::-1]
    harmless = int((adjusted > alpha).sum())
    return WilliamsResult(
        test="Shirley-Williams test" if ranked else "Williams' test",
        statistic=float(statistics[-1]),
        pvalue=float(pvalues[-1]),
        pvalue_error=float(errors[-1]),
        method="recurrence",
        null_hypothesis=setting.null_hypothesis,
        alternative=setting.alternative,
        data=data,
        notes=setting.approximation,
        estimates=frozen_copy(gains),
        statistics=frozen_copy(statistics),
        pvalues=frozen_copy(pvalues),
        pvalue_errors=frozen_copy(errors),
        adjusted_pvalues=frozen_copy(adjusted),
        alpha=alpha,
        noec=data.labels[harmless] if harmless else None,
        loec=data.labels[harmless + 1] if harmless < len(laws) else None,
        _laws=laws,
        _law=laws[-1],
        _make_fit=partial(fit_means, data, setting.order),
    )
