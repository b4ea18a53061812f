"""The distribution of T*, which bounds that of T-bar-square for every covariance."""

import math
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from isocone import _core
from isocone.checks import Array, degrees_of_freedom, integer, positive_floats
from isocone.data.groups import Groups, kind_of, require_groups
from isocone.distributions.chibar.mixing import mixing_of
from isocone.distributions.chibar.structure import Pieces
from isocone.distributions.null import NullDistribution
from isocone.distributions.tails import by_blocks, invert
from isocone.errors import InputError
from isocone.fits.covariance import IndependentGroups
from isocone.fits.cyclic import fit_line
from isocone.orders import OrdersLike, as_orders, canonical
from isocone.simulation import Simulation, SimulationOptions
from isocone.storage.documents import stored

MAX_TSTAR_RESPONSES = 200
TSTAR_DRAWS = 200_000
_NODES_PER_UNIT = 128
_CHUNK = 8192
# A tail with this relative error rests on a few heavy draws, and a sample that lacks the heaviest
# understates both the tail and its variance. So that error is doubled, and a larger one more so.
_SHAKY = 0.15
_MOST_DOUBT = 2.0
_TERMS = ("_shapes", "_factors", "_shares", "_widths", "_squares")


@stored("t-star", holds=["p", "n", "df", "seed", "n_resamples", "_level_error", *_TERMS])
class TStar(NullDistribution):
    """The least favourable null distribution of T-bar-square (Sasabuchi, Tanaka & Tsukamoto 2003).

    Parameters
    ----------
    p : int
        The number of responses.
    n : array_like
        The group sizes.
    df : float, optional
        Of the scatter matrix, if it is not ``sum(n) - len(n)``.
    **sim
        By default 200,000 draws. One response needs none.

    Notes
    -----
    T* is a beta-prime variable times an independent factor. Only the factor is simulated, once, and
    the rest is integrated exactly, so that tails of 1e-6 and below keep a small relative error.

    References
    ----------
    Sasabuchi, Tanaka & Tsukamoto (2003).

    Examples
    --------
    >>> import isocone as ic
    >>> distribution = ic.TStar(2, [10] * 5)
    >>> print(distribution.isf(0.05).round(2), distribution.error(0.29) < 1e-3)
    0.29 True
    """

    # With one response nothing is drawn, so there are no bins.
    _widths: Any = None
    _squares: Any = None

    def __init__(
        self, p: int, n: Any, *, df: float | None = None, **sim: Unpack[SimulationOptions]
    ) -> None:
        self.p, sizes = integer(p, "p", 1, MAX_TSTAR_RESPONSES), positive_floats(n, "n", 1)
        simulation, k = Simulation.from_options(sim, TSTAR_DRAWS), len(sizes)
        self.n = sizes.copy()
        self.df = math.fsum(sizes.clip(max=1e300)) - k if df is None else degrees_of_freedom(df)
        if k < 2:
            raise InputError(f"n holds {k} group size(s); T* needs at least 2 groups")
        if not self.p <= self.df <= 1e15:
            raise InputError(
                f"there are {self.df:g} error degrees of freedom; T* needs from {self.p}, the "
                "number of responses, to 1e15"
            )
        mixing = mixing_of(Pieces(chains=[sizes]), replace(simulation, seed=simulation.seed ^ 1))
        levels = np.trim_zeros(mixing.weights, "b")
        self._level_error = 1 / math.sqrt(simulation.draws) if mixing.simulation else mixing.error
        simulated = self.p > 1 or mixing.simulation is not None
        self.seed = simulation.seed if simulated else None
        self.n_resamples = simulation.draws if simulated else None
        if self.p == 1:
            self._shapes: tuple[Any, float] = np.arange(1, len(levels)) / 2, self.df / 2
            self._factors, self._shares = np.ones(len(levels) - 1), levels[1:]
            return
        a, b = self._shapes = self.p * (k - 1) / 2, self.p * self.df / 2
        centre, scale, step = math.log(self.p), math.sqrt(1 / a + 1 / b), 1 / _NODES_PER_UNIT
        below, above = (math.ceil(math.asinh(reach / scale) / step) for reach in (30, 100))
        bins = centre, scale, step, float(below), below + above
        arguments = np.array(mixing.weights), self.p, self.df, bins
        sums = simulation.run(_core.simulate_tstar, arguments, 2 * bins[-1], _CHUNK).reshape(-1, 2)
        kept = np.flatnonzero(sums[:, 0])
        self._factors = np.exp(centre + scale * np.sinh((kept - below) * step))
        self._widths = scale * np.cosh((kept - below) * step) * step
        self._shares, self._squares = (sums[kept] / sums[:, 0].sum()).T

    @staticmethod
    def statistic(data: Groups, order: OrdersLike = "increasing") -> float:
        """T* of a data set. It is never less than T-bar-square, and has this distribution under the
        null.

        It is the sum over groups of ``n (m - m0)' inv(S) (m - m0)``, for the unrestricted means m,
        less ``sum(n (m1 - fit)**2) / S[0, 0]``, where `fit` is the isotonic regression of the first
        response alone. So only that response's direction matters. Free responses are left out.

        Examples
        --------
        >>> import isocone as ic
        >>> round(ic.TStar.statistic(ic.Groups.from_samples([1, 2, 3], [3, 4, 5])), 6)
        1.5
        """
        orders = as_orders(order, require_groups(data, 2).n_responses)
        kept = [r for r, each in enumerate(orders) if each is not None]
        if not kept:
            raise InputError("every response is 'free', so there is no T*", argument="order")
        tested = kind_of(data if len(kept) == len(orders) else data.select(responses=kept))
        layout = tested.layout
        forms = [canonical(each, layout) for each in orders if each is not None]
        if not all(each.direction for each in forms):
            raise InputError("T* needs every response increasing or decreasing", argument="order")
        if not tested.has_scatter or not isinstance(tested.covariance(), IndependentGroups):
            raise InputError(
                "T* needs independent groups, and a covariance estimated within them",
                argument="data",
            )
        scatter, means, sizes = tested.scatter(), tested.centred, layout.masses()
        metric = IndependentGroups(scatter[None], sizes)
        first = np.ascontiguousarray(means[:, 0])
        residual = sizes @ (first - fit_line(forms[0], first, sizes, layout)[0]) ** 2
        between = metric.square(means - metric.common_mean(means))
        return max(between - float(residual / scatter[0, 0]), 0.0)

    @property
    def method(self) -> str:
        return "bound"

    @property
    def _simulation(self) -> Simulation | None:
        return None if self.seed is None else Simulation(self.seed, self.n_resamples or 0)

    def sf_with_error(self, c: Any) -> tuple[Any, Any]:
        """Returns `sf` and `error` together."""
        return self.sf(c), self.error(c)

    def _tails(self, c: Array, upper: bool = True) -> Array:
        from scipy.special import betainc

        a, b = self._shapes
        c = c.clip(0, 1e200)
        if upper:
            return betainc(b, a, self._factors / (c + self._factors))
        return betainc(a, b, c / (c + self._factors))

    def sf(self, c: Any) -> Any:
        """Returns P(T* >= c)."""

        def tail(column: Array) -> Array:
            mixed = np.where(np.isinf(column[:, 0]), 0.0, self._tails(column) @ self._shares)
            return np.where(column[:, 0] <= 0, 1.0, np.minimum(mixed, 1.0))

        return by_blocks(tail, c, len(self._shares))

    def cdf(self, c: Any) -> Any:
        """Returns P(T* <= c)."""
        atom = 1 - self._shares.sum() if self.p == 1 else 0.0

        def head(column: Array) -> Array:
            mixed = np.minimum(self._tails(column, False) @ self._shares + atom, 1.0)
            return np.where(column[:, 0] < 0, 0.0, mixed)

        return by_blocks(head, c, len(self._shares))

    def isf(self, alpha: Any) -> Any:
        """Returns the critical value at level `alpha`."""
        return invert(self.sf, alpha, 2 * self.p * (len(self.n) - 1) / (self.df - self.p + 1))

    def error(self, c: Any) -> Any:
        """Returns the standard error of ``sf(c)``, with allowances for the bins and for
        rare draws.
        """

        def spread(column: Array) -> Array:
            tails = self._tails(column)
            mean = tails @ self._shares
            if self.p == 1:
                # Simulated level probabilities leave at most the root mean square of the terms.
                return 1e-13 * mean + self._level_error * np.sqrt(tails**2 @ self._shares)
            variance = (tails - mean[:, None]) ** 2 @ self._squares / self.n_resamples
            shifted = [
                self._tails(column.clip(0, 1e200) * np.exp(side * self._widths)) for side in (-1, 1)
            ]
            binning = np.abs((sum(shifted) - 2 * tails) @ self._shares) / 12
            unseen = (tails[:, -1] - mean) * self._squares[-1] / self._shares[-1] / self.n_resamples
            from_levels = self._level_error * np.sqrt(tails**2 @ self._shares)
            sampling = np.hypot(np.sqrt(variance), unseen)
            doubt = np.minimum(sampling / (_SHAKY * mean + 1e-300), _MOST_DOUBT)
            return sampling * (1 + doubt**2) + binning + from_levels

        return by_blocks(spread, c, len(self._shares))

    def __repr__(self) -> str:
        return f"TStar(p={self.p}, groups={len(self.n)}, df={self.df:g})"
