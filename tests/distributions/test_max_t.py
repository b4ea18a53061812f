import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import isocone as ic
from isocone import _core
from isocone.distributions.maxima import qmc
from support.distributions import MAXIMA, contrast_distribution

DEGREES = {"increasing": 1, "concave": 2, "sigmoid": 3}


def random_design(seed, order):
    rng = np.random.default_rng(seed)
    k = int(rng.integers(DEGREES[order] + 2, 9))
    return rng, rng.integers(2, 40, k), np.cumsum(rng.uniform(0.3, 2, k))


def dense_recurrence(correlation, order, thresholds, nodes=70):
    """The paper's recurrence as it stands: a full Gauss-Legendre grid, and one minus the rest."""
    t, w = np.polynomial.legendre.leggauss(nodes)
    axes = [-7.5 + (c + 7.5) * (t + 1) / 2 for c in thresholds]
    mass = np.ones(())
    for j, c in enumerate(thresholds):
        past = list(range(max(0, j - order), j))
        slopes = np.linalg.solve(correlation[np.ix_(past, past)], correlation[past, j])
        sd = np.sqrt(1 - slopes @ correlation[past, j])
        *before, own = np.meshgrid(*(axes[i] for i in [*past, j]), indexing="ij", sparse=True)
        mean = sum(slope * axis for slope, axis in zip(slopes, before, strict=True))
        mass = mass[..., None] * np.exp(-0.5 * ((own - mean) / sd) ** 2) * (w * (c + 7.5) / 2 / sd)
        mass = (mass.sum(axis=0) if len(past) == order else mass) / np.sqrt(2 * np.pi)
    return 1 - mass.sum()


def pair_tail(c, rho, df=np.inf):
    """P(max of two >= c), from Owen's T function written as an integral over an angle."""

    def radial(angle):
        square = (c / np.cos(angle)) ** 2
        return np.exp(-square / 2 if np.isinf(df) else -df / 2 * np.log1p(square / df))

    extra = integrate.quad(radial, 0, np.arccos(rho) / 2, epsabs=0, epsrel=1e-13)[0] / np.pi
    return stats.t.sf(c, df) + extra


@pytest.mark.parametrize(
    ("order", "n", "x", "nodes"),
    [
        ("increasing", [3, 9, 1, 20, 4, 7], None, 150),
        ("concave", [3, 9, 4, 6, 4, 7, 5], [0, 1, 2, 4, 7, 9, 15], 90),
        ("sigmoid", [5, 4, 6, 5, 4, 5, 7], [0, 1, 2, 3, 5, 6, 8], 52),
    ],
)
def test_tail_and_power_agree_with_a_dense_grid(order, n, x, nodes):
    distribution = ic.MaxT(order, n, x=x)
    count, degree = len(distribution.contrasts), DEGREES[order]
    assert distribution.sf(1.2) == pytest.approx(
        dense_recurrence(distribution.correlation, degree, np.full(count, 1.2), nodes), abs=1e-9
    )
    means = np.sin(np.arange(len(n)))
    thresholds = distribution.isf(0.1) - distribution.contrasts @ means / 2
    assert distribution.power(means, 2, 0.1) == pytest.approx(
        dense_recurrence(distribution.correlation, degree, thresholds, nodes), abs=1e-9
    )


@pytest.mark.parametrize("df", [1, 1.5, 2, 7, 30, 1e4, 1e9, np.inf])
@pytest.mark.parametrize("method", ["recurrence", "qmc"])
def test_two_statistics_have_a_closed_form_far_into_the_tail(df, method):
    distribution = ic.MaxT("increasing", [2, 9, 5], df=df, method=method)
    for c in [-30, -2, 0, 0.4, 2.5, 8, 20, *([300, 1e8] if df < 100 else [])]:
        exact, (found, error) = (
            pair_tail(c, distribution.correlation[0, 1], df),
            distribution.sf_with_error(c),
        )
        assert abs(found - exact) <= error + 1e-15 * exact
        assert error <= (min(1e-8, 1e-5 * exact) if method == "recurrence" else 1e-3 * exact)


@pytest.mark.parametrize("k", [2, 3, 50, 1000])
def test_a_bridge_stays_negative_once_in_k(k):
    assert ic.MaxT("increasing", k, df=5).cdf(0) == pytest.approx(1 / k, abs=2e-9)


@pytest.mark.parametrize(("order", "k"), [("increasing", 1000), ("concave", 50), ("sigmoid", 15)])
def test_the_largest_promised_designs(order, k):
    distribution = ic.MaxT(order, k)
    points = np.array([0.5, 2.5, 8.3])
    values, errors = distribution.sf_with_error(points)
    finer = distribution._engine.on_grids(distribution._thresholds(points), [3] * 3)
    assert distribution.method == "recurrence"
    assert (np.abs(values - finer) <= errors).all()
    assert (errors <= np.minimum(1e-8, 1e-5 * values)).all()


@pytest.mark.parametrize("order", DEGREES)
@pytest.mark.parametrize("seed", range(10))
def test_the_error_estimate_covers_the_true_error(order, seed):
    rng, n, x = random_design(seed, order)
    df, c = rng.choice([1, 3, 12, 60, np.inf]), rng.choice([-0.5, 0.7, 2, 3, 6]) + rng.random()
    distribution = ic.MaxT(order, n, x=x, df=df)
    found, error = distribution.sf_with_error(c)
    s, weights = np.ones(1), np.ones(1)
    if np.isfinite(df):
        t, w = np.polynomial.legendre.leggauss(48)
        low, high = np.clip(np.sqrt(df) + np.array([-8, 8]), 0, None) / np.sqrt(df + max(c, 0) ** 2)
        s = low + (high - low) * (t + 1) / 2
        weights = w * (high - low) / 2 * stats.chi.pdf(s, df, scale=df**-0.5)
    exact = weights @ distribution._engine.on_grids(distribution._thresholds(c * s), [3] * len(s))
    assert abs(found - exact) <= error <= min(1e-8, 1e-5 * exact)


@pytest.mark.parametrize("order", DEGREES)
@pytest.mark.parametrize("seed", range(2))
def test_quasi_monte_carlo_agrees_down_to_the_far_tail(order, seed):
    _, n, x = random_design(seed, order)
    df, points = [np.inf, 25][seed], np.array([-1, 0.5, 2, 4, 8, 25])
    exact = ic.MaxT(order, n, x=x, df=df).sf(points)
    values, errors = ic.MaxT(order, n, x=x, df=df, method="qmc").sf_with_error(points)
    assert (np.abs(values - exact) <= 1.5 * errors + 1e-9 * exact).all()
    assert (errors <= 2e-3 * exact).all()


def test_the_principal_axes_do_not_depend_on_rounding():
    loadings = np.linalg.cholesky(ic.MaxT("increasing", 100).correlation)
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=loadings.shape))[0]
    np.testing.assert_allclose(
        qmc._principal_axes(loadings @ turn), qmc._principal_axes(loadings), atol=1e-9
    )


def test_quasi_monte_carlo_has_more_dimensions_than_the_sequence():
    points = np.array([2.5, 6.0])
    values, errors = ic.MaxT("increasing", 300, method="qmc").sf_with_error(points)
    assert (np.abs(values - ic.MaxT("increasing", 300).sf(points)) <= errors).all()


@pytest.mark.parametrize("df", [2, 40, np.inf])
def test_many_thresholds_fall_within_their_bounds_and_match_single_ones(df):
    distribution = ic.MaxT("concave", [4, 6, 5, 9, 3, 4], df=df)
    points = np.concatenate([[-np.inf, -1e300], np.linspace(-10, 45, 3000), [1e300, np.inf]])
    values, single = (
        distribution.sf(points),
        (stats.t(df) if df < np.inf else stats.norm).sf(points),
    )
    assert (values >= single * (1 - 1e-13)).all()
    assert (values <= np.minimum(4 * single * (1 + 1e-13), 1)).all()
    assert (np.diff(values) <= 1e-9 * values[1:]).all()
    for some in (slice(None, None, 250), slice(None, None, 40)):
        assert_allclose(distribution.sf(points[some]), values[some], rtol=1e-8, atol=1e-290)
    assert_allclose(
        [distribution.sf(c) for c in points[::250]], values[::250], rtol=1e-8, atol=1e-290
    )
    assert distribution.sf(np.zeros((2, 0))).shape == (2, 0)


@pytest.mark.parametrize("df", [1, 12, np.inf])
@pytest.mark.parametrize("test", ["max-t", "williams", "dunnett", "marcus", "maximin"])
def test_isf_inverts_sf(test, df):
    distribution = contrast_distribution(test, "increasing", [8, 4, 5, 6], df=df)
    levels = np.array([[1e-15, 1e-6, 0.05], [0.5, 0.9, 0.999]])
    assert_allclose(
        distribution.sf(distribution.isf(levels)), levels, rtol=1e-4 if test == "marcus" else 1e-8
    )
    assert distribution.isf([0, 1]).tolist() == [np.inf, -np.inf]


@pytest.mark.parametrize(("df", "alpha"), [(1, 0.05), (3, 0.7), (20, 0.01), (np.inf, 0.05)])
@pytest.mark.parametrize("test", MAXIMA)
def test_power_against_simulation(test, df, alpha):
    rng, draws = np.random.default_rng(1), 200_000
    n, means = np.array([9, 4, 6, 5]), np.array([0, -0.3, -1.6, -1.2])
    distribution = contrast_distribution(test, "decreasing", n, df=df)
    sample = means[:, None] + 1.5 * rng.normal(size=(4, draws)) / np.sqrt(n)[:, None]
    sd = 1.5 * np.sqrt(rng.chisquare(df, draws) / df) if np.isfinite(df) else 1.5
    share = (distribution.statistic(sample, sd) >= distribution.isf(alpha)).mean()
    powers, errors = distribution.power_with_error(
        np.outer(means, [1, 0, 1e6, -1e6]) + 7, 1.5, alpha
    )
    assert abs(powers[0] - share) < 4 * np.sqrt(share * (1 - share) / draws)
    assert (np.abs(powers[1:3] - [alpha, 1]) <= errors[1:3]).all()
    assert errors.max() < (2e-3 if test in ("marcus", "tukey", "umbrella") else 1e-8)


@pytest.mark.parametrize("df", [1, 2.5, 30])
@pytest.mark.parametrize("shift", [-1, 2, 9])
def test_the_power_of_two_groups_is_a_noncentral_t_tail(df, shift):
    critical, sd = stats.t.isf(0.01, df), stats.chi(df, scale=df**-0.5)

    def given(mean):
        return stats.norm.pdf(mean - shift) * sd.cdf(mean / critical)

    exact = integrate.quad(given, 0, shift + 10, epsabs=1e-12, epsrel=0)[0]
    assert ic.MaxT("increasing", [2, 2], df=df).power([0, shift], 1, 0.01) == pytest.approx(
        exact, abs=1e-9
    )


def test_dunnett_against_its_defining_integral():
    n = np.array([3.0, 40, 5, 12, 7, 7])
    distribution, loadings = (
        contrast_distribution("dunnett", "increasing", n),
        np.sqrt(n[1:] / (n[1:] + n[0])),
    )

    def given(z, c):
        logs = special.log_ndtr((c - loadings * z) / np.sqrt(1 - loadings**2))
        return stats.norm.pdf(z) * -np.expm1(logs.sum())

    assert distribution.method == "one-factor"
    for c in (-1, 2, 9):
        exact = integrate.quad(given, -9, 18, args=(c,), epsabs=0, epsrel=1e-12, limit=200)[0]
        assert distribution.sf(c) == pytest.approx(exact, rel=1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_a_few_contrasts_of_any_signs_are_a_chain(seed):
    rows = np.random.default_rng(seed).normal(size=(3, 6))
    distribution = contrast_distribution(rows, "increasing", 6)
    arcs = np.arcsin(distribution.correlation[np.triu_indices(3, 1)]).sum()
    assert distribution.method != "qmc"
    assert distribution.cdf(0) == pytest.approx(1 / 8 + arcs / (4 * np.pi), abs=1e-9)


def test_repeated_and_opposed_contrasts():
    distribution = contrast_distribution([[-1, 1], [-2, 2], [1, -1]], "increasing", 2, df=9)
    assert_allclose(distribution.sf([-1, 0.5, 7]), [1, *2 * stats.t.sf([0.5, 7], 9)], rtol=1e-5)


def test_the_distribution_ignores_units_mirror_images_and_threads(monkeypatch):
    n, x = np.array([5, 8, 4, 9, 6, 7, 3]), np.array([0, 1, 2, 4, 8, 16, 32.0])
    expected = ic.MaxT("sigmoid", n, x=x, df=20).sf(2.2)
    for sizes, places in [(1e9 * n, 1e-30 * x), (n, 1e9 + x), (n[::-1], -1e200 * x[::-1])]:
        found = ic.MaxT("reverse-sigmoid", sizes, x=places, df=20).sf(2.2)
        assert found == pytest.approx(expected, abs=1e-9)
    for method in ("recurrence", "qmc"):
        answers = set()
        for threads in "125":
            monkeypatch.setenv("ISOCONE_THREADS", threads)
            distribution = ic.MaxT("sigmoid", n, x=x, df=20, method=method)
            answers |= {distribution.sf(2.2), pickle.loads(pickle.dumps(distribution)).sf(2.2)}
        assert len(answers) == 1


@pytest.mark.parametrize(
    ("order", "n", "x"),
    [("sigmoid", 60, None), ("sigmoid", 9, [0, 1, 1.0001, 2, 2.0001, 2.0002, 3, 4, 5])],
)
def test_beyond_its_reach_the_recurrence_gives_way(order, n, x):
    distribution = ic.MaxT(order, n, x=x)
    sample = distribution.contrasts @ np.random.default_rng(0).normal(size=(n, 100_000))
    assert distribution.method == "qmc"
    assert distribution.sf(2) == pytest.approx((sample.max(axis=0) >= 2).mean(), abs=3.5e-3)


def test_a_grid_that_cannot_be_refined_enough_says_so(monkeypatch):
    monkeypatch.setattr(_core, "chain_work", lambda *_: [(1.0, 1.0)] * 2)
    distribution = ic.MaxT("increasing", 5)
    monkeypatch.setattr(
        type(distribution._engine), "kernel", lambda *a: 0.1 + 1e-6 * np.array(a[3])
    )
    with pytest.warns(ic.AccuracyWarning, match="error of only 1e-06"):
        distribution.sf(1.5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ic.MaxT("increasing", [3]), "at least 2 groups"),
        (lambda: ic.MaxT("increasing", [3, 0]), r"n\[1\]"),
        (lambda: ic.MaxT("increasing", 10**12), "number of groups"),
        (lambda: ic.MaxT("increasing", 10**6), "method='permutation'"),
        (lambda: ic.MaxT("increasing", 5000).contrasts, "limit of 2,000"),
        (lambda: ic.MaxT("sigmoid", 200, method="recurrence"), "method='qmc'"),
        (lambda: ic.MaxT("concave", 3, x=[0, 2, 2]), "rise strictly"),
        (lambda: ic.MaxT("concave", 3, x=[0, 2]), "2 values for 3 groups"),
        (lambda: ic.MaxT("concave", 5, x=[0, 1, 1 + 1e-14, 2, 3]), "almost coincide"),
        (lambda: ic.MaxT("concave", 4, df=0), "at least 1"),
        (lambda: ic.MaxT("concave", 4).sf([1, np.nan]), r"c\[1\] is nan"),
        (lambda: ic.MaxT("concave", 4).isf(1.5), "from 0 to 1"),
        (lambda: ic.MaxT("concave", 4).power([1, 2, 3], 1), "3 values for 4 groups"),
        (lambda: ic.MaxT("concave", 4).power([1, 2, 3, 1], 0), "sd"),
        (lambda: ic.MaxT("concave", 4).power([1, 2, 3, 1e300], 1e-300), "units"),
        (lambda: contrast_distribution("marcus", "increasing", 64), "limit of 2,000"),
    ],
)
def test_refuses(call, message):
    with pytest.raises(ic.InputError, match=message):
        call()


@pytest.mark.parametrize("df", [1, 4, 90, np.inf])
@pytest.mark.parametrize(("order", "k"), [("sigmoid", 8), ("concave", 14), ("increasing", 150)])
def test_critical_values_found_on_a_rough_grid_have_their_level(order, k, df):
    distribution = ic.MaxT(order, k, df=df)
    assert distribution._rough_level is not None
    for alpha in (1e-12, 0.05, 0.5, 0.9999):
        assert abs(distribution.sf(distribution.isf(alpha)) - alpha) < min(5e-9, 2e-6 * alpha)
