"""The tails that the checks need, and bounds that spare most calls from computing one."""

import math
from statistics import NormalDist


def upper_normal_quantile(level: float) -> float:
    return -NormalDist().inv_cdf(level)


def surely_passes(square: float, df: float, z: float) -> bool:
    """Returns whether a chi-square variable is less than `z` of its standard deviations above its
    mean.

    At levels of 5% or less its quantile lies beyond the normal distribution's, and an estimated
    variance only lengthens the tail.
    """
    return square < df + z * math.sqrt(2 * df)


def square_tail(square: float, df: float, error_df: float = math.inf) -> float:
    """Returns the tail of a sum of `df` squares, over a variance estimated on `error_df`."""
    from scipy.special import chdtrc, fdtrc

    if not df or square <= 0:
        return 1.0
    if math.isinf(error_df) or math.isinf(square):
        return float(chdtrc(df, square))
    return float(fdtrc(df, error_df, square / df))
