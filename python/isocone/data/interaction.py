"""Whether the groups' differences change with the strata or the covariates."""

from typing import Any, NamedTuple

import numpy as np

from isocone.checks import Array
from isocone.data.adjustment import Crossing, adjust, sums_by
from isocone.data.indicators import as_dense, split_indicators
from isocone.data.units import Units
from isocone.distributions.counts.tally import Tally
from isocone.lazy import imported

_MAX_ENTRIES = 20_000_000
_MAX_SLOPES = 2_000
_DEPENDENT = 1e-9
_ROUNDING = 1e-12
_LEAST_COUNT = 5
_MAX_ROUNDS = 2_000


class Interaction(NamedTuple):
    """The test of the groups' interaction with the columns `names`."""

    names: tuple[str, ...]
    pvalue: float
    test: str


def _residual_square(residuals: Array, before: Array) -> tuple[Array, int]:
    """Regresses the last columns on the others, and returns their sums of squares and the rank.

    `before` holds those others as they were before anything was taken out of them.
    """
    count, lengths = before.shape[1], np.linalg.norm(before, axis=0)
    responses = residuals[:, count:]
    if not count:
        return (responses**2).sum(axis=0), 0
    scaled = residuals[:, :count] / np.where(lengths > 0, lengths, 1.0)
    basis, sizes, _ = np.linalg.svd(scaled, full_matrices=False)
    basis = basis[:, sizes > _DEPENDENT]
    return ((responses - basis @ (basis.T @ responses)) ** 2).sum(axis=0), basis.shape[1]


_Square = tuple[Array, int]
"""A model's residual sums of squares, and their degrees of freedom."""
_Models = tuple[_Square, list[tuple[tuple[str, ...], Array, int]]]
"""The additive model; and each fuller one, after the names of the columns that interact in it."""


def _sparse_models(crossing: Crossing, rows: Array, units: Units) -> _Models:
    """Fits the models when a covariate is a factor of many levels."""
    sparse, count, k = imported("scipy.sparse"), len(rows), len(crossing.sizes)

    def fitted(design: Crossing, columns: Any) -> _Square:
        fit = adjust(design, rows, columns, [""] * columns.shape[1])
        return (fit.residuals**2).sum(axis=0), fit.df

    # The fuller models have the groups among their strata or columns, and so just one group.
    fuller, everyone = [], np.array([count])
    if units.strata:
        cells = np.unique(crossing.cell, return_inverse=True)[1]
        fuller.append((units.strata, *fitted(Crossing(everyone, cells), units.values)))
    values = sparse.hstack(
        [sparse.csr_array(np.ones((count, 1))), sparse.csr_array(units.values)], "csr"
    )
    if values.shape[1] * k <= _MAX_SLOPES and values.nnz * k <= _MAX_ENTRIES:
        spans = zip(crossing.starts, crossing.sizes, strict=True)
        slopes = sparse.block_diag([values[start : start + size] for start, size in spans], "csr")
        fuller.append((units.covariates, *fitted(Crossing(everyone, crossing.stratum), slopes)))
    return fitted(crossing, units.values), fuller


def _dense_models(crossing: Crossing, rows: Array, units: Units) -> _Models:
    (strata, k), count = crossing.cells.shape, len(rows)
    values = None if units.values is None else as_dense(units.values)
    covariates = rows[:, :0] if values is None else crossing.within_strata(values)

    def additive(columns: Array) -> tuple[Array, int]:
        residuals = crossing.fit(crossing.within_strata(np.hstack([columns, rows])))[1]
        square, rank = _residual_square(residuals, columns)
        return square, count - (strata + k - 1) - rank

    fuller = []
    if units.strata:
        both, sizes = np.hstack([covariates, rows]), crossing.cells.reshape(-1, 1)
        means = sums_by(crossing.cell, both, len(sizes)) / np.maximum(sizes, 1)
        square, rank = _residual_square(both - means[crossing.cell], covariates)
        fuller.append((units.strata, square, count - int(np.count_nonzero(sizes)) - rank))
    if values is not None and values.size * k <= _MAX_ENTRIES:
        centred, is_in = values - values.mean(axis=0), np.eye(k)[crossing.group]
        slopes = (centred[:, :, None] * is_in[:, None]).reshape(count, -1)
        fuller.append((units.covariates, *additive(slopes)))
    return additive(covariates), fuller


def _box_factors(sizes: Array, dfs: Array, sds: Array) -> tuple[Array, Array, Array]:
    """Returns Box's (1954) factors on an F ratio and on its two degrees of freedom.

    There is one for each response, which is a row of the groups' `sds`.
    """
    largest = sds.max(axis=1, keepdims=True)
    variances = np.divide(sds, largest, out=np.ones(sds.shape), where=largest > 0) ** 2
    shares, count = sizes / sizes.sum(), len(sizes) - 1
    between, within = variances @ (1 - shares), variances @ dfs
    spread = variances**2 @ (1 - 2 * shares) + (variances @ shares) ** 2
    ratio = np.minimum(within / dfs.sum() / (between / count), 1.0)
    return ratio, between**2 / (count * spread), within**2 / (dfs.sum() * (variances**2 @ dfs))


def of_measurements(
    crossing: Crossing, rows: Array, units: Units, own: tuple[Array, Array] | None = None
) -> list[Interaction]:
    """Returns the F tests against a mean for each cell, and against a slope for each group.

    Several responses get Bonferroni's adjustment. `own` holds the groups' df and sds, if these
    differ.
    """
    from scipy.special import fdtrc

    rows, found = crossing.within_strata(rows), []
    is_sparse = units.values is not None and split_indicators(units.values)[2].any()
    (null, null_df), fuller = (_sparse_models if is_sparse else _dense_models)(
        crossing, rows, units
    )
    # An exact fit leaves only rounding, which must not count as an interaction.
    floor = (_ROUNDING * np.linalg.norm(rows, axis=0)) ** 2 + np.finfo(float).tiny
    on_ratio, above, below = _box_factors(crossing.n, *own) if own else np.ones((3, 1))
    for names, square, df in fuller:
        if 0 < df < null_df:
            ratios = (null - square).clip(0) / (null_df - df) / (np.maximum(square, floor) / df)
            ratios = np.where(null > floor, ratios * on_ratio, 0.0)
            least = float(fdtrc(above * (null_df - df), below * df, ratios).min())
            found.append(Interaction(names, min(1.0, len(null) * least), "F test"))
    return found


def logistic_rates(cells: Tally) -> Array:
    """Returns the likeliest rates, (strata, k), whose logits add a stratum's and a group's effect.

    Proportional fitting finds them, and gives a stratum or a group without events a rate of 0.
    """
    observed = np.stack([cells.counts, cells.sizes - cells.counts])
    factors = [np.ones((2, *np.where(np.arange(2) == a, 1, cells.sizes.shape))) for a in (0, 1)]

    def rates() -> Array:
        products = factors[0] * factors[1]
        totals = products.sum(axis=0)
        return np.divide(products, totals, out=np.full(products.shape, 0.5), where=totals > 0)

    for _ in range(_MAX_ROUNDS):
        gap = 0.0
        for axis, factor in enumerate(factors, 1):
            wanted = observed.sum(axis, keepdims=True)
            fitted = (rates() * cells.sizes).sum(axis, keepdims=True)
            factor *= np.divide(wanted, fitted, out=np.ones(factor.shape), where=fitted > 0)
            factor /= factor.max(axis=0)
            gap = max(gap, float((np.abs(fitted - wanted) / wanted.sum(axis=0)).max()))
        if gap < 1e-10:
            break
    return np.asarray(rates()[0])


def of_counts(cells: Tally, names: tuple[str, ...]) -> list[Interaction]:
    """Returns the test that the odds ratios are alike, among the strata that are large enough.

    Of Pearson's statistic and the deviance it takes the lesser, since each can be too large.
    """
    from scipy.special import chdtrc, rel_entr

    events, trials = cells.counts.sum(axis=1), cells.sizes.sum(axis=1)
    is_large = trials >= _LEAST_COUNT * np.count_nonzero(cells.sizes, axis=1)
    cells = cells.of(is_large & (np.minimum(events, trials - events) >= _LEAST_COUNT))
    events, trials = cells.counts.sum(axis=0), cells.sizes.sum(axis=0)
    cells = cells.of((slice(None), (events > 0) & (events < trials)))
    cells = cells.of(cells.sizes.any(axis=1))
    df = np.count_nonzero(cells.sizes) - sum(cells.sizes.shape) + 1
    if df < 1 or not cells.sizes.size:
        return []
    rates = logistic_rates(cells)
    observed = np.stack([cells.counts, cells.sizes - cells.counts])
    expected = cells.sizes * np.stack([rates, 1 - rates])
    observed, expected = observed[expected > 0], expected[expected > 0]
    pearson = ((observed - expected) ** 2 / expected).sum()
    square = max(min(pearson, 2 * rel_entr(observed, expected).sum()), 0.0)
    return [Interaction(names, float(chdtrc(df, square)), "test of equal odds ratios")]
