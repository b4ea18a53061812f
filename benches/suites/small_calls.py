"""A test of 4 groups of about 10, from raw arrays to the p-value, checks included."""

import itertools
import warnings
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd
import polars as pl
from scipy.stats import f_oneway

import isocone as ic
from harness import Row

TESTS = {
    "E-bar": ic.ebar_test,
    "max-t": ic.max_t_test,
    "Williams": ic.williams_test,
    "Dunnett": partial(ic.contrast_test, contrasts="dunnett"),
    "Jonckheere": ic.jonckheere_test,
}
STUDIES = 100
# Far more designs than any cache holds, so that each is new when its turn comes again.
UNSEEN = np.random.default_rng(0).permutation(list(itertools.product(range(7, 14), repeat=4)))


def _in_turn(analyse: Callable, designs: np.ndarray) -> Callable[[], list[float]]:
    rng = np.random.default_rng(1)
    studies = itertools.cycle(
        [[rng.normal(0.2 * dose, 1, n) for dose, n in enumerate(sizes)] for sizes in designs]
    )

    def run() -> list[float]:
        with warnings.catch_warnings(action="ignore", category=ic.AssumptionWarning):
            return [analyse(*samples).pvalue for samples in itertools.islice(studies, STUDIES)]

    return run


def _other_inputs() -> Iterator[Row]:
    dose, make = np.repeat(np.arange(4), 10), ic.Groups
    values = np.random.default_rng(2).normal(0.2 * dose, 1, (STUDIES, 40))
    samples = values.reshape(STUDIES, 4, 10)
    summaries = list(zip(samples.mean(axis=2), samples.std(axis=2, ddof=1), strict=True))
    from_arrays = partial(make.from_arrays, group=dose)
    from_frame = partial(make.from_frame, response="y", by="dose")
    inputs = {
        "a summary": (lambda each: make.from_summary(each[0], 10, sd=each[1]), summaries),
        "counts": (partial(make.from_counts, trials=10), (samples > 0.3).sum(axis=2)),
        "float32": (from_arrays, values.astype(np.float32)),
        "arrays with levels": (partial(from_arrays, levels=[0, 1, 2, 3]), values),
        "arrays with nan_policy": (partial(from_arrays, nan_policy="omit"), values),
        "a pandas frame": (from_frame, [pd.DataFrame({"y": y, "dose": dose}) for y in values]),
        "a Polars frame": (from_frame, [pl.DataFrame({"y": y, "dose": dose}) for y in values]),
    }

    def run(test: Callable, build: Callable, given: list) -> list[float]:
        with warnings.catch_warnings(action="ignore", category=ic.AssumptionWarning):
            return [test(build(each)).pvalue for each in given]

    for name, (build, given) in inputs.items():
        yield Row(
            f"{STUDIES} tests of 4 x 10, from {name}",
            partial(
                run, ic.cochran_armitage_test if name == "counts" else ic.ebar_test, build, given
            ),
            "scipy.stats.f_oneway",
            lambda: [f_oneway(*each).pvalue for each in samples],
            speedup=2 if "frame" in name else 5,
            agreement=None,
        )


def rows() -> Iterator[Row]:
    cases = [("4 groups of 10", np.full((1000, 4), 10), 10), ("4 groups, new sizes", UNSEEN, 2)]
    for (words, designs, target), (name, test) in itertools.product(cases, TESTS.items()):
        yield Row(
            f"{name}, {STUDIES} studies of {words}",
            _in_turn(lambda *samples, test=test: test(ic.Groups.from_samples(*samples)), designs),
            "scipy.stats.f_oneway",
            _in_turn(f_oneway, designs),
            speedup=target,
            agreement=None,
        )
    yield from _other_inputs()
