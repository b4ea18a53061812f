"""The doses with an effect, from a closed sequence of tests."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from isocone.checks import Array, frozen_copy
from isocone.lazy import cached_property
from isocone.report.words import group_name


@dataclass(frozen=True, eq=False)
class Closure:
    """`pvalues[i]` tests that no dose up to `doses[i]` has an effect."""

    doses: Sequence[Any]
    pvalues: Array
    alpha: float

    @cached_property
    def adjusted_pvalues(self) -> Array:
        return frozen_copy(np.maximum.accumulate(self.pvalues[::-1])[::-1])

    @cached_property
    def ineffective(self) -> int:
        return sum(p > self.alpha for p in self.adjusted_pvalues.tolist())

    @property
    def noec(self) -> Any:
        return (None, *self.doses)[self.ineffective]

    @property
    def loec(self) -> Any:
        return (*self.doses, None)[self.ineffective]

    def findings(self, change: str) -> list[tuple[str, Any]]:
        """`change` is what was looked for, such as "rise": of any other, the tests say nothing."""
        level = f"at level {self.alpha:g}"
        every = f"below the lowest dose: a {change} at every dose"
        none = f"no {change} was found at any dose"
        return [
            (f"NOEC {level}", every if self.noec is None else group_name(self.noec)),
            (f"LOEC {level}", none if self.loec is None else group_name(self.loec)),
        ]

    def marks(self) -> list[tuple[float, str]]:
        return [] if self.loec is None else [(self.ineffective + 1.0, "LOEC")]
