"""Confidence bands. A new design has group sizes that no earlier call has had."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import isocone as ic
from harness import Row
from rivals import linprog_band

MEANS = np.array([0.1, -0.1, 0.3, 0.2, 0.7, 1.0, 1.9, 2.6])


def on_new_designs(call):
    rng = np.random.default_rng(0)
    return lambda: call(ic.Groups.from_summary(MEANS, rng.integers(5, 15, 8), sd=1.0))


def dunnett(data):
    return ic.contrast_test(data, "dunnett").confidence_interval()


def convex(data):
    band = ic.confidence_band(data, "convex")
    return np.array([band.low, band.high])


def calibration(size):
    rng = np.random.default_rng(0)
    x = np.sort(rng.random(size))
    return ic.Groups.from_counts((rng.random(size) < x).astype(int), 1, x=x)


def rows() -> Iterator[Row]:
    data, ours = ic.Groups.from_summary(MEANS, 6, sd=1.0), "our Dunnett's intervals"
    for words, wrap in [("a new design", on_new_designs), ("again", lambda f: partial(f, data))]:
        yield Row(
            f"Monotone band, 8 groups, {words}",
            wrap(ic.confidence_band),
            ours,
            wrap(dunnett),
            speedup=0.34,
            agreement=None,
        )
    critical, cone = ic.confidence_band(data).critical_value, np.diff(np.eye(8), 2, axis=0)
    rival = "scipy.optimize.linprog, given the critical value"
    programmes = partial(linprog_band.band, data, cone, critical)
    yield Row(
        "Convex band, 8 groups, a new design",
        on_new_designs(convex),
        rival,
        programmes,
        speedup=10,
        agreement=None,
    )
    yield Row("Convex band, 8 groups, again", partial(convex, data), rival, programmes, speedup=10)
    for size in (10_000, 100_000, 1_000_000):
        work = f"Monotone band, {size:,} binary outcomes at distinct x"
        yield Row(work, partial(ic.confidence_band, calibration(size)))
    yield Row(
        "Effective dose with bounds, 8 groups, linear between them",
        partial(ic.effective_dose, data, 1.0, between="linear"),
    )
