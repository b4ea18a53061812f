"""The NOEC and the LOEC, from a closed sequence of tests and from comparisons with the control.

The rules are functions of arrays whose last axis runs over the doses, so that they serve one study
and many alike.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from isocone.checks import Array, frozen_copy
from isocone.data.groups import Groups
from isocone.lazy import cached_property
from isocone.report.words import group_name
from isocone.storage.documents import stored

MISFIT_LEVEL = 0.05


def closed(pvalues: Array) -> Array:
    """Returns the steps' adjusted p-values, which are the running maxima from the top dose."""
    return np.maximum.accumulate(pvalues[..., ::-1], axis=-1)[..., ::-1]


def contradicts_order(misfit: Any) -> Any:
    """Returns whether the comparisons with the control decide for measurements, in place of the
    steps. `misfit` is the p-value of the order's lack of fit.
    """
    return misfit < MISFIT_LEVEL


def for_counts(stepped: Array, compared: Array, is_opposed: Any, alpha: float) -> Array:
    """Returns the adjusted p-values of counts: a dose has an effect if the closed steps find one
    at `alpha`, or its adjusted comparison with the control does at half of that.

    `is_opposed` marks the comparisons that go against the trend. If one of those is significant,
    the trend says nothing of single doses, and the steps do not count.
    """
    halved = np.minimum(2 * compared, 1.0)
    is_refuted = (is_opposed & (halved <= alpha)).any(axis=-1, keepdims=True)
    return np.where(is_refuted, halved, np.minimum(stepped, halved))


@stored("verdict")
@dataclass(frozen=True, eq=False, kw_only=True)
class Verdict:
    """What is concluded of each dose, where the steps do not decide alone.

    Attributes
    ----------
    alpha : float
    pvalues, errors : ndarray
        The adjusted p-values.
    directions : tuple of int
        The side on which each of them was found.
    compared : ndarray
        The p-values of the comparisons with the control.
    basis : str
        What decided, in words.
    has_steps : bool
        Whether the steps count beside the comparisons.
    is_by_misfit : bool
        Whether it was the lack of fit that called for the comparisons.
    comparisons : MaximumResult or None
        Their test, if they come from a single one.
    """

    alpha: float
    pvalues: Array
    errors: Array
    directions: tuple[int, ...]
    compared: Array
    basis: str
    has_steps: bool = False
    is_by_misfit: bool = False
    comparisons: Any = None

    @property
    def has_effect(self) -> bool:
        return bool(self.pvalues.min() <= self.alpha)

    def direction(self, of_steps: int) -> int:
        """Returns the side of the LOEC or, without one, that of whatever decided."""
        if (found := np.flatnonzero(self.pvalues <= self.alpha)).size:
            return self.directions[found[0]]
        return of_steps if self.has_steps else self.directions[int(self.pvalues.argmin())]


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

    def findings(self, change: str, where: str) -> list[tuple[str, Any]]:
        """Returns the report's lines on the NOEC and the LOEC.

        `change` is what was looked for, such as "rise": of any other, the tests say nothing.
        `where` says which doses show it, if the lowest does.
        """
        level = f"at level {self.alpha:g}"
        lowest = f"below the lowest dose: a {change} at {where}"
        none = f"no {change} was found at any dose"
        return [
            (f"NOEC {level}", lowest if self.position == 1 else group_name(self.noec)),
            (f"LOEC {level}", none if self.position is None else group_name(self.loec)),
        ]

    def marks(self) -> list[tuple[float, str]]:
        return [] if self.position is None else [(float(self.position), "LOEC")]


class Steps:
    """What a result has if ``pvalues[i]`` tests that no dose up to dose i has an effect.

    Those hypotheses are nested, so each is rejected if it and all above it are (Marcus, Peritz and
    Gabriel 1976). A `Verdict`, if there is one, overrules that.
    """

    _verdict: Verdict | None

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
    def adjusted_pvalues(self) -> Array:
        return frozen_copy(self._verdict.pvalues if self._verdict else closed(self.pvalues))

    @property
    def adjusted_pvalue_errors(self) -> Array:
        if self._verdict:
            return frozen_copy(self._verdict.errors)
        pvalues = self.pvalues
        deciding = [dose + int(pvalues[dose:].argmax()) for dose in range(len(pvalues))]
        return frozen_copy(self.pvalue_errors[deciding])

    @property
    def comparison_pvalues(self) -> Array | None:
        return frozen_copy(self._verdict.compared) if self._verdict else None

    @property
    def decided_by(self) -> str:
        return self._verdict.basis if self._verdict else "the steps"

    @property
    def _levels(self) -> EffectLevels:
        return EffectLevels(self.data.labels, self.adjusted_pvalues.tolist(), self.alpha)

    @cached_property
    def noec(self) -> Any:
        return self._levels.noec

    @cached_property
    def loec(self) -> Any:
        return self._levels.loec

    def _pvalue_columns(self) -> dict[str, Array | None]:
        """Returns the columns of a frame that every sequence of steps has."""
        return {
            "pvalue": self.pvalues,
            "comparison_pvalue": self.comparison_pvalues,
            "adjusted_pvalue": self.adjusted_pvalues,
            "adjusted_pvalue_error": self.adjusted_pvalue_errors,
        }

    def _verdict_lines(self, change: str) -> list[tuple[str, Any]]:
        """Returns the report's lines on what decided, and on the NOEC and the LOEC."""
        if self._verdict is None:
            return self._levels.findings(change, "every dose")
        return [("Decided by", self.decided_by), *self._levels.findings(change, "that dose")]


def verdict_in(result: object) -> Verdict | None:
    """Returns the verdict that overrules a result's steps, if it has any."""
    return result._verdict if isinstance(result, Steps) else None
