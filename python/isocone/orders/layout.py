"""What a restriction needs to know about the groups it is applied to."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from isocone.checks import Array
from isocone.report.words import group_name
from isocone.storage.documents import stored


@stored("layout")
@dataclass(frozen=True, eq=False)
class Layout:
    """Describes `size` groups by their places `x`, `weights` and `labels`, all checked already."""

    size: int
    x: Array | None = None
    weights: Array | None = None
    labels: Sequence[Any] | None = None

    def places(self) -> Array:
        """Returns the groups' x, which by default are 0, 1, 2 and so on."""
        if self.x is None:
            return np.arange(self.size, dtype=np.float64)
        return np.ascontiguousarray(self.x, dtype=np.float64)

    def masses(self) -> Array:
        """Returns the groups' weights, which by default are all 1."""
        if self.weights is None:
            return np.ones(self.size)
        return np.ascontiguousarray(self.weights, dtype=np.float64)

    def label(self, position: int) -> str:
        """Returns the name by which messages call the group at this position."""
        if self.labels is not None:
            return group_name(self.labels[position])
        return f"group {position}" if self.x is None else f"x = {self.x[position]:g}"

    def span(self) -> str:
        """Returns text such as " from A to E", with its leading space, or "" below two groups."""
        return f" from {self.label(0)} to {self.label(self.size - 1)}" if self.size > 1 else ""
