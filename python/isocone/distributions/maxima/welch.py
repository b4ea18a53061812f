"""The distributions of Welch-type contrasts: one correlation matrix, and degrees of freedom for
each row.

Hasler & Hothorn (2008) refer statistic j to the largest of a multivariate t on its own df.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from isocone.checks import Array
from isocone.distributions.dispersion import Dispersion
from isocone.distributions.maxima.factor_chain import FactorChain, Parts, candidate_factors
from isocone.distributions.maxima.families import Contrasts, row_sums
from isocone.distributions.maxima.integrators import Integrator, OneFactor, find_integrator
from isocone.distributions.student import student_sf

Positions = NDArray[np.intp]
Tails = Callable[[Positions, Positions], tuple[Array, Array]]
"""Takes the positions of some studies and of a row in each; returns p-values and their errors."""

_LEVELS, _DRAWS_PER_LEVEL = 16, 8
_NUMBERS_AT_ONCE = 1 << 21


class Restandardised(Contrasts):
    """The contrasts of a `family`, divided by their standard errors under another dispersion."""

    def __init__(self, family: Contrasts, dispersion: Dispersion) -> None:
        super().__init__(family.rows, dispersion, row_sums(family.rows))
        self._family = family

    def estimates(self, centred: Array, origin: Array | float = 0.0) -> Array:
        return self._family.estimates(centred, origin)

    def integrator(self, effort: float) -> Integrator | None:
        loadings, dispersion = self.loadings, self.dispersion
        if len(self) >= dispersion.size:
            return find_integrator(loadings, effort)
        factors = candidate_factors(np.sqrt(dispersion.variances), dispersion.weights)
        found = [find_integrator(loadings, effort)]
        if not (isinstance(found[0], OneFactor) and len(self) != 3):
            found += [FactorChain.within(Parts.of(loadings, each), effort) for each in factors]
        return min(filter(None, found), key=lambda each: each.works[1], default=None)

    def groups(self, j: int) -> tuple[int, ...]:
        return self._family.groups(j)

    def name(self, j: int) -> str:
        return self._family.name(j)


def least_pvalues(
    sizes: Array, dfs: Array, sides: int, tails: Tails
) -> tuple[Array, Array, Positions]:
    """For studies by rows: the adjusted p-values and errors, and the row with the least.

    A row's adjusted p-value is at least its own, so most need not be found, and are left as NaN.
    """
    singles = sides * student_sf(sizes, dfs)
    values, errors = np.full((2, *sizes.shape), np.nan)
    # Where the tails underflow, the larger statistic goes first.
    ranking, studies = np.lexsort((-sizes, singles)), np.arange(len(sizes))
    least, best = np.full(len(sizes), np.inf), ranking[:, 0].copy()
    for rows in ranking.T:
        studies = studies[singles[studies, rows[studies]] < least[studies]]
        if not len(studies):
            break
        chosen = studies, rows[studies]
        values[chosen], errors[chosen] = tails(*chosen)
        better = studies[values[chosen] < least[studies]]
        least[better], best[better] = values[better, rows[better]], rows[better]
    return values, errors, best


def rejects(
    rows: Array,
    sd: Array,
    statistics: tuple[Array, Array],
    level: tuple[float, int],
    rng: np.random.Generator,
) -> NDArray[np.bool_]:
    """Whether each simulated study has an adjusted p-value within the level.

    `sd`, (studies, k), are the means' standard errors; `statistics` holds the sizes and their df,
    each (studies, m); `level` is alpha and the number of sides. Bonferroni's bounds settle most
    studies. For the rest the p-value is sampled, to a few percent, which errs either way alike.
    """
    (sizes, dfs), (alpha, sides) = statistics, level
    singles = sides * student_sf(sizes, dfs)
    verdicts = np.asarray(len(rows) * singles.min(axis=1) <= alpha)
    studies, chosen = np.nonzero((singles <= alpha) & ~verdicts[:, None])
    step = max(1, _NUMBERS_AT_ONCE // (_LEVELS * _DRAWS_PER_LEVEL * max(rows.shape)))
    for start in range(0, len(studies), step):
        at = studies[start : start + step], chosen[start : start + step]
        shares = _sampled_share(rows * sd[at[0], None], sizes[at], dfs[at], sides, rng)
        verdicts[at[0][len(rows) * singles[at] * shares <= alpha]] = True
    return verdicts


def _sampled_share(
    loadings: Array, thresholds: Array, dfs: Array, sides: int, rng: np.random.Generator
) -> Array:
    """The tail of the largest over Bonferroni's bound.

    That is the mean of one over the number of statistics that reach the threshold, given that one
    chosen at random does (Owen, Maximov & Chertkov 2019).
    """
    from scipy.special import stdtrit

    (studies, count, k), draws = loadings.shape, _LEVELS * _DRAWS_PER_LEVEL
    loadings = loadings / np.linalg.norm(loadings, axis=2, keepdims=True)
    dfs = np.minimum(dfs, 1e10)[:, None]
    levels = (np.arange(_LEVELS) + rng.random((studies, _LEVELS))) / _LEVELS
    reached = -stdtrit(dfs, levels * student_sf(thresholds[:, None], dfs))
    reached = np.repeat(reached, _DRAWS_PER_LEVEL, axis=1)
    given = (rng.integers(count, size=(studies, 1)) + np.arange(draws)) % count
    axes = np.take_along_axis(loadings, given[:, :, None], axis=1)
    noise = rng.standard_normal((studies, draws, k))
    noise -= np.sum(noise * axes, axis=2, keepdims=True) * axes
    noise *= np.sqrt((dfs + reached**2) / rng.chisquare(dfs + 1, reached.shape))[:, :, None]
    values = (reached[:, :, None] * axes + noise) @ loadings.swapaxes(1, 2)
    values = values if sides == 1 else np.abs(values)
    return np.mean(1 / np.maximum((values >= thresholds[:, None, None]).sum(axis=2), 1), axis=1)
