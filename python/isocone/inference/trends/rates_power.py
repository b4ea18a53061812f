"""The power of the Cochran-Armitage test, from the joint distribution of the events and their
scores.
"""

import math
from dataclasses import dataclass

import numpy as np

from isocone.checks import Array
from isocone.data.moments import Sizes
from isocone.distributions.margins.score_sum import whole_scores
from isocone.errors import InputError
from isocone.inference.planning import Plan, PowerRoute
from isocone.lazy import imported
from isocone.orders import canonical

_MAX_CELLS = 2e6
_ROUNDED_CELLS = 5e5
_FEWEST_STEPS, _MOST_STEPS = 16, 2048
# A sum is taken to lie within this many sds, plus this many of its largest terms, of its mean.
_SDS, _TERMS = 7.0, 10.0
_ERROR = 1e-8


@dataclass(frozen=True, eq=False)
class _Study:
    """Binomial counts at these `rates`, tested for a rise along the `scores`."""

    rates: Array
    n: Array
    scores: Array

    @property
    def _pooled(self) -> Array:
        return np.full(len(self.n), self.n @ self.rates / self.n.sum())

    @property
    def _deviations(self) -> Array:
        return np.asarray(self.scores - self.n @ self.scores / self.n.sum())

    def _sd(self, terms: Array | float, rates: Array) -> float:
        return math.sqrt(self.n @ (terms**2 * rates * (1 - rates)))

    def _window(self, terms: Array) -> tuple[int, int]:
        """Returns the least and the greatest ``terms @ counts`` worth counting, with or without a
        trend.
        """
        ends = [
            (self.n * rates) @ terms
            + sign * (_SDS * self._sd(terms, rates) + _TERMS * np.ptp([0, *terms]))
            for rates in (self.rates, self._pooled)
            for sign in (-1, 1)
        ]
        least, most = self.n @ terms.clip(max=0), self.n @ terms.clip(0)
        return math.floor(max(min(ends), least)), math.ceil(min(max(ends), most))

    @property
    def _terms(self) -> tuple[Array, Array]:
        """Returns the coefficients of the total, and of a sum of whole scores that is nearly
        uncorrelated with it.
        """
        return np.ones(len(self.n)), self.scores - round(self.n @ self.scores / self.n.sum())

    @property
    def cells(self) -> float:
        return math.prod(high - low + 1.0 for low, high in map(self._window, self._terms))

    def _joint_distributions(self) -> tuple[Array, Array, Array, Array]:
        """Returns the totals, the sums, and the chance of each pair at the pooled and at the true
        rates.
        """
        fft = imported("scipy.fft")
        terms = self._terms
        lows, highs = zip(*map(self._window, terms), strict=True)
        shape = [fft.next_fast_len(high - low + 1) for low, high in zip(lows, highs, strict=True)]
        totals, sums = (low + np.arange(size) for low, size in zip(lows, shape, strict=True))
        down = np.exp(-2j * np.pi * np.arange(shape[0]) / shape[0])[:, None]
        across = np.arange(shape[1] // 2 + 1)
        distributions = []
        for rates in (self._pooled, self.rates):
            transform = np.ones((shape[0], len(across)), dtype=complex)
            for rate, n, term in zip(rates, self.n, terms[1], strict=True):
                turn = np.exp(-2j * np.pi * (across * int(term) % shape[1]) / shape[1])
                transform *= _raised(1 - rate + down * (rate * turn), int(n))
            distributions.append(
                np.roll(fft.irfft2(transform, shape), (-lows[0], -lows[1]), (0, 1))
            )
        return totals, sums, distributions[0], distributions[1]

    def exact(self, level: float, sides: int, is_normal: bool) -> float:
        """Returns the exact power of the conditional test or the normal one, for whole scores."""
        from scipy.special import ndtr

        totals, sums, null, true = self._joint_distributions()
        power = 0.0
        for sign in (1, -1)[:sides]:
            if is_normal:
                whole = self.n.sum()
                variances = totals * (whole - totals) / whole**2 * (self.n @ self._deviations**2)
                gaps = sums - totals[:, None] * (self.n @ self._terms[1] / whole)
                sds = np.sqrt(np.where(variances > 0, variances, np.nan))[:, None]
                rejects = ndtr(-sign * gaps / sds) <= level
            else:
                tails = np.cumsum(null[:, ::-sign], axis=1)[:, ::-sign]
                rejects = tails <= level * (1 + 1e-9) * null.sum(axis=1, keepdims=True)
            power += true[rejects].sum()
        return min(max(float(power), 0.0), 1.0)

    def drift(self) -> float:
        """Returns the mean of the statistic."""
        sd = self._sd(self._deviations, self._pooled)
        return float((self.n * self._deviations) @ self.rates / sd) if sd else 0.0

    def normal(self, level: float, sides: int) -> tuple[float, float]:
        """Returns the power by the normal distribution, with an error of about one event."""
        from scipy.special import ndtr, ndtri

        null, true = (self._sd(self._deviations, rates) for rates in (self._pooled, self.rates))
        shifts = np.array([self.drift(), -self.drift()])[:sides]
        power = ndtr((shifts + ndtri(level)) * null / max(true, 1e-9 * null)).sum()
        return float(power), float(np.ptp(self.scores)) / null

    def rounded(self, steps: int) -> "_Study":
        return _Study(self.rates, self.n, np.round(self.scores / np.ptp(self.scores) * steps))

    def power(self, level: float, sides: int, is_normal: bool) -> tuple[float, float, str]:
        if (self.scores == np.round(self.scores)).all() and self.cells <= _MAX_CELLS:
            return self.exact(level, sides, is_normal), _ERROR, "exact"
        steps = _MOST_STEPS
        while steps >= _FEWEST_STEPS and self.rounded(steps).cells > _ROUNDED_CELLS:
            steps //= 2
        if steps < _FEWEST_STEPS:
            return *self.normal(level, sides), "asymptotic"
        fine, coarse = self.rounded(steps), self.rounded(steps // 2 + 1)
        power, other = (each.exact(level, sides, is_normal) for each in (fine, coarse))
        moved = abs(fine.normal(level, sides)[0] - self.normal(level, sides)[0])
        tied = 0.4 * fine.normal(level, sides)[1] / steps
        return power, abs(power - other) + moved + tied, "rounded scores"


def _raised(base: Array, exponent: int) -> Array:
    """Returns a power by repeated squaring, which is far quicker than a complex power."""
    result = base.copy()
    for digit in f"{exponent:b}"[1:]:
        result *= result
        if digit == "1":
            result *= base
    return result


class RatesPower(PowerRoute):
    """The plan's means are the true proportions. A scale multiplies their gaps from the first."""

    takes_two_sides = True
    takes_rates = True

    @property
    def most_total(self) -> int | None:
        return None

    def _study_of(self, rates: Array, n: Array | Sizes) -> _Study:
        plan: Plan = self.plan
        (order,) = filter(None, plan.orders)
        rises = canonical(order, plan.layout).direction > 0
        scores = whole_scores(plan.x)
        return _Study(rates, n.astype(np.float64), scores if rises else scores[-1] - scores)

    def drift(self, ratios: Array) -> float:
        drift = self._study_of(self.plan.means[:, 0], ratios).drift()
        return abs(drift) if self.plan.sides == 2 else drift

    def power(self, n: Sizes, cases: list[Array]) -> tuple[Array, Array, str]:
        plan, found = self.plan, []
        for case in cases:
            rates = plan.means[0, 0] + (case[:, 0] - case[0, 0])
            if rates.min() < -1e-12 or rates.max() > 1 + 1e-12:
                raise InputError(
                    f"scale takes the rates from {rates.min():g} to {rates.max():g}, beyond 0 to 1",
                    argument="scale",
                )
            study = self._study_of(rates.clip(0, 1), n)
            if study.rates.max() == 0 or study.rates.min() == 1:
                found.append((0.0, 0.0, "exact"))
                continue
            found.append(
                study.power(plan.alpha / plan.sides, plan.sides, plan.method == "asymptotic")
            )
        powers, errors, methods = zip(*found, strict=True)
        return np.array(powers), np.array(errors), methods[int(np.argmax(errors))]
