"""One-sided bounds on how far the change at a place exceeds the effect.

A place lies in a gap, at a share of the way from one dose to the next, on their chord. Its excess
is a combination of three means: the control's and those two.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isocone.checks import Array
from isocone.doses.binomial import lower_rates, upper_rates
from isocone.doses.effective.scales import Effect, control_sd, is_sd_pooled
from isocone.doses.response import DoseResponse
from isocone.estimates.covariance import CorrelatedGroups

Indices = NDArray[np.int64]


class Excess:
    def __init__(self, response: DoseResponse, effect: Effect, alpha: float) -> None:
        self.response, self.effect, self.alpha = response, effect, alpha

    def margin(self, gaps: Indices, shares: Array, side: int) -> Array:
        """Positive where the excess is shown to be above zero (`side` 1), or below it (-1)."""
        effect = self.effect
        groups = np.column_stack([np.zeros_like(gaps), gaps, gaps + 1])
        rows = effect.direction * np.column_stack([-np.ones(len(gaps)), 1 - shares, shares])
        is_control = gaps == 0
        rows[is_control, 0], rows[is_control, 1] = -rows[is_control, 2], 0.0
        rows[:, 0] -= effect.share
        return self._margin(groups, side * rows, side)

    def _margin(self, groups: Indices, rows: Array, side: int) -> Array:
        raise NotImplementedError


class RateExcess(Excess):
    """Each rate's distance to its own exact bound, added in quadrature (Newcombe 1998)."""

    def __init__(self, response: DoseResponse, effect: Effect, alpha: float) -> None:
        super().__init__(response, effect, alpha)
        events = response.estimates.events
        assert events is not None
        counts, trials = events.counts.astype(float), events.trials.astype(float)
        self._rates = counts / trials
        self._down = self._rates - lower_rates(counts, trials, alpha)
        self._up = upper_rates(counts, trials, alpha) - self._rates

    def _margin(self, groups: Indices, rows: Array, side: int) -> Array:
        reach = rows * np.where(rows > 0, self._down[groups], self._up[groups])
        estimate = (rows * self._rates[groups]).sum(axis=1) - side * self.effect.amount
        return np.asarray(estimate - np.linalg.norm(reach, axis=1))


class MeanExcess(Excess):
    def _margin(self, groups: Indices, rows: Array, side: int) -> Array:
        from scipy.special import stdtrit

        effect, estimates = self.effect, self.response.estimates
        fixed = effect.amount + effect.share * estimates.origin[0]
        estimate = (rows * estimates.centred[groups, 0]).sum(axis=1) - side * fixed
        errors, df = self._errors(groups, rows)
        reach = -stdtrit(df, self.alpha) * errors
        if not effect.sds:
            return np.asarray(estimate - reach)
        change = effect.sds * control_sd(self.response)
        if estimates.is_known:
            return np.asarray(estimate - side * change - reach)
        if is_sd_pooled(self.response):
            return estimate - self._noncentral(side * change, errors, df)
        return np.asarray(estimate - side * change - np.hypot(reach, change * self._sd_reach(side)))

    def _errors(self, groups: Indices, rows: Array) -> tuple[Array, Any]:
        covariance, own = self.response.covariance, self.response.group_df
        if isinstance(covariance, CorrelatedGroups):
            blocks = covariance.cov[groups[:, :, None], groups[:, None, :]]
            variances = np.einsum("pi,pij,pj->p", rows, blocks, rows)
            return np.sqrt(variances.clip(0)), self.response.estimates.df
        parts = rows**2 * covariance.variances[groups]
        variances = parts.sum(axis=1)
        if own is None:
            return np.sqrt(variances), self.response.estimates.df
        shares = parts / np.where(variances > 0, variances, 1.0)[:, None]
        inverse = (shares**2 / own[groups]).sum(axis=1)
        return np.sqrt(variances), 1 / np.where(inverse > 0, inverse, 1.0)

    def _noncentral(self, change: float, errors: Array, df: float) -> Array:
        """What the estimate exceeds with the chance alpha, if the effect is just reached."""
        from scipy.special import chdtri, nctdtrit

        shifts = change / np.where(errors > 0, errors, np.inf)
        # Where the estimate's own error is negligible, only that of the sd is left.
        limit = change * math.sqrt(df / chdtri(df, 1 - self.alpha if change > 0 else self.alpha))
        is_usual = (errors > 0) & (np.abs(shifts) < 1e3)
        exact = errors * nctdtrit(df, np.where(is_usual, shifts, 0.0), 1 - self.alpha)
        rough = change + np.hypot(limit - change, errors * nctdtrit(df, 0.0, 1 - self.alpha))
        return np.where(is_usual & np.isfinite(exact), exact, rough)

    def _sd_reach(self, side: int) -> float:
        """From the control's sd to its bound, as a share of it."""
        from scipy.special import chdtri

        assert self.response.group_df is not None
        df = self.response.group_df[0]
        return abs(math.sqrt(df / chdtri(df, 1 - self.alpha if side > 0 else self.alpha)) - 1)


def excess_of(response: DoseResponse, effect: Effect, alpha: float) -> Excess:
    return (RateExcess if response.is_binomial else MeanExcess)(response, effect, alpha)


def is_control_near_zero(response: DoseResponse, alpha: float) -> bool:
    """Whether its sign is in doubt."""
    from scipy.special import stdtrit

    control = float(response.data.means.flat[0])
    if response.is_binomial:
        return control == 0
    df = response.estimates.df if response.group_df is None else response.group_df[0]
    return bool(abs(control) <= -stdtrit(df, alpha / 2) * response.covariance.variances[0] ** 0.5)
