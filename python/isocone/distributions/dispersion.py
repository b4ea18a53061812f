"""The groups of one response with their covariance: all that a contrast's distribution needs."""

from __future__ import annotations

import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np

from isocone.checks import Array, finite_floats, integer, positive_floats
from isocone.errors import InputError
from isocone.fits.covariance import Covariance, IndependentGroups
from isocone.lazy import cached_property
from isocone.orders import Layout

MAX_GROUPS = 1_000_000
MAX_DENSE_GROUPS = 2_000
MAX_SIZE_RATIO = 1e15
_FEW_GROUPS = 16


@dataclass(frozen=True, eq=False)
class Dispersion:
    """`weights` are what the groups count for when they are pooled."""

    layout: Layout
    covariance: Covariance
    weights: Array

    @classmethod
    def from_sizes(cls, n: Any, x: Any = None) -> Dispersion:
        """Returns the dispersion of groups of these sizes, for observations of unit variance.

        A whole number stands for that many groups of one.
        """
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
            if (falls := x[1:] <= x[:-1]).any():
                i = int(np.argmax(falls))
                raise InputError(
                    f"x must rise strictly, but x[{i + 1}] is {x[i + 1]:g} after {x[i]:g}"
                )
        return cls(Layout(len(sizes), x, sizes), IndependentGroups.of_sizes(sizes), sizes)

    @classmethod
    def of(cls, layout: Layout, covariance: Covariance, sizes: Array | None = None) -> Dispersion:
        """Returns the dispersion for a covariance. Without `sizes`, groups pool by precision."""
        if sizes is None:
            variances = covariance.variances
            usable = variances.min() > variances.max() / MAX_SIZE_RATIO
            sizes = variances.max() / variances if usable else np.ones(layout.size)
        return cls(layout, covariance, sizes)

    @property
    def size(self) -> int:
        return self.layout.size

    @property
    def variances(self) -> Array:
        return self.covariance.variances

    @cached_property
    def precisions(self) -> Array | None:
        """Returns the reciprocal variances, if the means are independent and none is known
        exactly.
        """
        variances = self.variances
        if len(variances) > _FEW_GROUPS:
            least, most = variances.min(), variances.max()
        else:
            least, most = min(listed := variances.tolist()), max(listed)
        usable = self.covariance.is_independent and least > 1e-40 * most
        return 1 / self.variances if usable else None

    @cached_property
    def errors_from_first(self) -> Array:
        """Returns the standard error of each later mean less the first, for independent means."""
        return np.sqrt(self.variances[1:] + self.variances[0])

    def first(self, count: int) -> Dispersion:
        """Returns the dispersion of the first `count` groups, which must be independent."""
        covariance = IndependentGroups.of_variances(self.variances[:count])
        return Dispersion(Layout(count), covariance, 1 / covariance.variances)

    def require_dense(self) -> None:
        if self.size > MAX_DENSE_GROUPS:
            raise InputError(
                f"there are {self.size:,} groups, beyond the limit of {MAX_DENSE_GROUPS:,} for "
                "these contrasts; merge neighbouring groups"
            )
