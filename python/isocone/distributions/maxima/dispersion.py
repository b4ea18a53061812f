"""The covariance of the group means, which is all that the law of a contrast needs."""

from __future__ import annotations

import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np

from isocone.checks import Array, finite_floats, integer, positive_floats
from isocone.errors import InputError
from isocone.lazy import cached_property
from isocone.orders import Layout

MAX_GROUPS = 1_000_000
MAX_DENSE_GROUPS = 2_000
MAX_SIZE_RATIO = 1e15
_NEGLIGIBLE = 1e-13


@dataclass(frozen=True, eq=False)
class Dispersion:
    """Groups and the `variances` of their means; with `correlation` if they are not independent.

    `weights` are what the groups count for when they are pooled.
    """

    layout: Layout
    variances: Array
    weights: Array
    correlation: Array | None = None

    @classmethod
    def from_sizes(cls, n: Any, x: Any = None) -> Dispersion:
        """In units of the variance of one observation. A whole number counts groups of one."""
        if isinstance(n, numbers.Integral):
            n = np.ones(integer(n, "n, as a number of groups,", 1, MAX_GROUPS))
        sizes = np.array(positive_floats(n, "n", 1))
        if len(sizes) < 2:
            raise InputError(f"n must give the sizes of at least 2 groups, not {len(sizes)}")
        if not 1 / MAX_SIZE_RATIO <= sizes.min() <= sizes.max() <= MAX_SIZE_RATIO:
            raise InputError(f"n must lie between {1 / MAX_SIZE_RATIO:g} and {MAX_SIZE_RATIO:g}")
        if x is not None:
            x = np.array(finite_floats(x, "x", 1))
            if len(x) != len(sizes):
                raise InputError(
                    f"x has {len(x)} values for {len(sizes)} groups; give one for each"
                )
            for i in np.flatnonzero(x[1:] <= x[:-1]):
                raise InputError(
                    f"x must rise strictly, but x[{i + 1}] is {x[i + 1]:g} after {x[i]:g}"
                )
        return cls(Layout(len(sizes), x, sizes), 1 / sizes, sizes)

    @classmethod
    def from_covariance(cls, layout: Layout, cov: Array, sizes: Array | None = None) -> Dispersion:
        """`cov` is a matrix, or just its diagonal."""
        variances = np.maximum(cov if cov.ndim == 1 else np.diag(cov), 0.0)
        if sizes is None:
            usable = variances.min() > variances.max() / MAX_SIZE_RATIO
            sizes = variances.max() / variances if usable else np.ones(layout.size)
        if cov.ndim == 1:
            return cls(layout, variances, sizes)
        sds = np.sqrt(np.where(variances > 0, variances, 1.0))
        correlation = cov / sds / sds[:, None]
        np.fill_diagonal(correlation, 0.0)
        if np.abs(correlation).max() < _NEGLIGIBLE:
            return cls(layout, variances, sizes)
        return cls(layout, variances, sizes, correlation + np.eye(layout.size))

    @property
    def size(self) -> int:
        return self.layout.size

    @cached_property
    def precisions(self) -> Array | None:
        """The reciprocal variances, if the means are independent and none is known exactly."""
        least, most = self.variances.min(), self.variances.max()
        return 1 / self.variances if self.correlation is None and least > 1e-40 * most else None

    def require_dense(self) -> None:
        if self.size > MAX_DENSE_GROUPS:
            raise InputError(
                f"there are {self.size:,} groups, beyond the limit of {MAX_DENSE_GROUPS:,} for "
                "these contrasts; merge neighbouring groups"
            )

    @cached_property
    def _root(self) -> Array:
        assert self.correlation is not None
        values, vectors = np.linalg.eigh(self.correlation)
        return np.asarray(vectors * np.sqrt(np.where(values > _NEGLIGIBLE * values[-1], values, 0)))

    def loadings(self, rows: Array) -> Array:
        """``rows @ means`` as combinations of independent standard normal variables."""
        scaled = rows * np.sqrt(self.variances)
        return scaled if self.correlation is None else scaled @ self._root
