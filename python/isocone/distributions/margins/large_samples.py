"""When a large-sample distribution may stand in for random permutations, and with what error.

Under permutation the groups' sums are nearly normal. The first terms of the Edgeworth expansion say
how far that moves a quantile of any one contrast, and the worst contrast is taken to stand for all.
`benches/sizes/large_samples.py` holds the errors that this gives against long runs of permutations.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isocone.checks import Array
from isocone.distributions.margins.near_normal import SAFETY, cumulants, quantile_shift
from isocone.distributions.monte_carlo import binomial_error
from isocone.distributions.null import Derived, NullDistribution
from isocone.distributions.student import Student

# With fewer rows, permutation is quick. With a smaller group, the expansion itself is unreliable.
_MANY_ROWS, _SMALL_GROUP = 1_000, 50
USUAL_DRAWS = 9_999
# The extreme values that hold this share of the squares do not make a lattice of the others.
_EXTREME = 0.25
_DEVIATES = np.array([0.0, 0.5, 1.0, 1.5, 2.0, 2.5, 3.0, 3.5, 4.0])


def is_large(sizes: NDArray[Any]) -> bool:
    """Returns whether groups of these sizes are worth examining for a large-sample distribution."""
    listed = sizes.tolist()
    return bool(sum(listed) >= _MANY_ROWS and min(listed) >= _SMALL_GROUP)


@dataclass(frozen=True)
class Departure:
    """How far from normal a standardised contrast of the groups' sums can be.

    It moves on steps of about `step`, and its standard deviation may be off by the share `stretch`.
    """

    step: float
    skewness: float
    kurtosis: float
    stretch: float = 0.0

    def shift(self, z: Array) -> Array:
        """Returns a generous estimate of how far the quantile at the deviate z has moved."""
        z = np.minimum(np.abs(z), 1e4)
        shift = quantile_shift(z, self.step, self.skewness, self.kurtosis) + self.stretch * z
        return np.minimum(SAFETY * shift, 1 + z / 2)


def _gap(values: Array) -> float:
    """Returns the widest step between centred values, apart from the most extreme."""
    sizes = np.sort(np.abs(values))
    squares = np.cumsum(sizes * sizes)
    edge = sizes[np.searchsorted(squares, (1 - _EXTREME) * squares[-1])]
    return float(np.diff(np.sort(values[np.abs(values) <= edge * (1 + 1e-9)])).max(initial=0.0))


def departure_of(
    centred: Array, cells: Array, stratum: NDArray[Any] | None = None, rows: Array | None = None
) -> Departure:
    """Returns the departure of the worst of `rows`, and of each group against the others.

    `centred` has a column for each response, and sums to zero in each stratum. `cells` has a row of
    group sizes for each stratum, and `rows` are coefficients on the groups' sums.
    """
    if centred.shape[1] > 1:
        centred = centred @ np.linalg.inv(np.linalg.cholesky(centred.T @ centred)).T
    columns = np.ascontiguousarray(centred.T)
    count, k = cells.shape

    def summed(values: Array) -> Array:
        sums = values.sum(keepdims=True) if stratum is None else np.bincount(stratum, values, count)
        return np.asarray(sums, dtype=float)

    lengths = np.einsum("ij,ij->j", columns, columns)
    squares, fourths = summed(lengths) / len(columns), summed(lengths * lengths)
    if len(columns) == 1:
        cubes = summed(lengths * columns[0])
    else:
        # No combination of the responses has a larger third moment than the whole tensor.
        tensor = math.sqrt(sum(np.square((columns * each) @ centred).sum() for each in columns))
        cubes = tensor * squares / squares.sum()
    gap, totals = max(map(_gap, columns)), cells.sum(axis=1)

    def of_contrast(row: Array) -> tuple[float, float, float]:
        deviations = row - (cells @ row / totals)[:, None]
        a2, a3, a4 = (np.sum(cells * deviations**power, axis=1) for power in (2, 3, 4))
        varies = (a2 > 1e-20 * (row @ row)) & (squares > 0)
        if not varies.any():
            return math.inf, 0.0, 0.0
        n, a2, b2 = totals[varies], a2[varies], squares[varies]
        shapes = (
            (a3[varies] / a2**1.5, a4[varies] / a2**2),
            (cubes[varies] / b2**1.5, fourths[varies] / b2**2),
        )
        skewness, kurtosis = cumulants(np.maximum(n, 4), *shapes)
        variances = a2 * b2 / (n - 1)
        shares = variances / variances.sum()
        return (
            gap * np.diff(np.sort(row)).max() / math.sqrt(variances.sum()),
            abs(shares**1.5 @ np.where(n < 4, 1.0, skewness)),
            abs(shares**2 @ np.where(n < 4, 2.0, kurtosis)),
        )

    contrasts = np.eye(k) if rows is None else np.vstack([np.eye(k), rows])
    return Departure(*np.max([of_contrast(row) for row in contrasts], axis=0).tolist())


@dataclass(frozen=True, eq=False)
class LargeSample(Derived):
    """The limit of a permutation distribution, whose error allows for the `departure` from it.

    The statistic is a normal deviate or, if `unit` is given, that many times a squared one.
    """

    departure: Departure
    unit: float | None = None

    @property
    def method(self) -> str:
        return "asymptotic"

    def _statistic(self, z: Array) -> Array:
        return z if self.unit is None else self.unit * np.square(z)

    def sf_with_error(self, c: Any) -> tuple[Any, Any]:
        c = np.asarray(c, dtype=float)
        z = c if self.unit is None else np.sqrt(c.clip(0) / self.unit)
        nearer = z - self.departure.shift(z)
        if self.unit is not None or self.sides == 2:
            # Such a statistic is never negative, so near zero the quantile can only rise.
            nearer = np.where(nearer > 0, nearer, 2 * z - nearer)
        both = np.concatenate([c.ravel(), self._statistic(nearer).ravel()])
        tails, errors = np.reshape(self.distribution.sf_with_error(both), (2, 2, *c.shape))
        return tails[0], errors[0] + np.abs(tails[1] - tails[0]) * (tails[0] < 1)

    def isf(self, alpha: Any) -> Any:
        return self.distribution.isf(alpha)

    def beats(self, draws: int) -> bool:
        """Returns whether the error is below the standard error of so many draws, at any level."""
        # A sum of many squares lies further out than one deviate does.
        start = 0.0 if self.unit is None else max(math.sqrt(self.isf(0.01) / self.unit) - 3, 0.0)
        tails, errors = self.sf_with_error(self._statistic(start + _DEVIATES))
        return bool((errors <= binomial_error(tails, draws)).all())


def large_sample(
    departure: Departure,
    make_limit: Callable[[], NullDistribution],
    draws: int,
    unit: float | None = None,
) -> LargeSample | None:
    """Returns the limit if it is more accurate than `draws` permutations, and than the usual 9,999.

    The choice rests on the pooled values and the design, and never on the statistic.
    """
    draws = max(draws, USUAL_DRAWS)
    if not LargeSample(Student(math.inf), departure).beats(draws):
        return None
    found = LargeSample(make_limit(), departure, unit)
    return found if found.beats(draws) else None
