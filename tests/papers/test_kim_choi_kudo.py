"""Kim, Choi and Kudô: the algorithm of Sweep-the-Negatives."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose

import isocone as ic
from isocone.orders import Layout
from support.exact_cones import exact_projection

A_41 = np.array([[1, 0, 0, 0], [-1, 1, 0, 0], [-2, -3, 1, 0], [-1, -1, -5, 1]])
Y_41 = [2, 1, 5, 31]


def test_example_4_1():
    fit = ic.project(Y_41, A_41, method="sweep", trace=True)
    first = [[1, -1, -2, -1, 2], [-1, 2, -1, 0, -1], [-2, -1, 14, 0, -2], [-1, 0, 0, 28, 3]]
    last = np.array(
        [
            *([1 / 27, 0, 0, -1, 28 / 27], [-16 / 27, 1, 0, 0, -16 / 27]),
            *([-5 / 27, 0, 1, 0, -5 / 27], [-1, 0, 0, 28, 3]),
            *([1 / 27, 0, 0, -1, 28 / 27], [1 / 27, 0, 0, -1, 28 / 27]),
            *([5 / 27, 0, 0, -5, 140 / 27], [0, 0, 0, 1, 31]),
        ]
    )
    assert fit.trace.pivots == (1, 2)
    assert_allclose(fit.trace.tableaux[0][:4], first)
    assert_allclose(fit.trace.tableaux[-1], last, atol=1e-14)
    assert_allclose(fit.fitted, last[4:, -1], rtol=1e-14)
    assert_allclose(fit.multipliers, [0, 16 / 27, 5 / 27, 0], rtol=1e-14)
    assert ic.project(Y_41, A_41).method == "sweep"


def test_example_5_1():
    rows, weights = np.diff(np.eye(4), axis=0), 1 / np.array([1, 2, 3, 1])
    fit = ic.project([2, 3, 0, 3], rows, weights=weights, method="sweep", trace=True)
    assert fit.trace.pivots == (1, 0)
    assert_allclose(fit.trace.tableaux[0][:3], [[3, -2, 0, 1], [-2, 5, -3, -3], [0, -3, 4, 3]])
    assert_allclose(fit.trace.tableaux[-1][3:, -1], [21 / 11, 21 * 2**0.5 / 22, 7 * 3**0.5 / 11, 3])
    assert_allclose(fit.fitted, [21 / 11] * 3 + [3], rtol=1e-14)


def test_example_6_1():
    rows = [[1, 0, 0, 0], [1 / 2, 1, 0, 0], [1 / 2, 1 / 5, 1, 0], [2 / 5, 4 / 25, 3 / 10, 1]]
    fit = ic.project([-10, 25, 10, -7], rows, trace=True)
    assert (fit.method, fit.trace.pivots) == ("dual-sweep", (1, 2))
    assert_allclose(fit.trace.tableaux[0][0, :4], [29 / 20, -2 / 5, -17 / 50, -1 / 5])
    assert_allclose(fit.trace.tableaux[0][:, -1], [25.1, -23.7, -12.1, 7])
    assert_allclose(fit.trace.tableaux[-1][:, -1], [10, -25, -15, 0], atol=1e-13)
    assert_allclose(fit.fitted, [0, 25, 10, -7], atol=1e-13)
    with pytest.raises(ic.InputError, match=r"D\[0, 1\] is 0.5;"):
        ic.project([-10, 25, 10, -7], rows, method="sweep")


def test_the_order_of_the_pivots_does_not_matter():
    y, paths = [3, 1, -2, -20], set()
    for shuffle in map(list, itertools.permutations(range(4))):
        fit = ic.project(y, A_41[shuffle], method="sweep", trace=True)
        paths.add(tuple(shuffle[pivot] for pivot in fit.trace.pivots))
        assert_allclose(fit.fitted, exact_projection(y, A_41), atol=1e-13)
    assert len(paths) > 3
    assert len({frozenset(path) for path in paths}) == 1


@pytest.mark.parametrize("a", [0, 0.3, 0.9, 1])
def test_the_dual_on_proposition_6_1(a):
    rows = np.eye(9) + a * np.tri(9, k=-1)
    for y in np.random.default_rng(0).normal(size=(10, 9)):
        fit = ic.project(y, rows, method="dual-sweep")
        assert_allclose(fit.fitted, exact_projection(y, rows), atol=1e-13)


@pytest.mark.parametrize("r", [0, 0.5, 0.999])
def test_the_dual_on_equicorrelation(r):
    cov = (1 - r) * np.eye(7) + r
    factor = np.linalg.cholesky(cov)
    for y in np.random.default_rng(1).normal(size=(10, 7)):
        fit = ic.project(y, np.eye(7), cov=cov, method="dual-sweep")
        expected = factor @ exact_projection(np.linalg.solve(factor, y), factor)
        assert_allclose(fit.fitted, expected, atol=1e-12)


def test_the_tree_order_qualifies_only_through_the_dual():
    rng = np.random.default_rng(2)
    rows, weights = ic.Tree().constraints(Layout(6)).dense(), rng.uniform(1, 4, 6)
    y = rng.normal(size=6) + np.eye(6)[0]
    fit = ic.project(y, rows, weights=weights, method="dual-sweep")
    assert_allclose(fit.fitted, exact_projection(y, rows, weights), atol=1e-14)
    with pytest.raises(ic.InputError, match=r"D\[0, 1\]"):
        ic.project(y, rows, weights=weights, method="sweep")


@pytest.mark.parametrize("order", [ic.Starshaped(), ic.Geometric(0.7), ic.Lagged(0.2)])
def test_the_families_of_section_5_allow_the_sweep(order):
    rng = np.random.default_rng(3)
    y, weights = rng.normal(size=12), rng.uniform(1, 3, 12)
    rows = order.constraints(Layout(12, weights=weights)).dense()
    fit = ic.project(y, rows, weights=weights, method="sweep")
    assert_allclose(fit.fitted, exact_projection(y, rows, weights), atol=1e-13)


def test_the_sweep_with_a_singular_matrix():
    cycle = np.roll(np.eye(5), 1, axis=1) - np.eye(5)
    for y in np.random.default_rng(4).normal(size=(20, 5)):
        assert_allclose(ic.project(y, cycle, method="sweep").fitted, y.mean(), atol=1e-14)
    with pytest.raises(ic.InputError, match="row 4 of A depends"):
        ic.project(y, cycle, method="dual-sweep")
