"""The Monte Carlo engine, through every test that uses it."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest

import isocone as ic
from support.catalogue import COUNTS, COV, ONE, TWO, fingerprint

SIMULATIONS = {
    "permutation": partial(ic.tbar_test, TWO),
    "bootstrap": partial(ic.tbar_test, TWO, method="bootstrap"),
    "bound": partial(ic.tbar_test, TWO, method="bound"),
    "monte-carlo": partial(ic.chibar_test, TWO, cov=COV, method="monte-carlo"),
    "weights": partial(ic.ebar_test, ONE, ic.Grid((2, 2))),
    "counts": partial(ic.max_t_test, COUNTS),
    "ranks": partial(ic.jonckheere_test, ONE, method="permutation"),
    "power": partial(ic.power, "ebar", [0, 1, 2], 5, sd=2),
}


@pytest.mark.parametrize("name", SIMULATIONS)
def test_the_same_bits_on_any_threads_batches_or_executor(name):
    simulate = partial(SIMULATIONS[name], n_resamples=10_007)
    with ThreadPoolExecutor(3) as pool:
        ways = [
            {"threads": 1},
            {"threads": 2},
            {"threads": 7},
            {"executor": pool},
            {"progress": lambda *_: None},
        ]
        assert len({fingerprint(simulate(**way)) for way in ways}) == 1


@pytest.mark.parametrize(
    "rng", [None, np.random.default_rng(3), np.random.SeedSequence(4), [1, 2], 2**70]
)
def test_a_recorded_seed_repeats_the_result(rng):
    result = ic.tbar_test(TWO, rng=rng)
    assert ic.tbar_test(TWO, rng=result.seed).pvalue == result.pvalue


def test_seeds_give_the_spread_that_the_error_states():
    results = [ic.tbar_test(TWO, rng=seed, n_resamples=1999) for seed in range(200)]
    assert np.std([r.pvalue for r in results]) == pytest.approx(results[0].pvalue_error, rel=0.25)


def test_progress_rises_to_the_total():
    seen = []
    ic.tbar_test(TWO, n_resamples=20_001, progress=lambda *counts: seen.append(counts))
    assert len(seen) > 1
    assert seen == sorted(set(seen))
    assert seen[-1] == (20_001, 20_001)


def test_the_critical_value_is_where_the_pvalue_reaches_the_level():
    result = ic.tbar_test(TWO, n_resamples=999)
    assert (
        result.critical_value(result.pvalue)
        <= result.statistic
        < result.critical_value(result.pvalue - 0.001)
    )
    assert result.critical_value(0.0005) == np.inf
