"""The NOEC and the LOEC, from comparisons with a control or from a closed sequence of tests."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from isocone.checks import Array, frozen_copy
from isocone.data.groups import Groups
from isocone.lazy import cached_property
from isocone.report.words import group_name


class EffectLevels:
    """The lowest dose whose adjusted p-value is within `alpha`, and the dose below it.

    Attributes
    ----------
    position : int or None
        The place of the LOEC among the groups, in which the control is 0.
    noec, loec : label or None
    """

    def __init__(self, labels: Sequence[Any], adjusted: Sequence[float], alpha: float) -> None:
        self.alpha = alpha
        self.position = next((i for i, p in enumerate(adjusted, 1) if p <= alpha), None)
        self.loec = None if self.position is None else labels[self.position]
        self.noec = None if self.position == 1 else labels[(self.position or 0) - 1]

    def findings(self, change: str) -> list[tuple[str, Any]]:
        """Returns the report's lines on the NOEC and the LOEC.

        `change` is what was looked for, such as "rise": of any other, the tests say nothing.
        """
        level = f"at level {self.alpha:g}"
        every = f"below the lowest dose: a {change} at every dose"
        none = f"no {change} was found at any dose"
        return [
            (f"NOEC {level}", every if self.position == 1 else group_name(self.noec)),
            (f"LOEC {level}", none if self.position is None else group_name(self.loec)),
        ]

    def marks(self) -> list[tuple[float, str]]:
        return [] if self.position is None else [(float(self.position), "LOEC")]


class Steps:
    """What a result has if ``pvalues[i]`` tests that no dose up to dose i has an effect.

    Those hypotheses are nested, so each is rejected if it and all above it are (Marcus, Peritz and
    Gabriel 1976).
    """

    if TYPE_CHECKING:

        @property
        def data(self) -> Groups: ...
        @property
        def alpha(self) -> float: ...
        @property
        def pvalues(self) -> Array: ...
        @property
        def pvalue_errors(self) -> Array: ...

    @cached_property
    def _deciding_steps(self) -> list[int]:
        """Returns, for each dose, the step at or above it that has the greatest p-value."""
        pvalues, found = self.pvalues.tolist(), [len(self.pvalues) - 1]
        for step in range(len(pvalues) - 2, -1, -1):
            found.append(step if pvalues[step] >= pvalues[found[-1]] else found[-1])
        return found[::-1]

    @cached_property
    def adjusted_pvalues(self) -> Array:
        return frozen_copy(self.pvalues[self._deciding_steps])

    @property
    def adjusted_pvalue_errors(self) -> Array:
        return frozen_copy(self.pvalue_errors[self._deciding_steps])

    @property
    def _levels(self) -> EffectLevels:
        return EffectLevels(self.data.labels, self.adjusted_pvalues.tolist(), self.alpha)

    @cached_property
    def noec(self) -> Any:
        return self._levels.noec

    @cached_property
    def loec(self) -> Any:
        return self._levels.loec
