"""Student's law, for a statistic that is one t."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from isocone.distributions.law import NullLaw

_SPECIAL_FUNCTION_ERROR = 1e-13


def student_tail(c: Any, df: Any) -> Any:
    from scipy.special import ndtr, stdtr

    return ndtr(np.negative(c)) if np.isinf(df).all() else stdtr(df, np.negative(c))


@dataclass(frozen=True)
class Student(NullLaw):
    """The normal law if `df` is infinite."""

    df: float

    def sf_with_error(self, c: Any) -> tuple[Any, Any]:
        tail = student_tail(c, self.df)
        return tail, _SPECIAL_FUNCTION_ERROR * tail

    def isf(self, alpha: Any) -> Any:
        from scipy.special import ndtri, stdtrit

        return -(ndtri(alpha) if math.isinf(self.df) else stdtrit(self.df, alpha))
