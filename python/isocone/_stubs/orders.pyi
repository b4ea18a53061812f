import numpy as np
from numpy.typing import NDArray

from isocone.checks import Array

_Indices = NDArray[np.int64]
_Mask = NDArray[np.bool_]
_Signs = NDArray[np.int8]

def project_dense(
    y: Array, rows: Array, weights: Array | None, lower: Array | None, equalities: int, method: str
) -> tuple[Array, Array, _Indices, _Indices, str, float, float]: ...
def project_twofold(
    y: Array,
    rows: Array,
    weights: Array,
    lower: Array,
    equalities: int,
    errors: Array | None,
    exact: bool,
) -> tuple[Array, Array, Array, int, float]: ...
def project_banded(
    y: Array,
    weights: Array,
    entries: Array,
    firsts: _Indices,
    numbers: _Indices,
    equalities: int,
    method: str,
) -> tuple[Array, Array, str, int, float]: ...
def sweep(matrix: Array, pivots: list[int]) -> Array: ...
def fit_curve(
    y: Array,
    weights: Array,
    x: Array,
    degree: int,
    signs: _Signs,
    face: _Mask | None,
    twofold: bool,
) -> tuple[Array, Array, _Mask, int, float]: ...
def fit_curve_on_knots(
    y: Array,
    weights: Array,
    curve: tuple[Array, int, _Signs],
    face: _Mask,
    knots: _Mask,
    extra: tuple[_Indices, _Indices, Array, Array, int],
    twofold: bool,
) -> tuple[Array, Array, float, tuple[Array, Array, _Mask, int, float]]: ...
def twofold_objective(
    y: Array, weights: Array, fitted: Array, tails: Array
) -> tuple[float, float]: ...
def fit_graph(
    y: Array, weights: Array, edges: _Indices, threads: int
) -> tuple[Array, str, int]: ...
def fit_grid(y: Array, weights: Array, height: int, threads: int) -> tuple[Array, int]: ...
def route_residuals(supplies: Array, fitted: Array, edges: _Indices, threads: int) -> Array: ...
def unimodal_split(y: Array, weights: Array, low: float, high: float) -> int: ...
def covering_pairs(points: Array, limit: int, threads: int) -> _Indices: ...
