"""A test of 4 groups of about 10, from raw arrays to the p-value, checks included."""

import itertools
import warnings
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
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


def rows() -> Iterator[Row]:
    cases = [("4 groups of 10", np.full((1000, 4), 10), 5), ("4 groups, new sizes", UNSEEN, 2)]
    for (words, designs, target), (name, test) in itertools.product(cases, TESTS.items()):
        yield Row(
            f"{name}, {STUDIES} studies of {words}",
            _in_turn(lambda *samples, test=test: test(ic.Groups.from_samples(*samples)), designs),
            "scipy.stats.f_oneway",
            _in_turn(f_oneway, designs),
            speedup=target,
            agreement=None,
        )
