"""The mixing weights of a cone: exact piece by piece, and simulated for what is left."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache, reduce
from typing import Any

import numpy as np

from isocone import _core
from isocone.checks import Array, frozen_copy, thread_count
from isocone.distributions.chibar.structure import Pieces, require_simulable, unit_cone
from isocone.distributions.monte_carlo import SimulatedDistribution
from isocone.errors import InputError, warn_inaccurate
from isocone.phrases import argument, phrase
from isocone.simulation import Simulation
from isocone.storage.documents import stored

MAX_EQUAL_CHAIN = 1_000_000
MAX_UNEQUAL_CHAIN = 400
MAX_TREE = 200
MAX_EXACT_CONSTRAINTS = 16
MAX_WEIGHT_RATIO = 1e24
WEIGHT_DRAWS = 100_000

_PROMISED_ERROR = 1e-9
_USELESS_ERROR = 1e-5
_ROUNDING = 4 * float(np.finfo(float).eps)

Part = tuple[Array, float]


@stored("mixing")
@dataclass(frozen=True, eq=False)
class Mixing:
    """`weights[j]` is the chance that the projection has j dimensions more than the cone's edge.

    `error` bounds each exact weight's error. `simulation` is None unless some were simulated.
    """

    weights: Array
    error: float
    equalities: int = 0
    simulation: Simulation | None = None

    @property
    def rank(self) -> int:
        """Returns the rank of all the constraints, with the equalities."""
        return self.equalities + len(self.weights) - 1

    @property
    def is_exact(self) -> bool:
        """Returns whether the weights were found with no simulation, and with no warning."""
        return self.simulation is None and self.error <= _PROMISED_ERROR

    def by_df(self, null: str) -> Array:
        if null == "equality":
            return self.weights
        return np.concatenate([np.zeros(self.equalities), self.weights[::-1]])


def mixing_of(pieces: Pieces, simulation: Simulation | None) -> Mixing:
    """Returns the mixing weights of the product of the pieces.

    Without a `simulation`, weights that cannot be had exactly are refused.
    """
    threads = simulation.threads if simulation else None
    exact: list[Part] = []
    cones: list[tuple[tuple[Any, ...], Array, int]] = [
        ((weights, signs), cov, (len(weights) - 1) * len(signs))
        for weights, signs, cov in pieces.linked_chains
    ]
    for weights in pieces.chains:
        if part := _chain(weights):
            exact.append(part)
        else:
            cones.append(((weights / weights.max(), [1.0]), np.ones((1, 1)), len(weights) - 1))
    left = list(pieces.cones)
    for root, leaves in pieces.trees:
        _require_moderate(np.append(leaves, root))
        if len(leaves) < MAX_TREE:
            exact.append(_core.tree_levels(root, leaves.tolist(), thread_count(threads)))
        else:
            require_simulable(len(leaves))
            left.append(np.column_stack([np.full(len(leaves), root**-0.5), np.diag(leaves**-0.5)]))
    for rows in left:
        if part := _orthant(rows, threads):
            exact.append(part)
        else:
            require_simulable(len(rows))
            cones.append((unit_cone(rows), np.ones((1, 1)), min(rows.shape)))
    if cones and simulation is None:
        raise InputError(
            f"the weights are exact only for chains of up to {MAX_UNEQUAL_CHAIN} unequal groups, "
            f"trees of up to {MAX_TREE}, and up to {MAX_EXACT_CONSTRAINTS} linked constraints that "
            "are linearly independent",
            remedy=phrase(
                "ChiBarSquare.from_cone simulates the rest, as does a test with {}",
                argument("method", "auto"),
            ),
        )
    error = sum(part[1] for part in exact)
    if error > _PROMISED_ERROR:
        warn_inaccurate(
            f"the mixing weights are good to {error:.1g} only, not to {_PROMISED_ERROR:g}"
        )
    parts = [part[0] for part in exact]
    for index, (cone, cov, rank) in enumerate(cones):
        assert simulation is not None
        own = replace(simulation, seed=(simulation.seed + index * 0x9E3779B97F4A7C15) % 2**64)
        parts.append(_simulated(cone, cov, rank, own))
    used = simulation.detached() if cones and simulation else None
    return Mixing(frozen_copy(convolved(parts)), error, pieces.equalities, used)


def short_chain(weights: list[float]) -> Mixing | None:
    """Returns the mixing weights of a chain of up to four groups, or None for any other.

    They follow from the angles between the constraints.
    """
    if not 2 <= len(weights) <= 4 or min(weights) < 1e-6 * max(weights):
        return None
    if len(weights) == 2:
        levels = [0.5, 0.5]
    elif len(weights) == 3:
        rising = _three_rise(*weights)
        levels = [0.5 - rising, 0.5, rising]
    else:
        a, b, c, d = weights
        four = (_three_rise(a, b, c) + _three_rise(b, c, d)) / 2 - 1 / 8
        three = (_three_rise(a + b, c, d) + _three_rise(a, b + c, d) + _three_rise(a, b, c + d)) / 2
        levels = [0.5 - three, 0.5 - four, three, four]
    return Mixing(frozen_copy(levels), _ROUNDING)


def _three_rise(a: float, b: float, c: float) -> float:
    return math.atan(math.sqrt(b / a * ((a + b + c) / c))) / math.tau


def convolved(parts: list[Array]) -> Array:
    """Returns the distribution of a sum. Trailing zeros, as in a long chain, take no time."""
    total = np.zeros(1 + sum(len(part) - 1 for part in parts))
    head = reduce(lambda a, b: np.convolve(a, _without_zero_tail(b)), parts, np.ones(1))
    total[: len(head)] = head
    return total


def _without_zero_tail(weights: Array) -> Array:
    return weights[: np.flatnonzero(weights)[-1] + 1]


def _require_moderate(weights: Array) -> None:
    if weights.min() < weights.max() / MAX_WEIGHT_RATIO:
        raise InputError(
            f"the largest weight is over {MAX_WEIGHT_RATIO:g} times the least, which is the limit"
        )


def _chain(weights: Array) -> Part | None:
    k = len(weights)
    if k > MAX_EQUAL_CHAIN:
        raise InputError(f"there are {k:,} groups; the limit is {MAX_EQUAL_CHAIN:,}")
    if k <= 2 or np.ptp(weights) <= _ROUNDING * weights[0]:
        return _core.equal_chain_levels(k), _ROUNDING * np.sqrt(k)
    _require_moderate(weights)
    return _unequal_chain((weights / weights.max()).tobytes()) if k <= MAX_UNEQUAL_CHAIN else None


@lru_cache(maxsize=64)
def _unequal_chain(weights: bytes) -> Part:
    return _core.chain_levels(np.frombuffer(weights).tolist())


def _orthant(rows: Array, threads: int | None) -> Part | None:
    count = len(rows)
    if count == 1:
        return np.array([0.5, 0.5]), 0.0
    if count != rows.shape[1] or count > MAX_EXACT_CONSTRAINTS:
        return None
    matrices = []
    for vectors in (rows, np.linalg.inv(rows).T):
        unit = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
        spectrum = np.linalg.svd(unit, compute_uv=False) ** 2
        matrices.append((unit @ unit.T, spectrum[-1], spectrum[0]))
    workers = thread_count(threads) if count > 7 else 1
    weights, error = _core.orthant_weights(matrices[0], matrices[1], workers)
    return (weights, error) if error < _USELESS_ERROR else None


def _simulated(cone: tuple[Any, ...], cov: Array, rank: int, simulation: Simulation) -> Array:
    """Returns simulated weights, scaled so that the even and the odd ones each sum to a half."""
    population = (np.zeros(len(cone[0]) * len(cov)), cov)
    distribution = SimulatedDistribution(
        _core.simulate_gaussian, (cone, population, "dimension", 0.0), simulation
    )
    # A long chain has about log k levels, and never thousands.
    reached = distribution.hits(np.arange(min(rank, 4095) + 1.0))
    counts = np.zeros(rank + 1)
    counts[: len(reached)] = reached - np.append(reached[1:], 0)
    halves = counts[::2].sum(), counts[1::2].sum()
    return counts / (np.resize(halves, rank + 1) * 2 if all(halves) else simulation.draws)
