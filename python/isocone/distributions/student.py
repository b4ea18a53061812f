"""Student's law, for a statistic that is one t."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from isocone.checks import Array
from isocone.distributions.law import NullLaw

_SPECIAL_FUNCTION_ERROR = 1e-13


def student_sf(thresholds: Array | float, df: float | Array) -> Array:
    from scipy.special import ndtr, stdtr

    is_known = not isinstance(df, np.ndarray) and math.isinf(df)
    return np.asarray(ndtr(-thresholds) if is_known else stdtr(df, -thresholds))


@dataclass(frozen=True)
class Student(NullLaw):
    """The normal law if `df` is infinite."""

    df: float

    def sf_with_error(self, c: Any) -> tuple[Any, Any]:
        tail = student_sf(np.asarray(c), self.df)[()]
        return tail, _SPECIAL_FUNCTION_ERROR * tail

    def isf(self, alpha: Any) -> Any:
        from scipy.special import ndtri, stdtrit

        return -(ndtri(alpha) if math.isinf(self.df) else stdtrit(self.df, alpha))
