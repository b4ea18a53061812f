"""Screening by permutation, against enumeration and the single tests."""

import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import optimize, sparse

import isocone as ic
from isocone.inference import permuted_columns
from isocone.inference.registry import spec_of
from isocone.inference.running import run_quietly

TESTS = ["ebar", "max-t", "williams", "williams-type", "dunnett", "marcus", "maximin", "polynomial"]


def matrix(sizes, columns, seed=0):
    """Skewed columns, some with a trend and some with ties, and the rows in no order."""
    rng = np.random.default_rng(seed)
    group = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    Y = rng.lognormal(size=(len(group), columns)) + np.outer(group, rng.normal(0, 0.3, columns))
    Y[:, ::3] = Y[:, ::3].round()
    return Y, group


def permuted(Y, group, **options):
    return ic.screen(Y, group, method="permutation", **options)


def single(test, y, group, order="increasing", **options):
    data = ic.Groups.from_arrays(y, group)
    return run_quietly(spec_of(test), data, order, method="permutation", **options)[0]


def agree(Y, group, test, order):
    found = permuted(Y, group, test=test, order=order, n_resamples=599, rng=3)
    for j in range(Y.shape[1]):
        one = single(test, Y[:, j], group, order, n_resamples=599, rng=3)
        assert (found.pvalue[j], found.pvalue_error[j]) == (one.pvalue, one.pvalue_error)
        assert found.statistic[j] == pytest.approx(one.statistic, abs=1e-9)
        assert found.direction is None or found.direction[j] == one.direction
    assert (found.method, found.seed) == ("permutation", 3)


@pytest.mark.parametrize("order", ["increasing", "decreasing", "either"])
@pytest.mark.parametrize("test", TESTS)
def test_each_column_has_the_pvalue_of_the_single_test(test, order):
    agree(*matrix([5, 3, 1, 4, 6], 35), test, order)


@pytest.mark.parametrize(
    ("test", "order", "sizes"),
    [
        ("ebar", ic.Tree(), [4, 3, 3, 2]),
        ("ebar", ic.Either(ic.Tree()), [4, 3, 3, 2]),
        ("max-t", ic.Tree(), [4, 3, 3, 2]),
        *(("ebar", "either", [2 + i % 3 for i in range(k)]) for k in (2, 3, 4, 6, 7, 8, 9, 35)),
        ("max-t", "either", [6, 7]),
        ("williams", "increasing", [150, 200, 100]),
    ],
)
def test_other_orders_and_designs(test, order, sizes):
    agree(*matrix(sizes, 6), test, order)


def by_definition(test, y, group):
    n = np.bincount(group)
    means = np.bincount(group, y) / n
    if test == "ebar":
        fit = optimize.isotonic_regression(means, weights=n).x
        return n @ (fit - y.mean()) ** 2 / np.sum((y - y.mean()) ** 2)
    sd = np.sqrt(np.sum((y - means[group]) ** 2) / (len(y) - len(n)))
    if test == "williams":
        top = optimize.isotonic_regression(means[1:], weights=n[1:]).x[-1]
        return (top - means[0]) / (sd * np.sqrt(1 / n[0] + 1 / n[-1]))
    cuts = [group >= cut for cut in range(1, len(n))]
    steps = [
        (y[up].mean() - y[~up].mean()) / np.sqrt(1 / up.sum() + 1 / (~up).sum()) for up in cuts
    ]
    return max(steps) / sd


@pytest.mark.parametrize("order", ["increasing", "either"])
@pytest.mark.parametrize("test", TESTS[:3])
def test_against_every_reassignment(test, order):
    group = np.array([0, 0, 0, 1, 1, 2, 2])
    Y = np.array(
        [
            [0.1, 0.5, 0.2, 0.3, 0.9, 0.7, 2.9],
            [0, 0.1, 0.1, 0.1, 0.2, 0.2, 0.3],
            [3, 1, 2, 2, 0, 1, 1],
        ]
    ).T
    everything = np.array(sorted(set(itertools.permutations(group))))
    found = permuted(Y, group, test=test, order=order, n_resamples=200_000)
    for y, pvalue, error in zip(Y.T, found.pvalue, found.pvalue_error, strict=True):
        signs = (1, -1) if order == "either" else (1,)
        observed = np.array([by_definition(test, sign * y, group) for sign in signs])
        distribution = np.array(
            [[by_definition(test, sign * y, g) for sign in signs] for g in everything]
        )
        if test == "max-t":
            exact = np.mean(distribution.max(axis=1) >= observed.max() - 1e-9)
        else:
            exact = min(1, len(signs) * np.mean(distribution >= observed - 1e-9, axis=0).min())
        assert abs(pvalue - exact) <= 4 * error


@pytest.mark.parametrize("columns", [3, 700])
@pytest.mark.parametrize("test", TESTS[:3])
def test_the_same_bits_however_the_work_is_cut(test, columns, monkeypatch):
    Y, group = matrix([4, 4, 4], columns)

    def bits(values=Y, **options):
        found = permuted(values, group, test=test, order="either", n_resamples=1500, **options)
        return found.pvalue.tobytes(), found.direction.tobytes()

    expected = bits(threads=1)
    assert bits(threads=3) == bits(np.asfortranarray(Y)) == bits(sparse.csr_array(Y)) == expected
    with ThreadPoolExecutor(2) as pool:
        assert bits(executor=pool) == expected
    monkeypatch.setattr(permuted_columns, "_PART_CELLS", 1000)
    reports = []
    assert bits(progress=lambda *report: reports.append(report)) == expected
    assert reports == sorted(reports)
    assert reports[-1] == (1500, 1500)


@pytest.mark.parametrize("test", TESTS[:3])
def test_units_do_not_matter(test):
    Y, group = matrix([4, 4, 4], 20)
    Y = (8 * Y).round()
    expected = permuted(Y, group, test=test).pvalue
    for changed in (Y + 1e12, Y * 1e200, Y * 1e-200, Y.astype(np.float32), Y.astype(int)):
        assert permuted(changed, group, test=test).pvalue.tolist() == expected.tolist()


@pytest.mark.parametrize("test", TESTS[:3])
def test_bad_columns_are_flagged_and_the_rest_go_on(test):
    Y, group = matrix([3, 3, 3], 6)
    before, expected = Y.copy(), permuted(Y, group, test=test).pvalue
    assert (before == Y).all()
    Y[2, 0], Y[:, 1], Y[:, 2], Y[:2, 3] = np.nan, 7, group, (1.7e308, -1.7e308)
    found = permuted(Y, group, test=test)
    steps = "ok" if test == "max-t" else "constant within groups"
    assert found.status.tolist() == ["incomplete", "constant", steps, "out of range", "ok", "ok"]
    assert found.pvalue[4:].tolist() == expected[4:].tolist()
    assert np.isnan(found.qvalue).tolist() == found.flagged.tolist()
    if steps == "ok":
        assert found.pvalue[2] == single(test, Y[:, 2], group).pvalue
    assert permuted(Y[:, :2], group, test=test).flagged.all()


def test_groups_of_one_are_left_to_the_single_test():
    y = np.array([1.0, 3, 2, 5, 6])
    assert permuted(y[:, None], range(5)).pvalue[0] == single("ebar", y, range(5)).pvalue


@pytest.mark.parametrize("test", ["ebar", "max-t"])
def test_a_null_hypothesis_other_than_equal_means_is_refused(test):
    with pytest.raises(ic.InputError, match="permutation"):
        permuted(*matrix([3, 3, 3, 3], 4), test=test, order="convex")


@pytest.mark.parametrize("shift", [0, 3, 1000])
@pytest.mark.parametrize("unit", [1, 0.1, 1 / 7])
def test_zero_over_zero_is_a_hit_in_any_units(unit, shift):
    """Of the 12 reassignments two tie, one is infinite, and (5), (3), (2, 2) has 0 / 0."""
    y, group = np.array([2, 5, 2, 3]) * unit + shift, [0, 1, 2, 2]
    one = single("max-t", y, group, ic.Tree())
    assert abs(one.pvalue - 4 / 12) < 4 * one.pvalue_error
    assert permuted(y[:, None], group, test="max-t", order=ic.Tree()).pvalue[0] == one.pvalue


@pytest.mark.parametrize("test", TESTS[:3])
def test_a_rare_outcome_gets_its_chance_under_permutation(test):
    group = np.repeat(range(4), [30, 30, 30, 12])
    Y = np.zeros((102, 6))
    Y[-1, 0], Y[:-2, 1], Y[::2, 2], Y[-2:, 3], Y[:, 4] = 1, 1, 1, (1, 2), np.arange(102) % 5
    found = permuted(Y, group, test=test)
    assert abs(found.pvalue[0] - 12 / 102) < 4 * found.pvalue_error[0]


@pytest.mark.parametrize("test", ["dunnett", "williams"])
def test_small_statistics_beside_a_gross_outlier_are_told_apart(test):
    Y, group = matrix([4, 5, 3, 4], 6)
    Y[np.flatnonzero(group == 1)[0]] = -1e8
    agree(Y, group, test, "increasing")
