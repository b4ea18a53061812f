import pickle

import numpy as np
import pytest
import quadprog
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.optimize import nnls

import isocone as ic
from isocone.fits.projection import project_whitened
from support.exact_cones import exact_projection


def assert_optimal(fit, y, rows, weights=1.0, equalities=0):
    slacks, multipliers = rows @ fit.fitted, fit.multipliers
    size = max(1, np.abs(multipliers).max())
    assert_allclose(weights * (fit.fitted - y), rows.T @ multipliers, atol=1e-11 * size)
    assert slacks.min() > -1e-11
    assert multipliers[equalities:].min(initial=0) >= 0
    assert_allclose(slacks[fit.active], 0, atol=1e-10)
    assert {*np.flatnonzero(multipliers), *range(equalities)} <= set(fit.active)
    assert fit.objective == pytest.approx(np.sum(weights * (y - fit.fitted) ** 2))
    assert fit.kkt_residual < 1e-12


def test_redundant_and_opposed_rows():
    redundant = [[-1, 1, 0], [0, -1, 1], [-1, 0, 1], [-2, 2, 0]]
    fit = ic.project([5, 3, 1], redundant)
    assert_allclose(fit.fitted, 3)
    assert_array_equal(fit.active, range(4))
    assert_allclose(ic.project([1, 5, 0], [[-1, 1, 0], [1, -1, 0], [0, -1, 1]]).fitted, 2)


@pytest.mark.parametrize("seed", range(40))
def test_degenerate_cones_with_equalities(seed):
    rng = np.random.default_rng(seed)
    count, size = rng.integers(1, 25), rng.integers(1, 10)
    rank = rng.integers(1, size + 1)
    rows = rng.integers(-1, 2, (count, rank)) @ rng.integers(-1, 2, (rank, size))
    y, weights = rng.normal(size=size), rng.uniform(0.1, 10, size)
    equalities = int(rng.integers(min(count, 3) + 1))
    for matrix in (rows, sparse.csr_array(rows)):
        fit = ic.project(y, matrix, weights=weights, equalities=equalities)
        assert_allclose(fit.fitted, exact_projection(y, rows, weights, equalities), atol=1e-11)
        assert_optimal(fit, y, rows, weights, equalities)


@pytest.mark.parametrize("shape", [(20, 15), (200, 150), (600, 60), (30, 400)])
def test_against_nnls(shape):
    rng = np.random.default_rng(0)
    y, rows = rng.normal(size=shape[1]), rng.normal(size=shape) + 0.2
    fit = ic.project(y, rows)
    assert fit.method == "active-set"
    assert_allclose(fit.fitted, y + nnls(rows.T, -y, maxiter=10**4)[0] @ rows, atol=1e-10)
    assert_optimal(fit, y, rows)


@pytest.mark.parametrize("seed", range(10))
def test_a_full_covariance_against_quadprog(seed):
    rng = np.random.default_rng(seed)
    y, rows, root = rng.normal(size=8), rng.normal(size=(7, 8)), rng.normal(size=(8, 12))
    precision = np.linalg.inv(root @ root.T)
    expected, *_, multipliers, _ = quadprog.solve_qp(
        precision, precision @ y, rows.T, np.zeros(7), 2
    )
    fit = ic.project(y, rows, cov=root @ root.T, equalities=2)
    assert_allclose(fit.fitted, expected, atol=1e-11)
    assert_allclose(fit.multipliers[2:], multipliers[2:], atol=1e-11)
    assert fit.objective == pytest.approx((y - expected) @ precision @ (y - expected))


@pytest.mark.parametrize("method", ["auto", "sweep", "dual-sweep", "active-set"])
@pytest.mark.parametrize("scale", [1e-150, 1e-9, 1e9, 1e150])
def test_units_do_not_matter(method, scale):
    rng = np.random.default_rng(1)
    y, weights = rng.normal(size=6) + np.eye(6)[0], rng.uniform(1, 2, 6)
    tree = np.column_stack([-np.ones(5), np.eye(5)])
    rows = tree if method == "dual-sweep" else np.diff(np.eye(6), axis=0)
    stretched = rows * np.array([1, scale, 1, 1 / scale, 1])[:, None]
    fit = ic.project(scale * y, stretched, weights=weights / scale, equalities=1, method=method)
    assert_allclose(fit.fitted / scale, exact_projection(y, rows, weights, 1), atol=1e-14)


@pytest.mark.parametrize(
    ("stencil", "method", "used"),
    [
        ([-2, 2], "auto", "minimum-cut"),
        ([-1, 1], "sweep", "sweep"),
        ([-1, 0.98], "auto", "sweep"),
        ([-0.3, -0.7, 1], "auto", "sweep"),
        ([-0.3, -0.7, 1], "active-set", "active-set"),
        ([1, -2, 1], "auto", "active-set"),
        ([1, 0, -3, 1, 2], "auto", "active-set"),
    ],
)
def test_sparse_patterns_agree_with_the_dense_solver(stencil, method, used):
    rng, size = np.random.default_rng(2), 150
    y, weights = rng.normal(size=size) + np.arange(size) / 30, rng.uniform(1, 2, size)
    shape = (size - len(stencil) + 1, size)
    rows = sparse.diags(np.array(stencil, float), range(len(stencil)), shape).tocsr()
    rows = rows[rng.permutation(shape[0])]
    fit = ic.project(y, rows, weights=weights, equalities=3, method=method)
    roots = np.sqrt(weights)
    expected, _ = project_whitened(y * roots, rows.toarray() / roots, equalities=3)
    assert fit.method == used
    assert_allclose(fit.fitted, expected / roots, atol=1e-10)
    assert_optimal(pickle.loads(pickle.dumps(fit)), y, rows, weights, 3)


def test_a_long_cascade_of_sweeps_takes_few_solves():
    n = 50_000
    y = np.append(np.arange(1.0, n), -n * (n - 1) / 2)
    rows = sparse.diags([-1.0, 1.0], [0, 1], (n - 1, n))
    fit = ic.project(y, rows, method="sweep")
    assert_allclose(fit.fitted, 0, atol=1e-6)
    assert fit.n_iter < 100


def test_a_banded_matrix_that_forbids_the_sweep():
    rows = sparse.diags([1.0, -2.0, 1.0], [0, 1, 2], (10**4, 10**4 + 2))
    with pytest.raises(ic.InputError, match=r"D\[0, 2\] is 1.0;"):
        ic.project(np.ones(10**4 + 2), rows, method="sweep")


def test_zero_weights():
    rows = [[1, -2, 1, 0], [0, 1, -2, 1]]
    fit = ic.project([0, 99, 5, 1], rows, weights=[1, 0, 1, 1])
    assert_allclose(fit.fitted, exact_projection([0, 99, 5, 1], rows, [1, 0, 1, 1]), atol=1e-12)


def test_a_point_of_the_cone_comes_back_unchanged():
    y = np.array([0.1, 0.7, 1.3])
    for options in ({}, {"weights": [0.3, 7, 11]}, {"cov": np.eye(3) + 0.3}):
        assert_array_equal(ic.project(y, np.diff(np.eye(3), axis=0), **options).fitted, y)
    assert_array_equal(ic.project(y, np.empty((0, 3))).fitted, y)
    assert_array_equal(ic.project(y, np.zeros((2, 3)), equalities=1).fitted, y)


def test_right_hand_sides():
    point, multipliers = project_whitened(
        np.zeros(2), np.array([[1.0, 1], [2, 2]]), np.array([2.0, 6])
    )
    assert_allclose([*point, *multipliers], [1.5, 1.5, 0, 0.75])
    with pytest.raises(ic.InputError, match="no values satisfy"):
        project_whitened(np.zeros(2), np.array([[1.0, 1], [-1, -1]]), np.array([2.0, -1]))


def test_a_pattern_that_needs_a_huge_dense_matrix_is_refused():
    n = 10**5
    rows = sparse.identity(n) + sparse.eye(n, k=n // 2)
    with pytest.raises(ic.InputError, match="25,000,000"):
        ic.project(-np.ones(n), rows)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"y": [1, np.inf]}, r"y\[1\] is inf"),
        ({"A": [[1, np.nan]]}, r"A\[0, 1\] is nan"),
        ({"A": sparse.csr_array([[1, np.nan]])}, r"A\[0, 1\] is nan"),
        ({"A": [[1, 2, 3]]}, "shape"),
        ({"weights": [1, -1]}, r"weights\[1\]"),
        ({"weights": [0, 0]}, "all weights are zero"),
        ({"weights": [1, 1], "cov": np.eye(2)}, "only one"),
        ({"cov": np.ones((2, 2))}, "not positive definite"),
        ({"cov": [[1, 0.5], [0, 1]]}, "symmetric"),
        ({"cov": [1, 1]}, "shape"),
        ({"equalities": 2}, "from 0 to 1"),
        ({"method": "simplex"}, "active-set"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ic.InputError, match=message):
        ic.project(**{"y": [2, 1], "A": [[-1, 1]], **options})
