"""The model with one change that max-t tests for: its fit, and the places at which it fits."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from isocone.checks import Array
from isocone.distributions.dispersion import Dispersion
from isocone.distributions.maxima.corners import Corners, find_corners
from isocone.distributions.maxima.families import Contrasts, Splits, changepoints, row_sums
from isocone.errors import InfeasibleError, InputError
from isocone.fits.likelihood import Tallies
from isocone.fits.result import Fit
from isocone.inference.means import fit_groups, fit_means, tallies_of
from isocone.inference.question import Question
from isocone.lazy import cached_property, imported
from isocone.orders import Constraints, Layout, Order
from isocone.orders.base import PartialOrder
from isocone.orders.constraints import Indices
from isocone.phrases import argument, phrase
from isocone.storage.documents import stored

_DRAWS = 3999
# Below this, one stray event makes the chi-square of Pearson far too large.
_LEAST_EXPECTED = 0.5


@stored("step")
@dataclass(frozen=True)
class Step(PartialOrder):
    """Equal means up to the group at `last`, and equal ones after it, on the side of `sign`."""

    last: int
    sign: int

    @property
    def is_curve(self) -> bool:
        return True

    def edges(self, layout: Layout) -> Indices:
        starts = np.arange(layout.size - 1, dtype=np.int64)
        onward = starts[:, None] + np.array([0, 1])[:: self.sign]
        return np.concatenate([onward, np.delete(onward, self.last, axis=0)[:, ::-1]])

    def describe(self, layout: Layout) -> str:
        ends = " and ".join(map(layout.label, (self.last, self.last + 1)))
        return f"one step {'up' if self.sign > 0 else 'down'}, between {ends}"


@stored("corner")
@dataclass(frozen=True, eq=False, repr=False)
class Corner(Order):
    """The last of the `rows` is not negative, and the others are zero."""

    rows: Array
    name: str
    lies_along_line: bool

    @property
    def is_curve(self) -> bool:
        return self.lies_along_line

    def constraints(self, layout: Layout) -> Constraints:
        return Constraints.from_matrix(self.rows, len(self.rows) - 1)

    def describe(self, layout: Layout) -> str:
        return f"the null model with one change, at {self.name}"

    def __repr__(self) -> str:
        return "one change"


@dataclass(eq=False)
class OneChange:
    """Place j is that of contrast j of the test's `family`."""

    question: Question
    family: Contrasts

    @cached_property
    def _dispersion(self) -> tuple[Dispersion, float]:
        tested, order = self.question.tested, self.question.order
        if tested.pools:
            return tested.dispersion(order)
        return Dispersion.of(tested.layout, tested.covariance(), tested.layout.masses()), 1.0

    @cached_property
    def _corners(self) -> Corners:
        return find_corners(self.question.order, self._dispersion[0])

    def _model(self, place: int, sign: int) -> Order:
        null_space = imported("scipy.linalg").null_space
        order = self.question.order
        if order.direction:
            return Step(place, sign * order.direction)
        basis, rays = self._corners.basis, self._corners.rays
        if rays is None:
            rows = [np.delete(basis, place, axis=0), sign * basis[place]]
        else:
            rows = [null_space(rays[place][None]).T @ basis, sign * rays[place] @ basis]
        return Corner(np.vstack(rows), self.family.name(place), order.is_curve)

    def fit(self, place: int, sign: int = 1) -> Fit:
        """Returns the fit with one change at `place`.

        With a `sign` of -1 the change is the mirror image of the order's.
        """
        tested, model = self.question.tested, self._model(place, sign)
        if tested.outcomes != (0, 1):
            return fit_means(self.question.data, model, method="least-squares")
        if not tested.pools:
            return fit_groups(self.question.tested_groups, [model], tested.covariance())
        if self._tallies:
            return self._likeliest(place, sign)
        return fit_means(self.question.tested_groups, model, method="least-squares")

    def _likeliest(self, place: int, sign: int) -> Fit:
        return fit_means(self.question.tested_groups, self._model(place, sign), method="likelihood")

    @cached_property
    def _tallies(self) -> Tallies | None:
        return tallies_of(self.question.tested)

    def _require_variance(self) -> None:
        tested = self.question.tested
        if not tested.is_normal:
            raise InputError(
                "the place of a change needs measurements or independent counts: ranks, lifetimes, "
                "and counts in clusters or strata have a known variance only if nothing changes",
                remedy="use the observations, or read a model with Groups.from_model",
            )
        if not tested.df or (tested.cov is not None and not np.any(tested.cov)):
            raise InputError(
                "a test of fit needs scatter within the groups",
                remedy=phrase("give Groups.from_summary the known {}", argument("sd")),
            )

    @cached_property
    def _lack_of_fit_df(self) -> int:
        """Returns the degrees of freedom of a model's lack of fit."""
        return (
            len(self.family) - 1 if self.question.order.direction else len(self._corners.white) - 1
        )

    @cached_property
    def lack_of_fit(self) -> Array:
        """Returns a p-value for each place, with a change of either sign."""
        from scipy.special import chdtrc, fdtrc

        if not self._tallies:
            self._require_variance()
        tested, q = self.question.tested, self._lack_of_fit_df
        if not q:
            return np.ones(len(self.family))
        if self._tallies:
            return self._of_counts(self._tallies)
        with np.errstate(over="ignore"):
            squares, shares = self._squares()
        if tested.is_known:
            return chdtrc(q, squares)
        if tested.pools:
            return fdtrc(q, tested.df, squares / q)
        # Johansen's (1980) correction for weights that were estimated.
        assert tested.spreads is not None
        noise = shares() ** 2 @ (1 / tested.spreads[0])
        scale = q + 2 * noise - 6 * noise / (q + 2)
        return fdtrc(q, q * (q + 2) / (3 * noise), squares / scale)

    def _squares(self) -> tuple[Array, Callable[[], Array]]:
        """Returns the standardised sums of squares, and a function for each group's share of their
        df.
        """
        tested, (dispersion, sd) = self.question.tested, self._dispersion
        family, variances = changepoints(self.question.order, dispersion), dispersion.variances
        means, origin = tested.centred[:, 0] / sd, tested.origin[0] / sd
        if isinstance(family, Splits):
            weights = 1 / variances
            squares = _within(means, weights)[:-1] + _within(means[::-1], weights[::-1])[-2::-1]
            of_null = 1 - weights / weights.sum()
        else:
            white, scores = self._corners.white, self._corners.scores
            values = white @ means + row_sums(white) * origin
            axes = scores / np.linalg.norm(scores, axis=1, keepdims=True)
            squares = np.sum((values - (axes @ values)[:, None] * axes) ** 2, axis=1)
            of_null = np.sum(white**2, axis=0) * variances
        return squares, lambda: of_null - (family.rows / family.divisors[:, None]) ** 2 * variances

    def _of_counts(self, tallies: Tallies) -> Array:
        self._dispersion[0].require_dense()
        pvalues = np.zeros(len(self.family))
        for place in range(len(pvalues)):
            possible = []
            for sign in (1, -1):
                with suppress(InfeasibleError):
                    possible.append(self._likeliest(place, sign).fitted.ravel())
            if possible:
                pvalues[place] = self._by_pearson(tallies, min(possible, key=tallies.deviance))
        return pvalues

    def _by_pearson(self, tallies: Tallies, rates: Array) -> float:
        """Returns the p-value of Pearson's chi-square, allowing for rows and for rare events."""
        from scipy.special import chdtrc, fdtrc

        square, q = tallies.pearson(rates), self._lack_of_fit_df
        pvalues = [chdtrc(q, square)]
        if spread := self.question.tested.overdispersion:
            pvalues.append(fdtrc(q, spread.dfs.min(), square / q / spread.effects.max()))
        expected = tallies.sizes * np.minimum(rates, tallies.ceiling - rates)
        if ((expected > 0) & (expected < _LEAST_EXPECTED)).any():
            pvalues.append(_drawn_pearson(tallies, rates, square))
        return float(max(pvalues))


def _drawn_pearson(tallies: Tallies, rates: Array, square: float) -> float:
    """Returns the share of tables drawn at these rates whose chi-square reaches `square`.

    The rates are not fitted again, which errs towards keeping a place.
    """
    rng, shape = np.random.default_rng(0), (_DRAWS, len(rates))
    rates = rates.clip(0, tallies.ceiling)
    means = variances = tallies.sizes * rates
    if tallies.is_binomial:
        counts = rng.binomial(tallies.sizes.astype(np.int64), rates, shape)
        variances = means * (1 - rates)
    else:
        counts = rng.poisson(means, shape)
    squares = ((counts - means) ** 2 / np.where(variances > 0, variances, np.inf)).sum(axis=1)
    return (np.count_nonzero(squares >= square * (1 - 1e-9)) + 1) / (_DRAWS + 1)


def _within(values: Array, weights: Array) -> Array:
    """Returns the weighted sums of squares of the first one, two... values about their own mean."""
    totals = np.cumsum(weights)
    means = values[0] + np.cumsum(weights * (values - values[0])) / totals
    added = weights[1:] * totals[:-1] / totals[1:] * (values[1:] - means[:-1]) ** 2
    return np.concatenate([[0.0], np.cumsum(added)])
