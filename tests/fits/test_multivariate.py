import pickle

import mpmath
import numpy as np
import pytest
import quadprog

import isocone as ic
from isocone.orders import Layout, as_order
from support.twins import chain_rows, covariance_of_means, equicorrelated, project, random_cov

NAMES = {1: "increasing", -1: "decreasing", 0: "free"}


@pytest.mark.parametrize("seed", range(150))
def test_agrees_with_a_general_solver(seed):
    rng = np.random.default_rng(seed)
    k, p = rng.integers(2, 14), rng.integers(2, 6)
    signs = [1, *rng.choice([1, -1, 0], p - 1)]
    cov = random_cov(rng, p, 1e3) if seed % 2 else np.array([random_cov(rng, p) for _ in range(k)])
    weights, means = rng.uniform(0.2, 9, k), rng.normal(size=(k, p))
    means = means.round() if seed % 5 == 0 else means
    fit = ic.multivariate_isotonic_regression(
        means, cov, weights=weights, order=[NAMES[s] for s in signs]
    )
    precision = np.linalg.inv(covariance_of_means(cov, weights))
    rows = chain_rows(k, signs)
    expected = quadprog.solve_qp(precision, precision @ means.ravel(), rows.T, np.zeros(len(rows)))[
        0
    ]
    np.testing.assert_allclose(fit.fitted.ravel(), expected, atol=1e-9)
    residual = means.ravel() - expected
    assert fit.objective == pytest.approx(residual @ precision @ residual, rel=1e-8, abs=1e-12)
    assert fit.kkt_residual < 1e-10


def exact_on_level_sets(means, cov, fitted):
    """In 60 digits: the optimum with the same ties, and its least multiplier over the largest."""
    k, p = means.shape
    rows = chain_rows(k, [1] * p)
    with mpmath.workdps(60):
        tight = mpmath.matrix(rows[rows @ fitted.ravel() == 0].tolist())
        spread = mpmath.matrix(np.kron(np.eye(k), cov).tolist()) * tight.T
        y = mpmath.matrix(means.ravel().tolist())
        multipliers = mpmath.lu_solve(tight * spread, -tight * y)
        optimum = np.array((y + spread * multipliers).tolist(), float).reshape(k, p)
        return optimum, float(min(multipliers) / max(multipliers))


@pytest.mark.parametrize("rho", [0.999, 1 - 1e-6, 1 - 1e-10, -1 / 3 + 1e-4, -1 / 3 + 1e-10])
@pytest.mark.parametrize("seed", range(4))
def test_is_exact_at_the_edge_of_positive_definiteness(rho, seed):
    means, cov = np.random.default_rng(seed).normal(size=(7, 4)), equicorrelated(4, rho)
    fit = ic.multivariate_isotonic_regression(means, cov)
    optimum, least_multiplier = exact_on_level_sets(means, cov, fit.fitted)
    assert (np.diff(fit.fitted, axis=0) >= 0).all()
    assert least_multiplier > -1e-12
    np.testing.assert_allclose(fit.fitted, optimum, atol=1e-9)
    assert fit.kkt_residual < 1e-10


@pytest.mark.parametrize("rho", [0.6, 0.999, 1 - 1e-9, -0.24, -0.25 + 1e-9])
def test_long_chains_meet_the_optimality_conditions(rho):
    rng = np.random.default_rng(3)
    means, cov = (
        rng.normal(size=(3000, 5)) + np.linspace(0, 3, 3000)[:, None],
        equicorrelated(5, rho),
    )
    fit = ic.multivariate_isotonic_regression(means, cov)
    # The closed form of the inverse: solving with cov would lose nine digits.
    residuals = means - fit.fitted
    common = residuals.mean(axis=1, keepdims=True)
    gradient = (residuals - common) / (1 - rho) + common / (1 + 4 * rho)
    multipliers, steps = np.cumsum(gradient, axis=0), np.diff(fit.fitted, axis=0)
    # What rounding the data and the fit to doubles does to those sums.
    rounding = (
        np.finfo(float).eps * (np.abs(means) + np.abs(fit.fitted)).sum() / min(1 - rho, 1 + 4 * rho)
    )
    assert steps.min() >= 0
    assert multipliers.min() > -rounding
    assert np.abs(multipliers[np.vstack([steps > 0, [True] * 5])]).max() < rounding
    assert fit.kkt_residual < 1e-10


@pytest.mark.parametrize("seed", range(30))
def test_the_residual_is_small_for_any_nearly_singular_covariance(seed):
    rng = np.random.default_rng(seed)
    k, p = rng.integers(3, 200), rng.integers(2, 7)
    fit = ic.multivariate_isotonic_regression(
        rng.normal(size=(k, p)), random_cov(rng, p, 10.0 ** rng.integers(6, 14))
    )
    assert fit.kkt_residual < 1e-10


@pytest.mark.parametrize("spread", [1e12, 1e18, 1e23])
@pytest.mark.parametrize("seed", range(6))
def test_groups_of_very_unequal_weight(spread, seed):
    rng = np.random.default_rng(seed)
    means, cov, heavy = rng.normal(size=(20, 3)), random_cov(rng, 3), rng.random(20) < 0.4
    fit = ic.multivariate_isotonic_regression(means, cov, weights=np.where(heavy, spread, 1))
    milder = ic.multivariate_isotonic_regression(means, cov, weights=np.where(heavy, 1e7, 1))
    np.testing.assert_allclose(fit.fitted, milder.fitted, atol=1e-4)
    assert fit.kkt_residual < 1e-10


def test_the_residual_sees_a_fit_that_is_not_optimal():
    means = np.random.default_rng(0).normal(size=(8, 3))
    early = ic.multivariate_isotonic_regression(
        means, equicorrelated(3, 0.95), method="cyclic", tol=0.05
    )
    assert early.kkt_residual > 1e-4


@pytest.mark.parametrize(
    "orders", [["convex", "increasing"], [ic.Tree(), "free"], [ic.Grid((2, 3)), ic.Starshaped()]]
)
@pytest.mark.parametrize("method", ["auto", "cyclic"])
@pytest.mark.parametrize("correlated", [False, True])
def test_other_orders(orders, method, correlated):
    rng = np.random.default_rng(5)
    means, weights, x = (
        rng.normal(size=(6, 2)),
        rng.uniform(1, 4, 6),
        np.cumsum(rng.uniform(1, 3, 6)),
    )
    cov = np.array([random_cov(rng, 2, 5) for _ in range(6)]) * (1 if correlated else np.eye(2))
    layout = Layout(6, x, weights)
    rows = [
        np.kron(as_order(o).constraints(layout).dense(), np.eye(2)[r])
        for r, o in enumerate(orders)
        if o != "free"
    ]
    fit = ic.multivariate_isotonic_regression(
        means, cov, weights=weights, order=orders, x=x, method=method
    )
    expected = project(means, np.vstack(rows), covariance_of_means(cov, weights))[0]
    np.testing.assert_allclose(fit.fitted, expected, atol=1e-9)
    assert fit.kkt_residual < 1e-10


def test_units_and_offsets_do_not_matter():
    rng = np.random.default_rng(6)
    means, cov, units = (
        rng.integers(-64, 64, (9, 3)) / 32,
        random_cov(rng, 3),
        np.array([1e-90, 1, 1e120]),
    )
    plain = ic.multivariate_isotonic_regression(means, cov).fitted
    scaled = ic.multivariate_isotonic_regression(
        means * units, cov * np.outer(units, units), weights=np.full(9, 1e-9)
    )
    np.testing.assert_allclose(scaled.fitted / units, plain, atol=1e-13)
    shifted = ic.multivariate_isotonic_regression(means + 1e9, cov)
    np.testing.assert_allclose(shifted.fitted - 1e9, plain, atol=3e-7)
    assert max(scaled.kkt_residual, shifted.kkt_residual) < 1e-10


def test_means_in_order_come_back_bit_for_bit():
    means = np.sort(np.random.default_rng(7).normal(size=(20, 3)), axis=0)
    np.testing.assert_array_equal(
        ic.multivariate_isotonic_regression(means, equicorrelated(3, 0.8)).fitted, means
    )


def test_groups_of_no_weight_pull_on_nothing():
    rng = np.random.default_rng(8)
    means, cov, weights = (
        rng.normal(size=(8, 3)),
        random_cov(rng, 3),
        np.array([0, 1, 2, 0, 0, 1, 3, 0.0]),
    )
    means[3] = 1e6
    fit = ic.multivariate_isotonic_regression(means, cov, weights=weights)
    alone = ic.multivariate_isotonic_regression(
        means[weights > 0], cov, weights=weights[weights > 0]
    )
    np.testing.assert_allclose(fit.fitted[weights > 0], alone.fitted, atol=1e-11)
    assert (np.diff(fit.fitted, axis=0) >= 0).all()


def test_unsorted_and_tied_x():
    rng = np.random.default_rng(9)
    x, means = np.array([3, 1, 2, 1, 5, 3.0]), rng.normal(size=(6, 2))
    cov = np.array([random_cov(rng, 2) for _ in x])
    pairs = [
        np.eye(6)[j] - np.eye(6)[i] for i in range(6) for j in range(6) if i != j and x[i] <= x[j]
    ]
    expected = project(means, np.kron(pairs, np.eye(2)), covariance_of_means(cov, np.ones(6)))[0]
    fit = pickle.loads(pickle.dumps(ic.multivariate_isotonic_regression(means, cov, x=x)))
    np.testing.assert_allclose(fit.fitted, expected, atol=1e-10)
    np.testing.assert_allclose(fit.predict(x), fit.fitted)
    assert fit.kkt_residual < 1e-10


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"cov": [[1, 2], [2, 1]]}, "not positive definite: response 1"),
        ({"cov": [[1, 0], [0, 0]]}, "variance of response 1 is 0"),
        ({"cov": [[1, 0.5], [0.1, 1]]}, "not symmetric"),
        ({"cov": [np.eye(2), np.eye(2), np.ones((2, 2))]}, r"cov\[2\] is not positive"),
        ({"cov": np.eye(3)}, r"shape \(3, 3\)"),
        ({"weights": [1, -1, 1]}, r"weights\[1\] is negative"),
        ({"weights": [0, 0, 0]}, "all weights are zero"),
        ({"means": [[0, 1], [np.nan, 1], [1, 1]]}, r"means\[1, 0\] is nan"),
        ({"order": ["increasing"]}, "1 order for 2"),
        ({"order": "unimodal"}, "one response only"),
        ({"trace": True}, "method='cyclic'"),
    ],
)
def test_bad_input_is_named(change, words):
    with pytest.raises(ic.InputError, match=words):
        ic.multivariate_isotonic_regression(
            **{"means": np.zeros((3, 2)), "cov": np.eye(2)} | change
        )


@pytest.mark.parametrize("seed", range(20))
def test_a_curve_through_groups_of_no_weight(seed):
    rng = np.random.default_rng(seed)
    means, cov = rng.integers(-3, 4, (6, 2)), equicorrelated(2, 0.5)
    kept = np.sort(rng.choice(6, 4, replace=False))
    fit = ic.multivariate_isotonic_regression(
        means, cov, weights=np.isin(range(6), kept), order="convex"
    )
    alone = ic.multivariate_isotonic_regression(means[kept], cov, x=kept, order="convex")
    np.testing.assert_allclose(fit.fitted[kept], alone.fitted, atol=1e-9)
