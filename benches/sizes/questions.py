"""True sizes of the tests of several responses, peaks, survival and counts, for docs/methods.md.

``python benches/sizes/questions.py 1000`` simulates that many studies for each figure. Further
words keep only the rows whose names hold one of them.
"""

import sys
import warnings
from functools import partial

import numpy as np

import isocone as ic
from isocone.distributions.maxima import qmc

DOSES = np.array([0, 1, 10, 100])
UNEQUAL = {"sizes": (20, 10, 10, 5), "sds": (1, 1, 2, 4)}


def normal(rng, sizes=(10,) * 4, sds=1, responses=1):
    """Several responses have the correlation 0.5."""
    noise = rng.normal(size=(sum(sizes), responses)) + rng.normal(size=(sum(sizes), 1))
    spreads = np.broadcast_to(sds, 4).repeat(sizes)[:, None]
    return ic.Groups.from_arrays(noise * spreads, DOSES.repeat(sizes))


def survival(rng, size, risk):
    time, end = rng.exponential(size=4 * size), -np.log1p(-risk)
    return ic.Groups.from_survival(time.clip(0, end), time < end, DOSES.repeat(size))


def counts(rng):
    events = rng.binomial([50, 20, 20, 10], 0.1)
    return ic.Groups.from_counts(events, [50, 20, 20, 10]) if events.any() else counts(rng)


def contrasts(family):
    return partial(ic.contrast_test, contrasts=family, order="increasing")


def rows():
    """Yields a name, the draw, the test, and the options that make the test the classical one."""
    pooled, asymptotic = {"equal_var": True}, {"method": "asymptotic"}
    tests = {
        "E-bar, unimodal": (partial(ic.ebar_test, order="unimodal"), 1),
        "Umbrella contrasts": (contrasts("umbrella"), 1),
        "Tukey's trend": (contrasts("tukey"), 1),
        "Dunnett, 3 responses": (contrasts("dunnett"), 3),
    }
    for name, (test, responses) in tests.items():
        draw = partial(normal, responses=responses)
        yield f"{name}; 4 x 10", draw, test, pooled
        yield f"{name}; unequal", partial(draw, **UNEQUAL), test, pooled
    wide = partial(normal, sizes=(4,) * 4, responses=10)
    yield "Dunnett, 10 responses; 4 x 4", wide, contrasts("dunnett"), pooled
    trend = partial(ic.logrank_test, order="increasing")
    for size, risk in (50, 0.5), (50, 0.04), (6, 0.9):
        draw, design = partial(survival, size=size, risk=risk), f"4 x {size}, {risk:.0%} die"
        yield f"Log-rank trend; {design}", draw, trend, asymptotic
        yield f"Log-rank, Dunnett; {design}", draw, contrasts("dunnett"), {"method": "integration"}
    cumulative = partial(ic.cumulative_chi_square_test, order="increasing")
    yield "Cumulative chi-square; 10% of 50, 20, 20, 10", counts, cumulative, pooled


def size(test, studies):
    def rejects(data):
        return bool(np.any(data.cov)) and test(data).pvalue <= 0.05

    return np.mean([*map(rejects, studies)])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    # A verdict needs only two digits of a p-value, and many responses make the rest slow.
    qmc._MAX_POINTS = 128
    count, *words = sys.argv[1:]
    print("| Test and design | Default | Classical |\n|---|--:|--:|")
    for name, draw, test, classical in rows():
        if not words or any(word in name for word in words):
            rng = np.random.default_rng(0)
            studies = [draw(rng) for _ in range(int(count))]
            found = size(test, studies), size(partial(test, **classical), studies)
            print(f"| {name} | {found[0]:.3f} | {found[1]:.3f} |", flush=True)
