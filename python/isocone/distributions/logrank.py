"""Risk sets, and the log-rank statistic of groups with scores (Mantel 1966; Tarone 1975)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from isocone.checks import Array, probability
from isocone.distributions.dispersion import Dispersion
from isocone.distributions.maxima.families import Contrasts
from isocone.distributions.null import NullDistribution
from isocone.distributions.student import Student, student_sf
from isocone.lazy import cached_property, imported

# No hazard ratio beyond the exponential of this can be told from an infinite one.
_WIDEST = 40.0
_GRID = 240
_NEGLIGIBLE = 1e-30


@dataclass(frozen=True, eq=False)
class RiskSets:
    """Each group's `events`, and its number `at_risk`, at each time of an event; (k, times).

    A subject that is censored at such a time is still at risk then.
    """

    events: Array
    at_risk: Array

    @classmethod
    def of(cls, lifetimes: Array, sizes: Any) -> Self:
        """Takes each subject's event and time, sorted by group."""
        groups = np.split(lifetimes, sizes.cumsum()[:-1])
        ended = [
            np.unique(rows[:, 1].compress(rows[:, 0] > 0), return_counts=True) for rows in groups
        ]
        # A stable sort only has to merge the groups.
        times = np.sort(np.concatenate([own for own, _ in ended]), kind="stable")
        times = times[np.diff(times, prepend=-1.0) > 0]
        events, at_risk = np.zeros((2, len(groups), len(times)))
        for i, (rows, (own, counts)) in enumerate(zip(groups, ended, strict=True)):
            at_risk[i] = len(rows) - np.sort(rows[:, 1]).searchsorted(times)
            events[i, times.searchsorted(own)] = counts
        return cls(events, at_risk)

    def among(self, groups: Any) -> RiskSets:
        """Returns those of some groups alone. The times stay, though some then have no event."""
        return RiskSets(self.events[groups], self.at_risk[groups])

    @cached_property
    def totals(self) -> Array:
        return np.asarray(self.events.sum(axis=0))

    @cached_property
    def sizes(self) -> Array:
        """Returns the number at risk at each time, or 1 where there is none."""
        return np.asarray(np.maximum(self.at_risk.sum(axis=0), 1.0))

    @cached_property
    def expected(self) -> Array:
        return np.asarray(self.at_risk @ (self.totals / self.sizes))

    @cached_property
    def tied(self) -> Array:
        """Returns the events at each time, times the hypergeometric factor for their ties."""
        sizes = self.sizes
        return np.asarray(self.totals * (sizes - self.totals) / np.maximum(sizes - 1, 1.0))

    @property
    def covariance(self) -> Array:
        """Returns that of the groups' events less their expectations."""
        shares = self.at_risk / self.sizes
        return np.asarray(np.diag(shares @ self.tied) - (shares * self.tied) @ shares.T)

    @property
    def chi_square(self) -> float:
        excess = self.events.sum(axis=1) - self.expected
        return float(excess @ np.linalg.pinv(self.covariance, 1e-12, hermitian=True) @ excess)

    def joint(self, each: Sequence[LogRank], groups: Any) -> Contrasts:
        """Returns variables with the null correlations of these statistics of some `groups`."""
        roots = np.sqrt(self.at_risk * (self.totals / self.sizes))
        loadings = np.zeros((len(each), *roots.shape))
        for row, found, used in zip(loadings, each, groups, strict=True):
            row[used] = (found.scores[:, None] - found.mean_scores) * roots[used]
        flat = loadings.reshape(len(each), -1)
        cov = flat @ flat.T
        # A statistic without information still counts as one, and is never significant.
        cov[np.diag_indices_from(cov)] += [not found.variance for found in each]
        units = np.sqrt(cov.diagonal())
        values, vectors = np.linalg.eigh(cov / units / units[:, None])
        root = np.pad(vectors * np.sqrt(values * (values > 1e-12)), [(0, 0), (0, len(each) == 1)])
        return Contrasts(root, Dispersion.from_sizes(root.shape[1]))


@dataclass(frozen=True, eq=False)
class LogRank:
    """The sum of the events' `scores` less its expectation, which is `excess`, and its variance.

    The scores run from 0 to 1, and `mean_scores` are those of the subjects at risk at each time.
    """

    risks: RiskSets
    scores: Array
    mean_scores: Array
    excess: float
    variance: float

    @classmethod
    def of(cls, risks: RiskSets, scores: Array) -> Self:
        scores = (scores - scores.min()) / np.ptp(scores)
        return cls(risks, scores, *_moments(risks, scores, 0.0))

    @property
    def statistic(self) -> float:
        return self.excess / math.sqrt(self.variance) if self.variance else 0.0

    def estimate(self) -> tuple[float, float]:
        """Returns the log of the hazard ratio of the extreme scores, and its standard error.

        It is Cox's estimate, with Breslow's handling of ties. Where that is infinite, half an event
        is moved to the other side. The error is that by which the estimate gives `statistic`.
        """
        if not self.variance or abs(self.statistic) < 1e-6:
            error = 1 / math.sqrt(self.variance) if self.variance else math.inf
            return self.excess / (self.variance or 1.0), error
        end = math.copysign(_WIDEST, self.excess)
        left = _moments(self.risks, self.scores, end)[1] / self.excess
        target = 0.0 if left < -1e-9 else math.copysign(min(0.5, abs(self.excess) / 2), end)
        found = _root(lambda b: _moments(self.risks, self.scores, b)[1] - target, 0.0, end)
        return found, found / self.statistic

    def bounds(self, critical: float) -> tuple[float, float]:
        """Returns the logs of the hazard ratios at which the score statistic reaches `critical`."""
        if not self.variance:
            return -math.inf, math.inf

        def reach(sign: int) -> float:
            def gap(log_ratio: float) -> float:
                _, excess, variance = _moments(self.risks, self.scores, log_ratio)
                return -sign * excess - critical * math.sqrt(variance)

            ends = [start + sign * step for step in (0, 1, 2, 4, 8, 16)]
            beyond = next((end for end in ends if gap(end) > 0), None)
            if beyond is None:
                return sign * math.inf
            return start if beyond == start else _root(gap, start, beyond)

        start = self.estimate()[0]
        return reach(-1), reach(1)


def _root(function: Any, first: float, second: float) -> float:
    return float(imported("scipy.optimize").brentq(function, first, second, xtol=1e-11))


def _moments(risks: RiskSets, scores: Array, log_ratio: float) -> tuple[Array, float, float]:
    """Returns the mean scores, the excess and its variance, if the hazards are in this ratio."""
    powers = np.exp(log_ratio * scores) * scores ** np.arange(3)[:, None]
    weight, first, second = powers @ risks.at_risk
    weight[weight == 0] = 1.0
    means = first / weight
    variance = float(risks.tied @ (second / weight - means**2))
    excess = float(scores @ risks.events.sum(axis=1) - risks.totals @ means)
    return means, excess, variance if variance > 1e-13 * risks.totals.sum() else 0.0


@dataclass(frozen=True, eq=False)
class FewEvents(NullDistribution):
    """The larger of the normal tail and that of events which fall at random in their risk sets.

    The second has the skewness and the steps that the first lacks. Its statistic takes the rising
    `values` with these `chances`, and may be off by `slack`, as its scores are rounded.
    """

    values: Array
    chances: Array
    slack: float

    @classmethod
    def of(cls, found: LogRank) -> NullDistribution:
        """Convolves the distributions of the events' scores."""
        risks, sd = found.risks, math.sqrt(found.variance)
        if not sd:
            return Student(math.inf)
        misses = [np.abs(found.scores * n - (found.scores * n).round()).max() for n in range(1, 61)]
        steps = next((n for n, miss in enumerate(misses, 1) if miss < 1e-9), _GRID)
        places = (found.scores * steps).round().astype(np.intp)
        shares = (risks.at_risk / risks.sizes).T
        chances, lowest = np.ones(1), 0
        for own in shares.repeat(risks.totals.astype(np.intp), axis=0).tolist():
            sums = np.zeros(len(chances) + steps)
            for place, share in zip(places.tolist(), own, strict=True):
                sums[place : place + len(chances)] += share * chances
            kept = np.flatnonzero(sums > _NEGLIGIBLE)
            chances, lowest = sums[kept[0] : kept[-1] + 1], lowest + int(kept[0])
        # The observed sum of the rounded scores stands exactly at the observed statistic.
        above = lowest + np.arange(len(chances)) - places @ risks.events.sum(axis=1)
        rounding = float(np.ptp(found.scores - places / steps)) * math.sqrt(risks.totals.sum())
        return cls(found.statistic + above / steps / sd, chances, rounding / sd)

    @property
    def method(self) -> str:
        return "conditional"

    def mirrored(self) -> Self:
        return replace(self, values=-self.values[::-1], chances=self.chances[::-1])

    @cached_property
    def _tails(self) -> Array:
        return np.append(np.minimum(self.chances[::-1].cumsum()[::-1], 1.0), 0.0)

    def sf_with_error(self, c: Any) -> tuple[Any, Any]:
        least, tail, most = (
            np.maximum(self._tails[self.values.searchsorted(at - 1e-9)], student_sf(c, math.inf))
            for at in (c + self.slack, c, c - self.slack)
        )
        return tail, np.maximum(most - tail, tail - least) + 1e-12 * tail + _NEGLIGIBLE

    def isf(self, alpha: Any) -> Any:
        last = np.count_nonzero(self._tails > probability(alpha, "alpha")) - 1
        return max(float(self.values[last]) + 2e-9, float(Student(math.inf).isf(alpha)))
