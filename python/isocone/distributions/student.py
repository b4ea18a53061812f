"""Student's distribution, for a statistic that is one t."""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from isocone.checks import Array
from isocone.distributions.null import NullDistribution
from isocone.storage.documents import stored

_SPECIAL_FUNCTION_ERROR = 1e-13


@cache
def scalar_functions() -> Any:
    """Returns SciPy's special functions without the cost of arrays."""
    from scipy.special import cython_special

    return cython_special


def one_student_sf(c: float, df: float) -> float:
    special = scalar_functions()
    return special.ndtr(-c) if df == math.inf else special.stdtr(df, -c)


def student_sf(thresholds: Array | float, df: float | Array) -> Array:
    from scipy.special import ndtr, stdtr

    is_known = not isinstance(df, np.ndarray) and math.isinf(df)
    return np.asarray(ndtr(-thresholds) if is_known else stdtr(df, -thresholds))


@stored("student")
@dataclass(frozen=True)
class Student(NullDistribution):
    """The normal distribution if `df` is infinite."""

    df: float

    def sf_with_error(self, c: Any) -> tuple[Any, Any]:
        tail = student_sf(np.asarray(c), self.df)[()]
        return tail, _SPECIAL_FUNCTION_ERROR * tail

    def isf(self, alpha: Any) -> Any:
        from scipy.special import ndtri, stdtrit

        return -(ndtri(alpha) if math.isinf(self.df) else stdtrit(self.df, alpha))
