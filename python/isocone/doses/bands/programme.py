"""The linear programmes that find the extremes of the curves that obey an order and bounds."""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from isocone import _core
from isocone.checks import Array
from isocone.doses.bands.pooled import Bounds, Pooled
from isocone.orders.constraints import ROUNDING
from isocone.storage.documents import stored

Side = Literal["both", "lower", "upper"]

_SIGNS: dict[Side, list[float]] = {"both": [1.0, -1.0], "lower": [1.0], "upper": [-1.0]}


@stored("programme")
@dataclass(frozen=True, eq=False)
class Programme:
    """The constraints ``low <= (z, matrix @ z) <= high`` of a linear programme.

    The means are ``origin + centre + scale * z``.
    """

    matrix: Array
    low: Array
    high: Array
    origin: float
    centre: Array
    scale: float

    @classmethod
    def of(cls, pooled: Pooled, bounds: Bounds, used: Side, cone: Array) -> Self:
        """Returns the programme for the `used` side of the pooled means' bounds, in a cone."""
        (low, high), size = bounds, pooled.runs.size
        widths = np.sort((high - low)[:size])
        scale = widths[size // 2] or widths[-1] or np.abs(pooled.values).max() or 1.0
        if used != "both":
            least, greatest = np.subtract(pooled.response.limits, pooled.origin)
            low = low if used == "lower" else np.full(len(low), least)
            high = high if used == "upper" else np.full(len(high), greatest)
        rows = pooled.rows
        largest, means = rows.max(axis=1), rows @ pooled.values
        low, high = ((side - means) / (scale * largest) for side in (low, high))
        matrix = (rows / largest[:, None])[size:]
        return cls(matrix, low, high, pooled.origin, pooled.values, scale)._within(cone)

    def _within(self, cone: Array) -> Self:
        """Returns the programme with the further constraints ``cone @ means >= 0``."""
        sums = cone.sum(axis=1)
        sums[np.abs(sums) <= ROUNDING * np.abs(cone).sum(axis=1)] = 0.0
        # From the first value, so that a flat curve is exactly on the cone's boundary.
        first = self.centre[0]
        low = -(cone @ (self.centre - first) + sums * (self.origin + first)) / self.scale
        return replace(
            self,
            matrix=np.vstack([self.matrix, cone]),
            low=np.append(self.low, low),
            high=np.append(self.high, np.full(len(low), np.inf)),
        )

    def extents(self, side: Side, first: int = 0) -> Bounds | None:
        """Returns the least and the greatest value of each mean from `first` on.

        Returns None if no curve obeys every constraint.
        """
        size, signs = len(self.centre), _SIGNS[side]
        least = _core.least_coordinates(self.matrix, size, self.low, self.high, first, signs)
        if least is None:
            return None
        reach = dict(zip(signs, least.reshape(len(signs), -1), strict=True))
        low, high = (
            self.origin + (self.centre[first:] + sign * self.scale * reach.get(sign, -np.inf))
            for sign in (1.0, -1.0)
        )
        return np.minimum(low, high), high

    def extent_at(self, rows: Array, near: int, side: Side) -> tuple[float, float]:
        """Returns the least and the greatest value of one more mean, beside the group `near`.

        The last column of `rows` belongs to that mean.
        """
        size = len(self.centre)
        wider = replace(
            self,
            matrix=np.column_stack([self.matrix, np.zeros(len(self.matrix))]),
            low=np.insert(self.low, size, -np.inf),
            high=np.insert(self.high, size, np.inf),
            centre=np.append(self.centre, self.centre[near]),
        )
        found = wider._within(rows).extents(side, size)
        return (-np.inf, np.inf) if found is None else (found[0].item(), found[1].item())
