"""A null distribution that is known only through its simulation kernel."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from isocone.checks import Array, probability
from isocone.distributions.null import NullDistribution
from isocone.simulation import Job, Kernel, Simulation

_TIE = 1e-9
_SEARCH_POINTS = 1024
_SEARCH_PASSES = 4
_SHUFFLED_CELLS = 1 << 20

Draw = Callable[[np.random.Generator, int], Array]


def binomial_error(share: Array, draws: int) -> Array:
    """Returns the standard error of a simulated share, kept above zero at either end."""
    inside = np.clip(share, 1 / (draws + 2), 1 - 1 / (draws + 2))
    return np.sqrt(inside * (1 - inside) / draws)


def with_ties(values: Array, scale: float, rounding: float = 0.0, drift: float = 0.0) -> Array:
    """Returns the thresholds that a draw reaches if it ties with `values`; see
    `SimulatedDistribution`.
    """
    lowered: Array = values / (1 + _TIE + rounding) ** np.sign(values)
    return lowered - (_TIE * scale + drift)


@dataclass(frozen=True, eq=False)
class SimulatedDistribution(NullDistribution):
    """The kernel takes `arguments`, then rising thresholds, and counts the draws that reach each.

    `scale` is an ordinary size of the statistic, by which ties are judged. Where the kernel loses
    digits, `rounding` and `drift` are the relative and the absolute error of its statistic.
    """

    kernel: Kernel
    arguments: tuple[Any, ...]
    simulation: Simulation
    scale: float = 1.0
    chunk: int = 256
    rounding: float = 0.0
    drift: float = 0.0
    scheme: str = "permutation"

    @property
    def method(self) -> str:
        return self.scheme

    @property
    def _simulation(self) -> Simulation:
        return self.simulation

    def _detached(self) -> Self:
        return replace(self, simulation=self.simulation.detached())

    def hits(self, thresholds: Array) -> Array:
        rising, back = np.unique(thresholds, return_inverse=True)
        arguments = (*self.arguments, rising)
        return self.simulation.run(self.kernel, arguments, len(rising), self.chunk)[back]

    def sf_with_error(self, c: Any) -> tuple[Any, Any]:
        """Returns (hits + 1) / (draws + 1) for each `c`, and its standard error. A tie is a hit."""
        values = np.asarray(c, dtype=float)
        lowered = with_ties(values, self.scale, self.rounding, self.drift)
        pvalues = (self.hits(np.ravel(lowered)).reshape(values.shape) + 1) / (
            self.simulation.draws + 1
        )
        return pvalues, binomial_error(pvalues, self.simulation.draws)

    def isf(self, alpha: float) -> float:
        """Returns the least statistic whose p-value is at most `alpha`; infinite if the draws are
        too few.

        The same draws are made again, each pass narrowing the interval that holds the answer.
        """
        allowed = math.floor(probability(alpha, "alpha") * (self.simulation.draws + 1) + 1e-9) - 1
        grid = self.scale * np.sinh(np.linspace(-40, 40, _SEARCH_POINTS))
        for _ in range(_SEARCH_PASSES):
            rejects = self.sf_with_error(grid)[0] * (self.simulation.draws + 1) < allowed + 1.5
            if not rejects[-1]:
                return math.inf
            first = max(1, int(np.argmax(rejects)))
            grid = np.linspace(grid[first - 1], grid[first], _SEARCH_POINTS)
        return float(grid[-1])


def generators(job: Job) -> Iterator[tuple[np.random.Generator, int]]:
    """Yields each chunk's own generator and its number of draws, for a kernel in NumPy."""
    seed, first, chunk, draws, _ = job
    for number, start in enumerate(range(0, draws, chunk), first):
        yield np.random.default_rng([seed, number]), min(chunk, draws - start)


def _hits_in_numpy(draw: Draw, thresholds: Array, job: Job) -> Array:
    hits = [
        count - np.searchsorted(np.sort(draw(rng, count)), thresholds)
        for rng, count in generators(job)
    ]
    return np.concatenate(hits, dtype=float)


def drawn_in_numpy(draw: Draw, simulation: Simulation, scale: float = 1.0) -> SimulatedDistribution:
    """Returns the permutation distribution of ``draw(rng, count)``, which must pickle."""
    return SimulatedDistribution(_hits_in_numpy, (draw,), simulation, scale)


def shuffled_means(values: Array, sizes: Array, rng: np.random.Generator, count: int) -> Array:
    """Returns the groups' means, (count, k, p), after each of `count` shuffles of the rows."""
    starts = (sizes.cumsum() - sizes).astype(np.intp)
    step, sums = max(_SHUFFLED_CELLS // values.size, 1), []
    for done in range(0, count, step):
        places = np.tile(np.arange(len(values)), (min(step, count - done), 1))
        sums.append(np.add.reduceat(values[rng.permuted(places, axis=1)], starts, axis=1))
    return np.concatenate(sums) / sizes[:, None]
