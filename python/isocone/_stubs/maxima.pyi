from collections.abc import Sequence

from isocone.checks import Array

def chain_work(slopes: Array, sds: Array, levels: int) -> list[tuple[float, float]]: ...
def chain_exceedance(
    slopes: Array, sds: Array, thresholds: Array, levels: Sequence[int], threads: int
) -> Array: ...
def factor_steps(loadings: Array, sds: Array, levels: int) -> list[float]: ...
def factor_exceedance(
    loadings: Array, sds: Array, thresholds: Array, levels: Sequence[int], threads: int
) -> Array: ...
def maximum_histograms(
    axes: Array,
    shifts: Array | None,
    bins: tuple[float, float, int],
    points: int,
    scrambles: int,
    threads: int,
) -> Array: ...
def chi_rules(
    df: float, tilts: Array, limits: tuple[float, float], orders: Sequence[int]
) -> tuple[Array, Array]: ...
def chebyshev_pieces(
    edges: Array, series: Array, relative_errors: Array, points: Array
) -> tuple[Array, Array]: ...
def permute_contrasts(
    coefficients: Array,
    observations: Array,
    sizes: Sequence[int],
    df: float,
    thresholds: Array,
    job: tuple[int, ...],
) -> Array: ...
def permute_counts(
    coefficients: Array,
    trials: Sequence[int],
    successes: int,
    thresholds: Array,
    job: tuple[int, ...],
) -> Array: ...
