"""Screening, sample sizes and the exact trend tests."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import stats

import isocone as ic
from harness import Row
from rivals.screen_loop import ebar_pvalues
from rivals.screen_permutation import permutation_pvalues


def _relative(ours: np.ndarray, theirs: np.ndarray) -> str:
    return f"{np.max(np.abs(ours / theirs - 1)):.0e} relative"


def _screening() -> Iterator[Row]:
    group = np.repeat(np.arange(6), 4)
    matrix = np.random.default_rng(0).normal(size=(24, 100_000))
    matrix[:, :5000] += np.outer(group, np.linspace(0, 2, 5000))

    def screen(test: str, values: np.ndarray = matrix, equal_var: bool | None = True) -> np.ndarray:
        return ic.screen(values, group, test=test, equal_var=equal_var).pvalue

    work, ebar = "screen, 24 x 100,000", partial(screen, "ebar")
    loop = partial(ebar_pvalues, matrix, group, ic.level_probabilities(6))
    yield Row(f"{work}, E-bar", ebar, "loop over SciPy", loop, speedup=100, agreement=_relative)
    yield Row(f"{work}, max-t", partial(screen, "max-t"), "own E-bar", ebar, 0.5, agreement=None)
    for test in ("ebar", "jonckheere"):
        default = partial(screen, test, equal_var=None)
        yield Row(f"{work}, {test}, default variances", default, agreement=None)
    single = np.asfortranarray(matrix, np.float32)
    yield Row(f"{work}, E-bar, float32 by column", partial(screen, "ebar", single), agreement=None)
    yield Row(f"{work}, Jonckheere", partial(screen, "jonckheere"), agreement=None)


def _permuted_screening() -> Iterator[Row]:
    group, draws = np.repeat(np.arange(6), 4), 9999
    matrix = np.random.default_rng(0).normal(size=(24, 20_000))
    matrix[:, :1000] += np.outer(group, np.linspace(0, 2, 1000))

    def screen(test: str) -> np.ndarray:
        return ic.screen(matrix, group, test=test, method="permutation", n_resamples=draws).pvalue

    for test, name in {"ebar": "E-bar", "max-t": "max-t", "williams": "Williams"}.items():
        work = f"screen by 9,999 permutations, 24 x 20,000, {name}"
        rival = partial(permutation_pvalues, matrix, group, test, draws)
        yield Row(work, partial(screen, test), "vectorised NumPy", rival, speedup=10)


def _planning() -> Iterator[Row]:
    exact = ("max-t", "williams", "dunnett", "maximin")
    for test in (*exact, "ebar", "jonckheere"):
        search = partial(ic.sample_size, test, [0, 0.2, 0.5, 0.9, 1], sd=1.5, equal_var=True)
        seconds = 0.05 if test in exact else None
        yield Row(f"sample_size, {test}, 5 groups", search, seconds=seconds, agreement=None)
    means = np.tanh(np.arange(8) - 3.5)
    search = partial(ic.sample_size, "max-t", means, sd=1, order="sigmoid", equal_var=True)
    yield Row("sample_size, max-t, sigmoid, 8 groups", search, seconds=0.05, agreement=None)


def _trends() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    samples = np.round(rng.normal(0.3 * np.arange(4)[:, None], 1, (4, 10)), 1)
    exact = partial(ic.jonckheere_test, ic.Groups.from_samples(*samples), method="exact")
    yield Row("Jonckheere, exact with ties, 4 x 10", exact, agreement=None)

    group = rng.integers(0, 5, 1_000_000)
    y = rng.normal(0.001 * group)
    yield Row(
        "Jonckheere, 1,000,000 observations",
        lambda: ic.jonckheere_test(ic.Groups.from_arrays(y, group)).pvalue,
        "scipy.stats.kendalltau",
        lambda: stats.kendalltau(group, y, alternative="greater").pvalue,
        speedup=2,
    )
    rare = ic.Groups.from_arrays(rng.random(300_000) < 1e-4, group[:300_000])
    yield Row("Jonckheere, 300,000 of 0 or 1", partial(ic.jonckheere_test, rare), agreement=None)
    counts = ic.Groups.from_counts([3, 5, 4, 9, 14], [50] * 5, x=np.log([1, 2, 7, 23, 101]))
    exact = partial(ic.cochran_armitage_test, counts, method="exact")
    yield Row("Cochran-Armitage, exact, 5 x 50, log doses", exact, agreement=None)


def rows() -> Iterator[Row]:
    yield from _screening()
    yield from _permuted_screening()
    yield from _planning()
    yield from _trends()
