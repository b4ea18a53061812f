"""The distribution of a studentised sum of squares of correlated normal statistics."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from isocone.checks import Array
from isocone.distributions.null import NullDistribution
from isocone.distributions.tails import invert, points
from isocone.errors import ConvergenceError, warn_inaccurate
from isocone.lazy import imported

_STEP = 1 / 24
# The path leans to the right, unless the sum varies less than the sd does.
_BENDS = (0.3, -0.3, 0.0)
_TOLERANCE = 1e-8
_ROUNDING = 1e-12
_KNOWN_DF = 1e15


def _saddle(shares: Array, c: float, df: float) -> float:
    """Returns the saddle point: between the poles 0 and 1, or below 0 for a small lower tail."""
    brentq = imported("scipy.optimize").brentq

    def slope(s: float) -> float:
        return float(np.sum(shares / (1 - shares * s)) - c / (1 + c * s / df) - 2 / s)

    if c >= shares.sum():
        return float(brentq(slope, 1e-9, 1 - 1e-15, xtol=1e-15, rtol=1e-8))
    reach = min(len(shares) + 3, df * (1 - 1e-12)) / c
    return float(brentq(slope, -reach, -1e-9 * reach, xtol=1e-15 * reach, rtol=1e-8))


def _integrals(
    shares: Array, c: float, df: float, saddle: float, bend: float
) -> tuple[float, float]:
    """Returns the integral by the trapezoid rule, on all its nodes and on every other one."""
    from scipy.special import log1p

    curvature = (
        np.sum((shares / (1 - shares * saddle)) ** 2) + (c / (1 + c * saddle / df)) ** 2 / df
    )
    width = (curvature / 2 + saddle**-2) ** -0.5
    t = np.arange(1728) * _STEP
    s = saddle + width * (1j * np.sinh(t) + bend * (np.cosh(t) - 1))
    logs = np.empty(0, complex)
    for block in np.split(s, 12):
        part = log1p(-block[:, None] * shares).sum(axis=1)
        part += df * log1p(c / df * block) if df < math.inf else c * block
        logs = np.append(logs, -part / 2)
        if logs[-1].real < logs[0].real - 36:
            break
    t, s = t[: len(logs)], s[: len(logs)]
    terms = (np.exp(logs - logs[0]) * (1j * np.cosh(t) + bend * np.sinh(t)) / s).imag
    terms[0] /= 2
    unit = math.exp(logs[0].real) * width * _STEP / math.pi
    return float(unit * terms.sum()), float(2 * unit * terms[::2].sum())


@dataclass(frozen=True, eq=False)
class SumOfSquares(NullDistribution):
    """The distribution of ``sum(scales * z**2) / s**2``.

    The z are independent and standard normal, and s is an sd on `df` degrees of freedom.

    The moment generating function is inverted along a hyperbola through its saddle point, so the
    tail keeps its relative accuracy. The error is the gap between two trapezoid rules.
    """

    scales: Array
    df: float

    def _tail(self, c: float) -> tuple[float, float]:
        largest = float(self.scales.max())
        shares, c = self.scales / largest, min(c / largest, 1e150)
        df = self.df if self.df < _KNOWN_DF else math.inf
        if c <= 1e-40:
            return 1.0, 1e-20 if c > 0 else 0.0
        if (df * math.log1p(c / df) if df < math.inf else c) > 3000 + 50 * len(shares):
            return 0.0, 0.0
        saddle, best = _saddle(shares, c, df), (math.nan, math.inf)
        for bend in _BENDS:
            with np.errstate(all="ignore"):
                fine, coarse = _integrals(shares, c, df, saddle, bend)
            # A path to the left of zero misses the pole there.
            tail = fine + (saddle < 0)
            if abs(fine - coarse) < best[1] and 0 <= tail <= 1:
                best = tail, abs(fine - coarse) + _ROUNDING * tail
                if best[1] <= _TOLERANCE * tail:
                    return best
        if math.isnan(best[0]):
            raise ConvergenceError("the integral for a sum of squares did not settle")
        warn_inaccurate(f"a probability of {best[0]:.3g} has an error of {best[1]:.1g}")
        return best

    def sf_with_error(self, c: Any) -> tuple[Any, Any]:
        values = points(c, "c")
        found = np.reshape([self._tail(each) for each in values.ravel().tolist()], (-1, 2))
        return found[:, 0].reshape(values.shape)[()], found[:, 1].reshape(values.shape)[()]

    def isf(self, alpha: Any) -> Any:
        return invert(lambda c: self._tail(c)[0], alpha, float(self.scales.sum()))


@dataclass(frozen=True, eq=False)
class Signed(NullDistribution):
    """The distribution of a positive statistic with an independent sign, as often + as -."""

    size: NullDistribution

    def sf_with_error(self, c: Any) -> tuple[Any, Any]:
        values = points(c, "c")
        tails, errors = self.size.sf_with_error(np.abs(values))
        return np.where(values > 0, tails / 2, 1 - tails / 2)[()], errors / 2

    def isf(self, alpha: Any) -> Any:
        levels = points(alpha, "alpha")
        return (np.sign(0.5 - levels) * self.size.isf(2 * np.minimum(levels, 1 - levels)))[()]
