from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isocone.checks import Array

def jonckheere_doubled_count(
    groups: NDArray[np.uint32], n_groups: int, ties: NDArray[np.uint64]
) -> int: ...
def jonckheere_untied_law(sizes: Sequence[int]) -> Array: ...
def jonckheere_tied_law(sizes: Sequence[int], ties: Sequence[int]) -> tuple[int, Array]: ...
def permute_jonckheere(
    sizes: NDArray[np.uint64], ties: NDArray[np.uint64], thresholds: Array, job: tuple[int, ...]
) -> Array: ...
def simulate_jonckheere(
    means: Array, sizes: NDArray[np.uint64], thresholds: Array, job: tuple[int, ...]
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
def column_pair_counts(
    matrix: NDArray[Any],
    groups: NDArray[np.uint32],
    n_groups: int,
    threads: int,
) -> tuple[Array, NDArray[np.uint8], NDArray[np.uint8]]: ...
