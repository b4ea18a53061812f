"""One-sided bounds on how far the change at a place exceeds the effect.

A place lies in a gap, at a share of the way from one dose to the next, on their chord. Its excess
is a combination of three means: the control's and those two.
"""

import math

import numpy as np

from isocone.distributions.counts.melding import Melding
from isocone.doses.effective.scales import Effect, control_sd, is_sd_pooled
from isocone.doses.response import DoseResponse
from isocone.fits.covariance import CorrelatedGroups

Weights = dict[int, float]


class Excess:
    """Tests whether the change from the control, at a place between doses, exceeds the effect."""

    def __init__(self, response: DoseResponse, effect: Effect, alpha: float) -> None:
        self.response, self.effect, self.alpha = response, effect, alpha

    def margin(self, gap: int, share: float, side: int) -> float:
        """Returns a number that is positive if the excess is shown to lie on this `side` of zero."""
        effect = self.effect
        changes = {0: -1.0, gap: 1 - share, gap + 1: share} if gap else {0: -share, 1: share}
        weights = {group: side * effect.direction * each for group, each in changes.items()}
        weights[0] -= side * effect.share
        return self._margin(weights, side)

    def _margin(self, weights: Weights, side: int) -> float:
        """Returns the margin of the combination of means that has these weights."""
        raise NotImplementedError


class RateExcess(Excess):
    def __init__(self, response: DoseResponse, effect: Effect, alpha: float) -> None:
        super().__init__(response, effect, alpha)
        assert response.tally is not None
        self._melding = Melding(response.tally, alpha)

    def _margin(self, weights: Weights, side: int) -> float:
        """Returns the margin in normal scores, which are nearly straight along a chord."""
        from scipy.special import ndtri

        pvalue = self._melding.pvalue(weights, side * self.effect.amount)
        return float(ndtri(self.alpha) - ndtri(min(max(pvalue, 1e-6 * self.alpha), 1 - 1e-6)))


class MeanExcess(Excess):
    def _margin(self, weights: Weights, side: int) -> float:
        from scipy.special import stdtrit

        effect, estimates = self.effect, self.response.estimates
        fixed = effect.amount + effect.share * estimates.origin[0]
        changes = [weight * estimates.centred[group, 0] for group, weight in weights.items()]
        estimate = float(sum(changes) - side * fixed)
        error, df = self._standard_error(weights)
        reach = -float(stdtrit(df, self.alpha)) * error
        if not effect.sds:
            return estimate - reach
        change = effect.sds * control_sd(self.response)
        if estimates.is_known:
            return estimate - side * change - reach
        if is_sd_pooled(self.response):
            return estimate - self._noncentral_critical_value(side * change, error, df)
        return estimate - side * change - math.hypot(reach, change * self._sd_margin(side))

    def _standard_error(self, weights: Weights) -> tuple[float, float]:
        """Returns the standard error, and its degrees of freedom."""
        covariance, own = self.response.covariance, self.response.group_df
        groups, row = np.array(list(weights)), np.array(list(weights.values()))
        if isinstance(covariance, CorrelatedGroups):
            variance = row @ covariance.cov[groups[:, None], groups] @ row
            return math.sqrt(max(variance, 0.0)), self.response.estimates.df
        parts = row**2 * covariance.variances[groups]
        variance = parts.sum()
        if own is None or not variance:
            return math.sqrt(variance), self.response.estimates.df
        return math.sqrt(variance), 1 / ((parts / variance) ** 2 / own[groups]).sum()

    def _noncentral_critical_value(self, change: float, error: float, df: float) -> float:
        """Returns what the estimate exceeds with the chance alpha if the effect is just reached."""
        from scipy.special import chdtri, nctdtrit

        if abs(change) < 1e3 * error:
            exact = error * float(nctdtrit(df, change / error, 1 - self.alpha))
            if math.isfinite(exact):
                return exact
        # Where the estimate's own error is negligible, only that of the sd is left.
        limit = change * math.sqrt(df / chdtri(df, 1 - self.alpha if change > 0 else self.alpha))
        return change + math.hypot(limit - change, error * nctdtrit(df, 0.0, 1 - self.alpha))

    def _sd_margin(self, side: int) -> float:
        """Returns the distance from the control's sd to its confidence bound, as a share of it."""
        from scipy.special import chdtri

        assert self.response.group_df is not None
        df = self.response.group_df[0]
        return abs(math.sqrt(df / chdtri(df, 1 - self.alpha if side > 0 else self.alpha)) - 1)


def excess_of(response: DoseResponse, effect: Effect, alpha: float) -> Excess:
    return (RateExcess if response.tally else MeanExcess)(response, effect, alpha)


def is_control_near_zero(response: DoseResponse, alpha: float) -> bool:
    """Returns whether the sign of the control's mean is in doubt."""
    from scipy.special import stdtrit

    control = float(response.data.means.flat[0])
    if response.tally:
        return control == 0
    df = response.estimates.df if response.group_df is None else response.group_df[0]
    return bool(abs(control) <= -stdtrit(df, alpha / 2) * response.covariance.variances[0] ** 0.5)
