from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from isocone.checks import Array

__version__: str

def available_threads() -> int: ...
def default_threads() -> int: ...
def prepare() -> None: ...
def before_exit() -> None: ...
def pack_places(x: Array, words: NDArray[np.uint64]) -> None: ...
def arrange_places(
    x: Array, resolution: float, order: NDArray[Any]
) -> tuple[Array, _Indices | None]: ...
def pool_ties(
    y: Array, weights: Array | None, scale: float, starts: _Indices
) -> tuple[Array, Array]: ...
def predict_line(
    x: Array, values: Array, straight: bool, bounds: tuple[float, float], places: Array
) -> tuple[Array, bool]: ...
def predict_table(values: Array, places: Array) -> Array: ...
def envelope_corners(rows: Array) -> Array: ...
def envelope_tree(rows: Array) -> Array: ...
def predict_envelope(tree: Array, floor: float, places: Array) -> Array: ...
def fit_quantile(
    y: Array,
    weights: Array | None,
    starts: _Indices | None,
    level: float,
    edges: _Indices | None,
    decreasing: bool,
) -> tuple[Array, int]: ...
def text_rows(
    text: bytes, start: int, dialect: tuple[str, bool, int], most_rows: int, most_cells: int
) -> tuple[list[tuple[list[str], int]], bool]: ...
def count_lines(text: bytes) -> int: ...
def text_columns(
    text: bytes, start: int, dialect: tuple[str, bool, int], roles: str, width: int, most_rows: int
) -> tuple[
    list[tuple[list[str], NDArray[np.int32], Array, list[int]]],
    int,
    NDArray[np.int64],
    Literal["quote", "length"] | None,
]: ...
def factorise(
    items: NDArray[np.uint8], size: int, codes: NDArray[np.int32]
) -> NDArray[np.int64]: ...
def factorise_strings(
    text: NDArray[np.uint8], offsets: NDArray[np.int64], codes: NDArray[np.int32]
) -> NDArray[np.int64]: ...
def summarise_rows(rows: Array, sizes: Sequence[int]) -> dict[str, Any]: ...
def group_sds(rows: Array, sizes: NDArray[np.int64]) -> Array: ...
def summarise_samples(samples: tuple[Any, ...]) -> dict[str, Any] | None: ...
def summarise_labelled(
    y: Any, group: Any
) -> tuple[tuple[float, ...], bool, dict[str, Any]] | None: ...
def tally_codes(codes: NDArray[np.int32], count: int) -> NDArray[np.int64]: ...
def sort_rows(
    rows: Array, width: int, codes: NDArray[np.int32], starts: list[int], total: int
) -> Array: ...
def fit_chains(y: Array, weights: Array | None, decreasing: bool, threads: int) -> Array: ...
def fit_multivariate(
    y: Array, covariances: Array, weights: Array, signs: list[float]
) -> tuple[Array, int]: ...
def covariance_fault(matrices: Array, p: int) -> tuple[int, int, int | None] | None: ...
def equal_chain_levels(groups: int) -> Array: ...
def chain_levels(weights: list[float]) -> tuple[Array, float]: ...
def tree_levels(root: float, leaves: list[float], threads: int) -> tuple[Array, float]: ...
def orthant_weights(
    correlation: tuple[Array, float, float], inverse: tuple[Array, float, float], threads: int
) -> tuple[Array, float]: ...
def least_scatter(cone: tuple[object, ...], means: Array, within: Array, total: Array) -> Array: ...
def simulate_gaussian(
    cone: tuple[object, ...],
    population: tuple[Array, Array],
    statistic: str,
    df: float,
    thresholds: Array,
    job: tuple[int, ...],
) -> Array: ...
def simulate_studies(
    cone: tuple[object, ...],
    population: tuple[Array, Array],
    statistic: tuple[str, float],
    study: tuple[bool, Array | None],
    thresholds: Array,
    job: tuple[int, ...],
) -> Array: ...

_Strata = tuple[list[int], NDArray[np.uint32]]

def simulate_permutation(
    cone: tuple[object, ...],
    centred: Array | tuple[Array, _Strata],
    statistic: str,
    covariance: Array,
    thresholds: Array,
    job: tuple[int, ...],
) -> Array: ...
def simulate_permutation_power(
    cone: tuple[object, ...],
    population: tuple[Array, Array],
    rule: tuple[int, int],
    job: tuple[int, ...],
) -> Array: ...
def simulate_unequal(
    cone: tuple[object, ...],
    groups: tuple[Array, Array, Array],
    residual: bool,
    thresholds: Array,
    job: tuple[int, ...],
) -> Array: ...
def simulate_unequal_power(
    cone: tuple[object, ...],
    groups: tuple[Array, Array, Array],
    rule: tuple[int, int, bool],
    job: tuple[int, ...],
) -> Array: ...
def simulate_tstar(
    level_probabilities: Array,
    p: int,
    df: float,
    bins: tuple[float, float, float, float, int],
    job: tuple[int, ...],
) -> Array: ...
def whiteners(matrices: Array, p: int) -> Array: ...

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
    y: Array,
    weights: Array,
    edges: _Indices,
    threads: int,
    solver: Literal["pseudoflow", "push-relabel"] | None = None,
) -> tuple[Array, str, int]: ...
def fit_grid(y: Array, weights: Array, height: int, threads: int) -> tuple[Array, int]: ...
def route_residuals(supplies: Array, fitted: Array, edges: _Indices, threads: int) -> Array: ...
def fit_unimodal(y: Array, weights: Array, low: float, high: float) -> tuple[Array, int]: ...
def fit_layers(
    y: Array, weights: Array, edges: _Indices, width: int, threads: int
) -> tuple[Array, int]: ...
def fit_dominance(y: Array, weights: Array, points: Array, threads: int) -> tuple[Array, int]: ...
def fit_starshaped(
    y: Array, weights: Array, low: float, high: float
) -> tuple[Array, int, float | None]: ...
def steepest_gaps(
    y: Array, weights: Array, x: Array, rising: tuple[float, float] | None
) -> list[tuple[float, int]]: ...
def multipliers_on_knots(
    y: Array,
    weights: Array,
    curve: tuple[Array, int, NDArray[np.int8]],
    knots: NDArray[np.bool_],
    extra: tuple[_Indices, _Indices, Array, Array, int],
    twofold: bool,
) -> Array: ...

class SliceSolver:
    @staticmethod
    def unimodal(len: int) -> SliceSolver: ...
    @staticmethod
    def starshaped(len: int) -> SliceSolver: ...
    @staticmethod
    def partial_order(len: int, edges: _Indices) -> SliceSolver: ...
    @staticmethod
    def grid(cells: _Indices) -> SliceSolver: ...
    @staticmethod
    def curve(x: Array, order: int, signs: NDArray[np.int8]) -> SliceSolver: ...
    @staticmethod
    def s_shape(x: Array, rising: bool) -> SliceSolver: ...
    @staticmethod
    def band(len: int, numbers: _Indices, firsts: _Indices, entries: Array) -> SliceSolver: ...
    def fit(
        self, y: Array, weights: Array | None, bounds: tuple[float, float], threads: int
    ) -> tuple[Array, str, int, list[int]]: ...

def covering_pairs(points: Array, limit: int, threads: int) -> _Indices: ...
def chain_work(slopes: Array, sds: Array, resolutions: int) -> list[tuple[float, float]]: ...
def chain_exceedance(
    slopes: Array, sds: Array, thresholds: Array, resolutions: Sequence[int], threads: int
) -> Array: ...
def factor_steps(loadings: Array, sds: Array, resolutions: int) -> list[float]: ...
def factor_exceedance(
    loadings: Array, sds: Array, thresholds: Array, resolutions: Sequence[int], threads: int
) -> Array: ...
def unit_hurdles(gains: Array, sample: tuple[int, int], threads: int) -> Array: ...
def maximum_histograms(
    axes: Array,
    shifts: Array | None,
    bins: tuple[float, float, int],
    sample: tuple[int, int],
    sides: int,
    threads: int,
) -> Array: ...
def factor_chain_work(slopes: Array, sds: Array, resolutions: int) -> list[float]: ...
def factor_chain_exceedance(
    slopes: Array, sds: Array, thresholds: Array, resolutions: Sequence[int], threads: int
) -> Array: ...
def chi_rules_by_df(
    dfs: Array, tilts: Array, orders: Sequence[int], threads: int
) -> tuple[Array, Array]: ...
def lattice_step(df: float, rank: int) -> float: ...
def lattice_tail(
    known: Array, rule: tuple[float, float, float], c: float
) -> tuple[float, float] | slice | None: ...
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
def count_splits_tails(
    is_poisson: bool, sizes: Array, events: int, direction: int, thresholds: Array
) -> tuple[Array, Array]: ...
def count_pair_law(is_poisson: bool, sizes: Sequence[float], events: int) -> tuple[int, Array]: ...
def simulate_count_contrasts(
    rows: Array, truth: tuple[bool, Array, Array], thresholds: Array, job: tuple[int, ...]
) -> Array: ...
def simulate_count_projections(
    cone: tuple[Any, ...], truth: tuple[bool, Array, Array], thresholds: Array, job: tuple[int, ...]
) -> Array: ...
def deal_events(
    rows: Array, exposures: Array, events: int, thresholds: Array, job: tuple[int, ...]
) -> Array: ...
def permute_counts(
    coefficients: Array,
    trials: Sequence[int],
    successes: int,
    thresholds: Array,
    job: tuple[int, ...],
) -> Array: ...
def rank_groups(
    values: Array, sizes: Sequence[int]
) -> tuple[float, NDArray[np.uint64], Array, float]: ...
def rank_moments(counts: NDArray[np.uint64]) -> list[float]: ...
def jonckheere_untied_law(sizes: Sequence[int]) -> Array: ...
def jonckheere_tied_law(sizes: Sequence[int], ties: Sequence[int]) -> tuple[int, Array]: ...
def permute_jonckheere(
    sizes: NDArray[np.uint64], ties: NDArray[np.uint64], thresholds: Array, job: tuple[int, ...]
) -> Array: ...
def permute_contrasts_within(
    rows: Array,
    observations: Array,
    strata: _Strata,
    error: tuple[Array, float],
    thresholds: Array,
    job: tuple[int, ...],
) -> Array: ...
def permute_counts_within(
    rows: Array, trials: list[int], events: list[int], thresholds: Array, job: tuple[int, ...]
) -> Array: ...
def permute_jonckheere_within(
    strata: list[tuple[list[int], list[int]]], thresholds: Array, job: tuple[int, ...]
) -> Array: ...
def rao_scott_trend(clusters: tuple[Array, Array, _Strata], scores: Array) -> float: ...
def permute_clusters(
    clusters: tuple[Array, Array, _Strata],
    coefficients: Array,
    is_trend: bool,
    thresholds: Array,
    job: tuple[int, ...],
) -> Array: ...
def score_sum_law(scores: list[int], sizes: list[int], events: int) -> Array: ...
def simulate_jonckheere(
    means: Array, sizes: NDArray[np.uint64], thresholds: Array, job: tuple[int, ...]
) -> Array: ...
def against_control(
    sizes: NDArray[np.uint64], groups: NDArray[np.uint32], ties: NDArray[np.uint64]
) -> tuple[Array, Array]: ...
def permute_against_control(
    sizes: NDArray[np.uint64],
    ties: NDArray[np.uint64],
    is_absolute: bool,
    thresholds: Array,
    job: tuple[int, ...],
) -> Array: ...
def score_sum_tail(
    scores: Sequence[float], sizes: Sequence[int], events: int, budget: float, threshold: float
) -> float | None: ...
def score_sum_quantile(
    scores: Sequence[float], sizes: Sequence[int], events: int, alpha: float, beyond: float
) -> float: ...
def column_statistics(
    matrix: NDArray[Any],
    design: tuple[NDArray[np.uint32], Array, bool],
    statistics: Sequence[Any],
    threads: int,
) -> tuple[Array, NDArray[np.uint8]]: ...
def permute_columns(
    values: Array,
    sizes: Array,
    statistics: Sequence[Any],
    thresholds: Array,
    job: tuple[int, ...],
) -> Array: ...
def column_pair_counts(
    matrix: NDArray[Any],
    groups: NDArray[np.uint32],
    n_groups: int,
    threads: int,
) -> tuple[Array, NDArray[np.uint8], NDArray[np.uint8]]: ...
def sobol_batches(rank: int, points: int, scrambles: int) -> Array: ...
def largest_loads(
    rows: Array, rank: int, two_sided: bool, directions: Array, scrambles: int, bins: int
) -> Array: ...
def least_coordinates(
    matrix: Array, size: int, low: Array, high: Array, first: int, signs: list[float]
) -> Array | None: ...
def bartlett(dfs: Array, sds: Array) -> tuple[float, int] | None: ...
def variance_inflation(
    contrast: Array, sizes: Array, dfs: Array, sds: Array
) -> tuple[float, float, float, float]: ...
def chain_contrast(means: Array, weights: Array, sign: float) -> Array: ...
def chain_evidence(
    means: Array, weights: Array, variance: float | None, sign: float
) -> tuple[float, int, float]: ...
def binomial_misfit(rates: Array, trials: Array, fitted: Array) -> float: ...
