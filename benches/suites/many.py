"""Many small studies, each with its own sizes."""

from collections.abc import Iterator
from functools import cache, partial

import numpy as np
import polars as pl

import isocone as ic
from harness import Row

SHAPE = 100_000, 4, 10
OF_RANKS = ("dunn", "steel", "shirley", "jonckheere")
DOSE = np.arange(4).repeat(10)
TESTS = ("ebar", "max-t", "dunnett", "williams", "polynomial", "cumulative-chi-square", "min-t")


def draw() -> np.ndarray:
    return np.random.default_rng(0).standard_normal(SHAPE)


def draw_studies(dropouts: float, rng: np.random.Generator, studies: int) -> np.ndarray:
    values = rng.standard_normal((len(DOSE), studies))
    if dropouts:
        values[rng.random(values.shape) < dropouts] = np.nan
    return values


def draw_events(rng: np.random.Generator, studies: int) -> np.ndarray:
    return draw_studies(0, rng, studies) > 0.3


def simulated(test: str, dropouts: float, threads: int = 1) -> object:
    draws = draw_events if test == "cochran-armitage" else partial(draw_studies, dropouts)
    return ic.simulate(draws, DOSE, test, n_resamples=SHAPE[0], threads=threads)


@cache
def segments() -> pl.DataFrame:
    rng, count = np.random.default_rng(0), 5_000_000
    labels = {"segment": rng.integers(50_000, size=count), "tier": rng.integers(4, size=count)}
    return pl.DataFrame({**labels, "y": rng.standard_normal(count)})


def qvalues() -> object:
    many = ic.Batch.from_frame(segments(), "y", "tier", split="segment")
    return ic.screen(many).to_frame(library="polars")


def correlations() -> object:
    return segments().group_by("segment").agg(pl.corr("tier", "y"))


def rows() -> Iterator[Row]:
    work = "5e6 rows in 50,000 segments, from a frame to a frame of q-values"
    yield Row(work, qvalues, "Polars' correlations", correlations, 1 / 2, agreement=None)
    for test in TESTS:
        work = f"simulate 100,000 studies of 4 x 10 with dropouts, one thread, {test}"
        ours = partial(simulated, test, 0.1)
        yield Row(work, ours, "NumPy drawing them", draw, 1 / 30, agreement=None)
    for test in (*OF_RANKS, "cochran-armitage"):
        work = f"simulate 100,000 complete studies of 4 x 10, one thread, {test}"
        yield Row(
            work, partial(simulated, test, 0), "NumPy drawing them", draw, 1 / 30, agreement=None
        )
    two, one = (partial(simulated, "dunnett", 0.1, threads) for threads in (2, 1))
    yield Row("the same for dunnett, on two threads", two, "one thread", one, 1.7, agreement=None)
    for test in ("ebar", "dunnett", "williams"):
        search = partial(ic.sample_size, test, [0, 0.2, 0.5, 1], sd=1.5)
        yield Row(f"sample_size of the default test, {test}, 4 groups", search, agreement=None)
