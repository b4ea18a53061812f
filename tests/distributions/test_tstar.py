import numpy as np
import pytest
from scipy import integrate, stats

import isocone as ic
from support.tstar import direct_draws
from support.twins import assert_share


@pytest.mark.parametrize(
    ("p", "sizes"), [(1, [4, 9, 2]), (2, [3, 3]), (4, [12, 3, 7]), (3, [2, 9, 3, 3, 14, 2, 5])]
)
def test_agrees_with_the_direct_recipe(p, sizes):
    draws, distribution = (
        direct_draws(p, sizes, 100_000, np.random.default_rng(p)),
        ic.TStar(p, sizes),
    )
    levels = np.array([0.5, 0.05, 0.005])
    assert_share(
        np.mean(draws[:, None] >= distribution.isf(levels), axis=0),
        levels,
        100_000,
        2 * distribution.error(distribution.isf(levels)),
    )


def test_few_draws_are_unbiased_and_scatter_by_their_stated_error():
    sizes, c = [4, 5, 3, 4], np.array([0.2, 0.6])
    direct = np.mean(
        direct_draws(2, sizes, 400_000, np.random.default_rng(1))[:, None] >= c, axis=0
    )
    distributions = [ic.TStar(2, sizes, n_resamples=400, rng=seed) for seed in range(400)]
    tails, errors = np.transpose(
        [distribution.sf_with_error(c) for distribution in distributions], (1, 0, 2)
    )
    assert tails.mean(axis=0) == pytest.approx(direct, abs=0.003)
    assert tails.std(axis=0) == pytest.approx(errors.mean(axis=0), rel=0.12)


def two_group_tail(p, df, c):
    """Half the time T* is Hotelling's; else (1 + F1) F2, for independent beta-primes."""
    rest = stats.betaprime((p - 1) / 2, (df - p + 1) / 2)
    first = stats.betaprime(0.5, df / 2)
    mixed = integrate.quad(
        lambda u: 2 * u * first.pdf(u * u) * rest.sf(c / (1 + u * u)), 0, np.inf, epsabs=0
    )[0]
    return (stats.betaprime.sf(c, p / 2, (df - p + 1) / 2) + mixed) / 2


@pytest.mark.parametrize(("p", "n"), [(2, 5), (5, 5), (5, 4), (10, 10), (4, 30), (2, 500)])
@pytest.mark.parametrize("level", [0.05, 1e-6, 1e-9])
def test_errors_are_honest_in_far_tails(p, n, level):
    distribution = ic.TStar(p, [n, n])
    c = distribution.isf(level)
    assert abs(two_group_tail(p, 2 * n - 2, c) - level) < 4 * distribution.error(c)


def test_errors_are_honest_where_a_few_heavy_draws_carry_the_tail():
    exact = two_group_tail(10, 18, 215.0)
    distributions = [ic.TStar(10, [10, 10], rng=seed) for seed in range(12)]
    assert (
        max(
            abs(distribution.sf(215.0) - exact) / distribution.error(215.0)
            for distribution in distributions
        )
        < 4
    )


@pytest.mark.parametrize(("p", "sizes"), [(2, [5, 5]), (5, [4, 4]), (4, [10] * 5), (10, [10] * 10)])
def test_a_tail_of_one_in_a_million_is_good_to_a_tenth(p, sizes):
    distribution = ic.TStar(p, sizes)
    assert distribution.error(distribution.isf(1e-6)) < 1e-7


def test_the_same_bits_on_any_threads():
    tails = {
        float(ic.TStar(3, [4, 6, 5], n_resamples=10_007, threads=threads).sf(2))
        for threads in (1, 2, 7)
    }
    assert len(tails) == 1


@pytest.mark.parametrize("p", [1, 2])
def test_more_unequal_groups_than_have_exact_level_probabilities(p):
    nearly, equal = ic.TStar(p, 2 + 1e-9 * np.arange(420), n_resamples=8000), ic.TStar(p, [2] * 420)
    c = equal.isf(0.05)
    assert abs(nearly.sf(c) - 0.05) < 4 * nearly.error(c) < 0.02
