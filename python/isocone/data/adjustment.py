"""Means adjusted for strata and covariates, by least squares without a column for each stratum."""

import math
from collections.abc import Sequence
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from isocone.checks import Array
from isocone.data import indicators
from isocone.data.indicators import indicator_matrix
from isocone.errors import InputError
from isocone.phrases import argument, phrase

Places = NDArray[np.intp]

MAX_GROUPS = 2_000
MAX_CELLS = 20_000_000

_DEPENDENT = 1e-8
_DEPENDENT_SQUARE = 1e-10
_BLOCK_ROWS = 1024
_DISCONNECTED = 1e-11
_ROUNDING = 32 * float(np.finfo(float).eps)


def sums_by(codes: Places, values: Array, count: int) -> Array:
    """Returns the sums of each column of `values` by their `codes`, (count, columns)."""
    return np.column_stack([np.bincount(codes, column, count) for column in values.T])


class Crossing:
    """Groups by strata. Rows are sorted by group, and each may stand for `weights` observations.

    Attributes
    ----------
    cells : ndarray, (strata, k)
        The number of observations in each.
    cov : ndarray, (k, k), or None
        Of the adjusted means, if one observation has a variance of one. None if every stratum
        holds the groups in the same proportions: the means are then the plain, independent ones.
    """

    def __init__(
        self, sizes: NDArray[np.int64], stratum: Places | None, weights: Array | None = None
    ) -> None:
        k, strata = len(sizes), 1 if stratum is None else int(stratum.max()) + 1
        if k > MAX_GROUPS or k * strata > MAX_CELLS:
            raise InputError(
                f"there are {k:,} groups in {strata:,} strata, beyond the limits of "
                f"{MAX_GROUPS:,} groups and {MAX_CELLS:,} cells for adjusted means"
            )
        self.sizes, self.stratum, self.starts = sizes, stratum, sizes.cumsum() - sizes
        self.group = np.arange(k).repeat(sizes)
        self.cell = self.group if stratum is None else stratum * k + self.group
        self.cells = self.table(weights)
        self.n, self.totals = self.cells.sum(axis=0), self.cells.sum(axis=1)
        self.cov = None if strata == 1 else self._covariance()

    def table(self, values: Array | None) -> Array:
        """Returns the sums in each stratum and group."""
        k, strata = len(self.sizes), 1 if self.stratum is None else int(self.stratum.max()) + 1
        return np.bincount(self.cell, values, strata * k).astype(float).reshape(strata, k)

    def _covariance(self) -> Array | None:
        n, total = self.n, self.n.sum()
        if (self.cells * total == np.outer(self.totals, n)).all():
            return None
        information = np.diag(n) - (self.cells.T / self.totals) @ self.cells
        scales = np.sqrt(np.outer(n, n))
        values, vectors = np.linalg.eigh((information + np.outer(n, n) / total) / scales)
        if values[0] < _DISCONNECTED:
            raise InputError(
                "the strata are confounded with the groups: some groups share no stratum with "
                "the others, so they cannot be compared within strata",
                remedy=phrase(
                    "if each stratum got one dose, as a litter or a tank does, give it as {}",
                    argument("cluster"),
                ),
                argument="strata",
            )
        cov = (vectors / values) @ vectors.T / scales
        return (cov + cov.T) / 2

    def effects(self, sums: Array) -> Array:
        """Returns adjusted means less the grand mean, from the groups' sums within the strata."""
        return sums / self.n[:, None] if self.cov is None else self.cov @ sums

    def weights(self) -> tuple[Array, Array]:
        """Returns two matrices whose rows, for its group and its stratum, differ by what an
        observation adds to the `effects`.
        """
        cov = np.diag(1 / self.n) if self.cov is None else self.cov
        return cov, self.cells / self.totals[:, None] @ cov

    def leverages(self) -> Array:
        """Returns the sum of each group's leverages, in the model of groups and strata."""
        shares = self.cells / self.totals[:, None]
        if self.cov is None:
            return 1 + (len(shares) - 1) * shares[0]
        of_groups, of_strata = self.weights()
        common = 1 / self.totals + (shares * of_strata).sum(axis=1)
        return (self.cells * (common[:, None] + of_groups.diagonal() - 2 * of_strata)).sum(axis=0)

    def borrowed(self) -> Array:
        """Returns how many of each group's residual degrees of freedom are others' errors.

        A stratum's mean carries them in. The count is exact if the strata are balanced.
        """
        shares = self.cells / self.totals[:, None]
        return (shares * (1 - shares)).sum(axis=0) * (1 - 1 / len(shares))

    def within_strata(self, values: Array) -> Array:
        """Returns each column less its mean in the stratum.

        A column that is constant there gives zeros.
        """
        if self.stratum is None:
            values = values - values[0]
            return values - values.sum(axis=0) / len(values)
        anchors = np.empty((len(self.totals), values.shape[1]))
        anchors[self.stratum] = values
        values = values - anchors[self.stratum]
        means = sums_by(self.stratum, values, len(self.totals)) / self.totals[:, None]
        return values - means[self.stratum]

    def fit(self, within: Array) -> tuple[Array, Array]:
        """Returns the groups' effects on columns from `within_strata`, and the residuals."""
        effects = self.effects(np.add.reduceat(within, self.starts))
        residuals = within - effects.repeat(self.sizes, axis=0)
        if self.cov is not None:
            residuals += (self.cells @ effects / self.totals[:, None])[self.stratum]
        return effects, residuals


class Adjustment(NamedTuple):
    """`effects` are the adjusted means less the grand mean, and `cov` is as in `Crossing`.

    `dfs` are each group's share of `df`. `basis` and `imbalance` come from `_orthonormalised`.
    They leave out any sparse regressors, which are in `factors`.
    """

    effects: Array
    residuals: Array
    df: int
    cov: Array | None
    dfs: Array
    basis: Array
    imbalance: Array
    factors: "_Indicators | None"


def _confounded(name: str) -> InputError:
    return InputError(
        f"the covariate {name} is confounded with the groups: they and the other adjustments "
        "determine it, so its effect cannot be told from theirs",
        remedy=phrase("take it out of {}", argument("covariates")),
        argument="covariates",
    )


def _inverse_root(products: Array, lengths: Array) -> Array:
    """Returns the weights that make an orthonormal basis of columns with these inner products."""
    values, vectors = np.linalg.eigh(products / np.outer(lengths, lengths))
    kept = values > _DEPENDENT_SQUARE
    return vectors[:, kept] / np.sqrt(values[kept]) / lengths[:, None]


class _Indicators:
    """Sparse regressors, which are fitted through their inner products and never made dense.

    `imbalance` has the groups' effects on an orthonormal basis of their residuals.
    """

    def __init__(self, crossing: Crossing, columns: Any, names: Sequence[str]) -> None:
        self._crossing, self._columns = crossing, columns
        strata = np.zeros_like(crossing.group) if crossing.stratum is None else crossing.stratum
        sums = (indicator_matrix(strata, len(crossing.totals)).T @ columns).tocsr()
        means = indicators.means_by(strata, columns, crossing.totals)
        products = (columns.T @ columns).toarray()
        lengths = np.sqrt(np.where(products.diagonal() > 0, products.diagonal(), 1.0))
        products -= (sums.T @ means).toarray()
        by_group = (indicator_matrix(crossing.group, len(crossing.sizes)).T @ columns).toarray()
        by_group -= crossing.cells.T @ means
        effects = crossing.effects(by_group)
        left = products - by_group.T @ effects
        self._root_in_strata, self._root = (_inverse_root(p, lengths) for p in (products, left))
        if self._root.shape[1] < self._root_in_strata.shape[1]:
            lost = np.linalg.eigh(self._root_in_strata.T @ left @ self._root_in_strata)[1][:, 0]
            raise _confounded(names[int(np.argmax(np.abs(self._root_in_strata @ lost)))])
        self._strata, self._means = strata, means
        self.imbalance: Array = (effects @ self._root).T

    def on_basis(self, rows: slice, weights: Array | None = None) -> Array:
        """Returns these rows of the orthonormal basis, times any `weights`."""
        crossing, slopes, effects = self._crossing, self._root, self.imbalance.T
        if weights is not None:
            slopes, effects = slopes @ weights, effects @ weights
        strata, places = np.unique(self._strata[rows], return_inverse=True)
        shares = crossing.cells[strata] / crossing.totals[strata, None]
        centres = self._means[strata] @ slopes - shares @ effects
        return self._columns[rows] @ slopes - centres[places] - effects[crossing.group[rows]]

    def leverages(self) -> Array:
        """Returns what the indicators add to the sum of each group's leverages."""
        starts = range(0, len(self._strata), _BLOCK_ROWS)
        blocks = (self.on_basis(slice(start, start + _BLOCK_ROWS)) for start in starts)
        each = np.concatenate([np.einsum("ij,ij->i", block, block) for block in blocks])
        return np.add.reduceat(each, self._crossing.starts)

    def _explained(self, root: Array, values: Array) -> Array:
        slopes = root @ (root.T @ (self._columns.T @ values))
        return self._crossing.within_strata(self._columns @ slopes)

    def removed(
        self, within: Array, effects: Array, residuals: Array
    ) -> tuple[Array, Array, Array]:
        """Returns these three of some columns, after adjusting each for the indicators too."""
        # The second pass removes what rounding left of the first.
        for _ in range(2):
            within = within - self._explained(self._root_in_strata, within)
            shift, part = self._crossing.fit(self._explained(self._root, residuals))
            effects, residuals = effects - shift, residuals - part
        return within, effects, residuals


def _orthonormalised(
    within: Array, lengths: list[float], residuals: Array, effects: Array, names: Sequence[str]
) -> tuple[Array, Array]:
    """Returns a basis of the covariates' residuals, and the groups' effects on it.

    Both have a row for each covariate that adds something to the strata and to the earlier ones.
    Rounding is judged against their `lengths`.
    """
    basis, imbalance = np.empty(within.shape[::-1]), np.empty(effects.shape[::-1])
    kept: list[int] = []
    for j, whole in enumerate(lengths):
        column, effect, done = residuals[:, j], effects[:, j], len(kept)
        # The second pass removes what rounding left of the first.
        for _ in range(2 if kept else 0):
            shares = basis[:done] @ column
            column, effect = column - shares @ basis[:done], effect - shares @ imbalance[:done]
        if (left := math.sqrt(column @ column)) > _DEPENDENT * whole:
            basis[done], imbalance[done] = column / left, effect / left
            kept.append(j)
            continue
        earlier = within[:, kept] / np.take(lengths, kept)
        rest = within[:, j] - earlier @ np.linalg.lstsq(earlier, within[:, j])[0]
        if np.linalg.norm(rest) > _DEPENDENT * whole:
            raise _confounded(names[j])
    return basis[: len(kept)], imbalance[: len(kept)]


def adjust(
    crossing: Crossing, responses: Array, covariates: Any, names: Sequence[str]
) -> Adjustment:
    """Fits the groups, the strata and the `covariates`: an array, a sparse matrix or None."""
    p, cov, factors = responses.shape[1], crossing.cov, None
    if covariates is not None:
        covariates, sparse, is_sparse = indicators.split_indicators(covariates)
        if sparse is not None:
            factors = _Indicators(crossing, sparse, list(compress(names, is_sparse)))
            names = list(compress(names, ~is_sparse))
    columns = responses if covariates is None else np.concatenate([responses, covariates], axis=1)
    within = crossing.within_strata(np.asfortranarray(columns))
    if covariates is not None:
        # Means of clusters that ought to be equal can differ in their last bit.
        is_flat = np.abs(within[:, p:]).max(axis=0) <= _ROUNDING * np.abs(covariates).max(axis=0)
        within[:, p:] *= ~is_flat
    effects, residuals = crossing.fit(within)
    df = len(responses) - sum(crossing.cells.shape) + 1
    dfs = crossing.n - crossing.leverages()
    lengths = np.sqrt(np.einsum("ij,ij->j", within[:, p:], within[:, p:])).tolist()
    if factors is not None:
        within, effects, residuals = factors.removed(within, effects, residuals)
        df, dfs = df - len(factors.imbalance), dfs - factors.leverages()
        cov = np.diag(1 / crossing.n) if cov is None else cov
        cov = cov + factors.imbalance.T @ factors.imbalance
    own, left = effects[:, :p], residuals[:, :p]
    basis, imbalance = np.empty((0, len(responses))), np.empty((0, len(effects)))
    if covariates is not None:
        basis, imbalance = _orthonormalised(
            within[:, p:], lengths, residuals[:, p:], effects[:, p:], names
        )
        if len(basis):
            scores = basis @ left
            own, left, df = own - imbalance.T @ scores, left - basis.T @ scores, df - len(basis)
            cov = (np.diag(1 / crossing.n) if cov is None else cov) + imbalance.T @ imbalance
            dfs -= np.add.reduceat(np.einsum("ij,ij->j", basis, basis), crossing.starts)
    is_exact = np.abs(left).max(axis=0) <= _ROUNDING * np.abs(responses).max(axis=0)
    dfs *= dfs > _DEPENDENT
    return Adjustment(own, np.where(is_exact, 0.0, left), df, cov, dfs, basis, imbalance, factors)


def weights_by_group(crossing: Crossing, fit: Adjustment) -> tuple[Array, NDArray[np.int64]]:
    """Returns the weights of the observations in the adjusted means, (k, columns), and how many
    columns each group has.

    A group's observations are rotated into at most k, which keeps every covariance.
    """
    (of_groups, of_strata), total, roots = crossing.weights(), crossing.n.sum(), []
    for group, (start, size) in enumerate(zip(crossing.starts, crossing.sizes, strict=True)):
        rows = slice(start, start + size)
        weights = 1 / total + of_groups[group] - fit.basis[:, rows].T @ fit.imbalance
        weights -= of_strata[0 if crossing.stratum is None else crossing.stratum[rows]]
        if fit.factors is not None:
            weights -= fit.factors.on_basis(rows, fit.factors.imbalance)
        roots.append(np.linalg.qr(weights, mode="r"))
    return np.concatenate(roots).T, np.array([*map(len, roots)])
