"""Many small studies, each with its own sizes."""

from collections.abc import Callable, Iterator
from functools import cache, partial

import numpy as np

import isocone as ic
from harness import Row
from isocone.inference.engine import Engine
from isocone.inference.registry import spec_of
from isocone.inference.studies import Studies
from isocone.orders import Layout, Shape
from isocone.simulation import Simulation

SHAPE = 100_000, 4, 10
OF_RANKS = ("dunn", "steel", "shirley", "jonckheere")
TESTS = ("ebar", "max-t", "dunnett", "williams", "polynomial", "cumulative-chi-square", "min-t")


def draw() -> np.ndarray:
    return np.random.default_rng(0).standard_normal(SHAPE)


@cache
def with_dropouts() -> Studies:
    values = np.where(np.random.default_rng(1).random(SHAPE) < 0.1, np.nan, draw())
    sizes = np.isfinite(values).sum(axis=2).astype(float)
    squares = sizes * np.nanvar(values, axis=2)
    return Studies(sizes, np.nanmean(values, axis=2), squares, np.zeros(len(sizes)))


def pvalues(test: str, studies: Callable[[], Studies] = with_dropouts) -> np.ndarray:
    engine = Engine(spec_of(test), Layout(4), Shape("increasing"), Simulation(0, 0, threads=1))
    return engine.test(studies()).pvalues


@cache
def complete(is_binary: bool) -> Studies:
    values = (draw() > 0.3).astype(float) if is_binary else draw()
    count, groups, size = SHAPE
    return Studies(
        *(np.full(groups, float(size)), values.mean(axis=2), size * values.var(axis=2)),
        origins=np.zeros(count),
        gaps=np.full(count, float(is_binary)),
        observed=lambda j: ic.Groups.from_samples(*values[j]),
        values=lambda chosen: values[chosen].ravel(),
    )


def rows() -> Iterator[Row]:
    for test in (*OF_RANKS, "cochran-armitage"):
        work = f"100,000 complete studies of 4 x 10, one thread, {test}"
        ours = partial(pvalues, test, partial(complete, test not in OF_RANKS))
        yield Row(work, ours, "NumPy drawing them", draw, 1 / 30, agreement=None)
    for test in TESTS:
        work = f"100,000 studies of 4 x 10 with dropouts, from their moments, one thread, {test}"
        yield Row(work, partial(pvalues, test), "NumPy drawing them", draw, 1 / 30, agreement=None)
    for test in ("ebar", "dunnett", "williams"):
        search = partial(ic.sample_size, test, [0, 0.2, 0.5, 1], sd=1.5)
        yield Row(f"sample_size of the default test, {test}, 4 groups", search, agreement=None)
