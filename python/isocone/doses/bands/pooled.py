"""Bounds on the pooled means of runs, each of which fails with a chosen chance: its tail."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isocone.checks import Array
from isocone.distributions.maxima.directions import single_tail
from isocone.doses.bands.runs import Runs
from isocone.doses.response import MAX_DENSE_GROUPS, DoseResponse
from isocone.errors import InputError
from isocone.fits.covariance import Covariance
from isocone.lazy import cached_property

ALL = slice(None)

Chosen = NDArray[np.bool_]
Bounds = tuple[Array, Array]

_NO_VARIANCE = 1e-12
_RUNS_AT_ONCE = 64
# A standard error on df degrees of freedom may be too small by the factor exp(_DOUBT / sqrt(df)).
# The constant was chosen by simulating exponential and lognormal errors.
_DOUBT = 3.0


class Pooled:
    """The pooled means of runs of groups, with confidence bounds on them.

    `values` and all bounds are measured from `origin`.
    """

    values: Array
    weights: Array
    origin = 0.0

    def __init__(self, response: DoseResponse, runs: Runs) -> None:
        self.response, self.runs = response, runs

    @cached_property
    def rows(self) -> Array:
        """Returns the matrix for which the pooled means are ``rows @ values``."""
        rows = self.runs.members * self.weights
        return np.asarray(rows / rows.sum(axis=1, keepdims=True))

    def bounds(self, tail: float, part: slice = ALL) -> Bounds:
        """Returns the runs' lower and upper bounds, each of which fails with the chance `tail`."""
        raise NotImplementedError

    def tail_of_all(self, alpha: float, sides: int) -> tuple[float, float]:
        """Returns the tail at which some bound fails with the chance `alpha`, and its error."""
        return alpha / (sides * len(self.runs.firsts)), 0.0

    def tail_of_some(self, alpha: float, lower: Chosen, upper: Chosen) -> tuple[float, float]:
        """Does what `tail_of_all` does, for only the chosen lower and upper bounds."""
        return alpha / (int(lower.sum()) + int(upper.sum())), 0.0

    def critical_value(self, tail: float) -> float | None:
        """Returns the number of standard errors that this tail stands for, if there is one."""
        return None

    def simultaneous(self, alpha: float, sides: int) -> tuple[Bounds, float | None, float]:
        """Returns bounds on all the runs, their critical value, and the error in `alpha`."""
        runs = self.runs
        if runs.are_few:
            tail, error = self.tail_of_all(alpha, sides)
            return self.bounds(tail), self.critical_value(tail), error
        # Each kind gets an equal share, or the many short runs would take nearly all.
        share = alpha / (sides * len(runs.parts))
        found = [self.bounds(share / (part.stop - part.start), part) for part in runs.parts]
        low, high = (np.concatenate(side) for side in zip(*found, strict=True))
        return (low, high), None, 0.0


class PooledRates(Pooled):
    """Exact bounds on the pooled rates of counts."""

    def __init__(self, response: DoseResponse, runs: Runs) -> None:
        super().__init__(response, runs)
        tally = response.tally
        assert tally is not None
        self.origin, self._span = response.coding
        self.values, self.weights = self._span * tally.rates, tally.sizes
        self._pools = tally.summed(runs.sums)
        self._is_whole = not ((tally.sizes % 1).any() or response.tested.overdispersion)

    def bounds(self, tail: float, part: slice = ALL) -> Bounds:
        pools, tested = self._pools, self.response.tested
        if tested.overdispersion:
            pools = tested.tally_at(tail).summed(self.runs.sums).effective
        pools = pools.of(part)
        base = pools.counts.max() + 1
        spread: Any = ALL
        if len(pools.counts) > 100 and base * pools.sizes.max() < 2**52 and self._is_whole:
            keys, spread = np.unique(pools.sizes * base + pools.counts, return_inverse=True)
            pools = replace(pools, counts=keys % base, sizes=keys // base)
        low, high = pools.lower(tail), pools.upper(tail)
        if len(self.runs.kinds) > 1 and not pools.is_poisson:
            # Unequal rates have shorter tails than their mean would (Hoeffding 1956), except that
            # a lone event is likelier.
            low = np.where(pools.counts == 1, tail / pools.sizes, low)
            high = np.where(pools.counts == pools.sizes - 1, 1 - tail / pools.sizes, high)
        return self._span * low[spread], self._span * high[spread]


class PooledMeans(Pooled):
    """Student's bounds on the pooled means of measurements that share a variance, or estimates."""

    def __init__(self, response: DoseResponse, runs: Runs) -> None:
        super().__init__(response, runs)
        tested = response.tested
        self.values, self.origin = tested.centred[:, 0], float(tested.origin[0])
        if not response.covariance.is_independent:
            require_dense(runs.size, "correlated estimates")
        self.weights = self._weights()
        self._totals = runs.sums(self.weights)
        self._means = runs.sums(self.weights * self.values) / self._totals

    def _weights(self) -> Array:
        variances = self.response.covariance.variances
        least = variances.min(where=variances > 0, initial=variances.max()) or 1.0
        return np.asarray(least / np.maximum(variances, least))

    @property
    def _df(self) -> float:
        """Returns the degrees of freedom of the statistics' joint null distribution."""
        return float(self.response.tested.df)

    @cached_property
    def _errors(self) -> Array:
        return self._errors_under(self.response.covariance)

    def _errors_under(self, covariance: Covariance) -> Array:
        """Returns the runs' standard errors, if the groups' means have this covariance."""
        if not covariance.is_independent:
            return np.asarray(np.linalg.norm(covariance.loadings(self.rows), axis=1))
        unit = covariance.variances.max() or 1.0
        squares = self.runs.sums(self.weights**2 * (covariance.variances / unit))
        return np.asarray(np.sqrt(squares * unit) / self._totals)

    def _widths(self, tail: float, part: slice) -> Array:
        return np.asarray(_t_quantile(self._df, tail) * self._errors[part])

    def bounds(self, tail: float, part: slice = ALL) -> Bounds:
        widths = self._widths(tail, part)
        return self._means[part] - widths, self._means[part] + widths

    def critical_value(self, tail: float) -> float | None:
        return float(_t_quantile(self._df, tail))

    def tail_of_all(self, alpha: float, sides: int) -> tuple[float, float]:
        key = (single_tail, len(self.runs.kinds), sides)
        return self._tail(key, alpha, sides == 2, lambda loadings: loadings)

    def tail_of_some(self, alpha: float, lower: Chosen, upper: Chosen) -> tuple[float, float]:
        key = (single_tail, lower.tobytes(), upper.tobytes())
        return self._tail(key, alpha, False, lambda rows: np.vstack([rows[lower], -rows[upper]]))

    def _tail(self, key: Any, alpha: float, two_sided: bool, choose: Any) -> tuple[float, float]:
        """Returns the tail, and the error in `alpha`, for the statistics that `choose` picks.

        The answer is cached under `key` where it depends on the design alone.
        """
        response = self.response

        def find() -> tuple[float, float]:
            rows = choose(response.covariance.loadings(self.rows))
            lengths = np.linalg.norm(rows, axis=1)
            if not (varies := lengths > _NO_VARIANCE * lengths.max()).any():
                return alpha / 2, 0.0
            rows = rows[varies] / lengths[varies, None]
            return single_tail(rows[:, rows.any(axis=0)], self._df, alpha, two_sided)

        if not response.equal_var or response.tested.common_variance(0) is None:
            return find()
        return response.tested.allocation.once((key, alpha, self._df), (), find)


class ScoredMeans(PooledMeans):
    """Bounds from each group's own variance, which invert the runs' normal scores."""

    def _weights(self) -> Array:
        """Returns the sizes, since weights that were estimated would spoil the distribution."""
        return self.response.tested.layout.masses()

    @property
    def _df(self) -> float:
        return math.inf

    @cached_property
    def _scales(self) -> Array:
        """Returns for each run its standard error and df, and then those of its guard."""
        runs, found = self.runs, []
        for part in [slice(0, len(runs.firsts))] if runs.are_few else runs.parts:
            for start in range(part.start, part.stop, _RUNS_AT_ONCE):
                chosen = slice(start, min(start + _RUNS_AT_ONCE, part.stop))
                firsts, lasts = runs.firsts[chosen, None], runs.lasts[chosen, None]
                groups = np.arange(firsts.min(), lasts.max() + 1)
                rows = ((firsts <= groups) & (groups <= lasts)) * self.weights[groups]
                scales = self.response.scales_of(groups, rows / self._totals[chosen, None])
                guards, guard_df = scales.table[:, 2:].T
                found.append([scales.errors, scales.df, guards * scales.errors, guard_df])
        return np.concatenate(found, axis=1)

    @cached_property
    def _pooled_errors(self) -> Array:
        return self._errors_under(self.response.tested.source.covariance())

    def _widths(self, tail: float, part: slice) -> Array:
        errors, df, guards, guard_df = self._scales[:, part]
        widths = np.maximum(_t_quantile(df, tail) * errors, _t_quantile(guard_df, tail) * guards)
        if self.response.gate is None:
            return np.asarray(widths)
        # Skewness cancels in a contrast, but not in a mean: a group that comes out low is also
        # quiet. So the pooled interval is a floor, as far as chance could explain a small variance.
        plausible = np.minimum(self._pooled_errors[part], errors * np.exp(_DOUBT / np.sqrt(df)))
        return np.asarray(
            np.maximum(widths, _t_quantile(self.response.tested.source.df, tail) * plausible)
        )

    def critical_value(self, tail: float) -> float | None:
        return None


def _t_quantile(df: Any, tail: float) -> Any:
    """Returns the value that Student's t exceeds with the chance `tail`."""
    from scipy.special import stdtrit

    return -stdtrit(df, tail)


def pooled(response: DoseResponse, runs: Runs) -> Pooled:
    if response.tally:
        return PooledRates(response, runs)
    return (ScoredMeans if response.has_own_variances else PooledMeans)(response, runs)


def require_dense(size: int, subject: str) -> None:
    """Refuses more groups than a band by dense matrices can take."""
    if size > MAX_DENSE_GROUPS:
        raise InputError(
            f"a band for {subject} takes at most {MAX_DENSE_GROUPS} groups, not {size:,}",
            remedy="merge neighbouring groups; a monotone band for independent groups has no limit",
            argument="data",
        )
