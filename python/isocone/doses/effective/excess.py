"""One-sided bounds on how far the change exceeds the effect, and where they cross zero.

A place lies in a gap, at a share of the way from one dose to the next, on their chord. Its excess
is a combination of three means: the control's and those two.
"""

import math
from functools import cache

import numpy as np
from numpy.typing import NDArray

from isocone.checks import Array
from isocone.distributions.counts.melding import Melding
from isocone.doses.effective.scales import Effect, Scale, control_sd, is_sd_pooled
from isocone.doses.response import DoseResponse
from isocone.errors import InputError
from isocone.fits.covariance import CorrelatedGroups
from isocone.lazy import imported

Weights = dict[int, float]

_TOLERANCE = 1e-12
# The first is relative to the p-value. The second, relative to the level, is for the grid's ends.
_MELDING_ERROR, _BEYOND_THE_GRID = 3e-3, 1e-4
_LARGEST_SCORE = 7.0


class Excess:
    """Tests whether the change from the control, at a place between doses, exceeds the effect."""

    def __init__(self, response: DoseResponse, effect: Effect, alpha: float) -> None:
        self.response, self.effect, self.alpha = response, effect, alpha

    def margin(self, gap: int, share: float, side: int) -> float:
        """Returns a number that is positive if the excess is shown to be on this `side` of 0."""
        return self._margin(self._weights(gap, share, side), side)

    def shortfall_pvalue(self, group: int) -> tuple[float, float]:
        """Returns the p-value that shows a group's change to be under the effect, and its error."""
        return self._pvalue(self._weights(group - 1, 1.0, -1), -1)

    def _weights(self, gap: int, share: float, side: int) -> Weights:
        effect = self.effect
        changes = {0: -1.0, gap: 1 - share, gap + 1: share} if gap else {0: -share, 1: share}
        weights = {group: side * effect.direction * each for group, each in changes.items()}
        weights[0] -= side * effect.share
        return weights

    def _pvalue(self, weights: Weights, side: int) -> tuple[float, float]:
        """Returns the least level at which `_margin` is positive, and its numerical error."""
        raise NotImplementedError

    def _margin(self, weights: Weights, side: int) -> float:
        """Returns the margin of the combination of means that has these weights."""
        raise NotImplementedError


class RateExcess(Excess):
    def __init__(self, response: DoseResponse, effect: Effect, alpha: float) -> None:
        super().__init__(response, effect, alpha)
        assert response.counts is not None
        self._melding = Melding(response.counts.tally_at(alpha), alpha)

    def _pvalue(self, weights: Weights, side: int) -> tuple[float, float]:
        low, span = self.response.coding
        limit = side * (self.effect.amount + self.effect.share * low) / span
        pvalue = min(self._melding.pvalue(weights, limit), 1.0)
        return pvalue, _MELDING_ERROR * pvalue + _BEYOND_THE_GRID * self.alpha

    def _margin(self, weights: Weights, side: int) -> float:
        """Returns the margin in normal scores, which are nearly straight along a chord."""
        from scipy.special import ndtri

        pvalue = self._pvalue(weights, side)[0]
        return float(ndtri(self.alpha) - ndtri(min(max(pvalue, 1e-6 * self.alpha), 1 - 1e-6)))


class MeanExcess(Excess):
    def _estimate(self, weights: Weights, side: int) -> float:
        """Returns the observed excess, but for any part of the effect that is in sds."""
        effect, tested = self.effect, self.response.tested
        fixed = effect.amount + effect.share * tested.origin[0]
        changes = [weight * tested.centred[group, 0] for group, weight in weights.items()]
        return float(sum(changes) - side * fixed)

    def _pvalue(self, weights: Weights, side: int) -> tuple[float, float]:
        from scipy.special import ndtr, stdtr

        response, estimate = self.response, self._estimate(weights, side)
        if self.effect.sds:
            return self._inverted(weights, side)
        if not response.has_own_variances:
            if not (error := _standard_error(response, weights)):
                raise InputError(
                    "the control and a dose have no variance, so their difference cannot be tested",
                    remedy="leave that dose out",
                    argument="data",
                )
            statistic = estimate / error
            return float(stdtr(response.tested.df, -statistic)), 0.0
        scales = response.scales_of(np.array(list(weights)), np.array([list(weights.values())]))
        return float(ndtr(-scales.scores(estimate / scales.errors).item())), 0.0

    def _inverted(self, weights: Weights, side: int) -> tuple[float, float]:
        """Finds the p-value as the level at which the margin is zero."""
        from scipy.special import ndtr

        def margin(score: float) -> float:
            found = MeanExcess(self.response, self.effect, float(ndtr(score)))
            return found._margin(weights, side)

        low, high, least = -_LARGEST_SCORE, _LARGEST_SCORE, float(ndtr(-_LARGEST_SCORE))
        if margin(low) >= 0:
            return least, least
        if margin(high) <= 0:
            return 1.0, least
        return float(ndtr(imported("scipy.optimize").brentq(margin, low, high))), least

    def _margin(self, weights: Weights, side: int) -> float:
        effect, tested, estimate = self.effect, self.response.tested, self._estimate(weights, side)
        reach = _reach(self.response, weights, self.alpha)
        if not effect.sds:
            return estimate - reach
        change = effect.sds * control_sd(self.response)
        if tested.is_known:
            return estimate - side * change - reach
        if is_sd_pooled(self.response):
            error = _standard_error(self.response, weights)
            return estimate - self._noncentral_critical_value(side * change, error, tested.df)
        both = math.hypot(reach, change * self._sd_margin(side))
        return estimate - side * change - math.copysign(both, reach)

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

        df = self.response.spreads[0][0]
        return abs(math.sqrt(df / chdtri(df, 1 - self.alpha if side > 0 else self.alpha)) - 1)


def _standard_error(response: DoseResponse, weights: Weights) -> float:
    covariance = response.covariance
    groups, row = np.array(list(weights)), np.array(list(weights.values()))
    if isinstance(covariance, CorrelatedGroups):
        return math.sqrt(max(row @ covariance.cov[groups[:, None], groups] @ row, 0.0))
    return math.sqrt((row**2 * covariance.variances[groups]).sum())


def _reach(response: DoseResponse, weights: Weights, tail: float) -> float:
    """Returns by how much a combination of means exceeds its true value with the chance `tail`."""
    from scipy.special import ndtri, stdtrit

    if not response.has_own_variances:
        return -float(stdtrit(response.tested.df, tail)) * _standard_error(response, weights)
    if not any(weights.values()):
        return 0.0
    scales = response.scales_of(np.array(list(weights)), np.array([list(weights.values())]))
    return float((scales.errors * scales.thresholds(-float(ndtri(tail)))).item())


def excess_of(response: DoseResponse, effect: Effect, alpha: float) -> Excess:
    return (RateExcess if response.tally else MeanExcess)(response, effect, alpha)


def is_control_near_zero(response: DoseResponse, alpha: float) -> bool:
    """Returns whether the sign of the control's mean is in doubt."""
    control = float(response.data.means.flat[0])
    low, span = response.coding
    if response.tally and low < 0:
        rate = response.tally.of(0)
        return bool(rate.lower(alpha / 2) <= -low / span <= rate.upper(alpha / 2))
    if response.tally:
        return control == 0
    return abs(control) <= _reach(response, {0: 1.0}, alpha / 2)


def crossing(x: Array, changes: Array, wanted: float) -> float:
    """Returns the least place at which the line through these points has risen, and by `wanted`."""
    rounding = 1e-12 * np.abs(changes).max()
    reached = (changes >= wanted - rounding) & (changes > rounding)
    if not reached.any():
        return math.inf
    j = int(reached.argmax())
    share = (wanted - changes[j - 1]) / (changes[j] - changes[j - 1])
    return float(x[j] if share >= 1 else x[j - 1] + max(share, 0.0) * (x[j] - x[j - 1]))


def lower_dose(excess: Excess, x: Array, has_chord: NDArray[np.bool_]) -> float:
    """Returns the least dose at which the change is not shown to fall short of the effect."""
    for gap in range(len(x) - 1):
        if excess.margin(gap, 1.0, -1) <= 0:
            return _dose_in_gap(excess, x, gap, -1) if has_chord[gap] else float(x[gap])
    return float(x[-1])


def upper_dose(excess: Excess, x: Array, has_chord: NDArray[np.bool_]) -> float:
    """Returns the dose from which on the change is shown to exceed the effect."""
    gap = len(x) - 2
    if excess.margin(gap, 1.0, 1) <= 0:
        return math.inf
    while gap and excess.margin(gap - 1, 1.0, 1) > 0:
        gap -= 1
    return _dose_in_gap(excess, x, gap, 1) if has_chord[gap] else float(x[gap + 1])


def _dose_in_gap(excess: Excess, x: Array, gap: int, side: int) -> float:
    """Returns the dose in this gap up to which the margin stays positive.

    It is sought from the gap's upper end if `side` is 1, and from its lower end if it is -1.
    """
    brentq = imported("scipy.optimize").brentq
    margin = cache(lambda share: excess.margin(gap, share, side))
    inside, outside = (1.0, 0.0)[::side]
    if margin(inside) <= 0:
        share = inside
    else:
        share = outside if margin(outside) > 0 else brentq(margin, 0.0, 1.0, xtol=_TOLERANCE)
    return float(x[gap] + share * (x[gap + 1] - x[gap]))


def method_name(response: DoseResponse, scale: Scale) -> str:
    """Returns the name of the tests that an `Excess` makes."""
    if response.tally:
        return f"exact {'Poisson' if response.tally.is_poisson else 'binomial'} bounds, melded"
    if response.tested.is_known:
        return "normal tests"
    if response.equal_var:
        return "noncentral t tests" if scale == "sd" else "t tests"
    return f"t tests with own variances{', and a chi-square bound' * (scale == 'sd')}"
