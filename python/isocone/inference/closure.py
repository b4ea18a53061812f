"""The doses with an effect, from a closed sequence of tests."""

from collections.abc import Iterable, Sequence
from itertools import accumulate
from typing import Any

from isocone.checks import frozen_copy
from isocone.report.words import group_name


class Closure:
    """`pvalues[i]` tests that no dose up to `doses[i]` has an effect."""

    def __init__(self, doses: Sequence[Any], pvalues: Iterable[float], alpha: float) -> None:
        adjusted = [*accumulate([*pvalues][::-1], max)][::-1]
        self.alpha, self.adjusted_pvalues = alpha, frozen_copy(adjusted)
        self.ineffective = len([p for p in adjusted if p > alpha])
        self.noec = (None, *doses)[self.ineffective]
        self.loec = (*doses, None)[self.ineffective]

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
