"""chibar_test, ebar_test and tbar_test against their definitions."""

import itertools
import json
import pickle
from functools import partial

import numpy as np
import pytest
from scipy import optimize, stats

import isocone as ic
from isocone.orders import Layout, as_order
from support import twins
from support.twins import assert_share, chain_rows, covariance_of_means, equicorrelated

SIZES, X = np.array([3, 9, 4, 6]), np.array([0, 1, 3, 10.0])
GROUP = np.repeat(X, SIZES)
COV = np.array([[1, 0.9], [0.9, 2]])
ROWS = {
    "increasing": np.diff(np.eye(4), axis=0),
    "convex": np.diff(np.diff(np.eye(4), axis=0) / np.diff(X)[:, None], axis=0),
    ic.Tree(): np.column_stack([-np.ones(3), np.eye(3)]),
    ic.Grid((2, 2)): np.array([[-1, 1, 0, 0], [-1, 0, 1, 0], [0, -1, 0, 1], [0, 0, -1, 1.0]]),
    ic.Linear([[0, 1, -1, 0], [-1, 1, 0, 0], [0, 0, 0, 1]], equalities=1): np.array(
        [[0, 1, -1, 0], [0, -1, 1, 0], [-1, 1, 0, 0], [0, 0, 0, 1.0]]
    ),
}


def sample(rng, p=2, shift=0.0):
    y = rng.multivariate_normal([0, 0], COV, len(GROUP))[:, :p] + shift * np.sqrt(GROUP)[:, None]
    return y, ic.Groups.from_arrays(y if p > 1 else y[:, 0], GROUP)


def by_definition(y, rows):
    p = y.shape[1]
    means, scatter = twins.summarise(y, SIZES)
    _, q, r = twins.project(
        means, np.kron(rows, np.eye(p)), covariance_of_means(COV[:p, :p], SIZES)
    )
    error = np.trace(np.linalg.solve(COV[:p, :p], scatter))
    return [q, r, q / (q + r + error), r / (r + error)]


@pytest.mark.parametrize("order", ROWS, ids=str)
@pytest.mark.parametrize("p", [1, 2])
def test_statistics_and_sizes_on_raw_null_data(order, p):
    rng, draws = np.random.default_rng(p), 3000
    y, data = sample(rng, p, 0.3)
    cases = itertools.product([ic.chibar_test, ic.ebar_test], ["equality", "order"])
    results = [test(data, order, cov=COV[:p, :p], null=null) for test, null in cases]
    np.testing.assert_allclose(
        [r.statistic for r in results], by_definition(y, ROWS[order]), atol=1e-10
    )
    noise = rng.multivariate_normal([0, 0], COV, (draws, len(GROUP)))[:, :, :p]
    statistics = np.array([by_definition(y, ROWS[order]) for y in noise])
    for alpha in (0.05, 0.3):
        assert_share(
            np.mean(statistics >= [r.critical_value(alpha) for r in results], axis=0), alpha, draws
        )


def test_two_groups_give_the_one_sided_t_test():
    a, b = [1.2, 0.4, 2.2, 1.9], [2.5, 3.1, 1.7]
    expected = stats.ttest_ind(b, a, alternative="greater").pvalue
    data = ic.Groups.from_samples(a, b)
    assert ic.ebar_test(data).pvalue == pytest.approx(expected)
    assert ic.tbar_test(data, method="bound").pvalue == pytest.approx(expected)
    assert ic.ebar_test(data, "decreasing", null="order").pvalue == pytest.approx(expected)
    assert ic.ebar_test(data, "decreasing").pvalue == 1


@pytest.mark.parametrize("null", ["equality", "order"])
@pytest.mark.parametrize("per_group", [False, True])
def test_monte_carlo_agrees_with_the_exact_distribution(null, per_group):
    rng = np.random.default_rng(4)
    data, cov = (
        sample(rng)[1],
        [twins.random_cov(rng, 2, 4) + np.eye(2) for _ in X] if per_group else COV,
    )
    exact = ic.chibar_test(data, ["increasing", "concave"], cov=cov, null=null)
    simulated = ic.chibar_test(
        data, ["increasing", "concave"], cov=cov, null=null, method="monte-carlo"
    )
    assert abs(simulated.pvalue - exact.pvalue) < 4 * simulated.pvalue_error
    assert simulated.critical_value(0.05) == pytest.approx(exact.critical_value(0.05), rel=0.02)


@pytest.mark.parametrize("p", [1, 3])
def test_long_chains_simulate_as_their_rows_do(p):
    rng = np.random.default_rng(5)
    data = ic.Groups.from_arrays(rng.normal(size=(60, p)), np.arange(60) % 20)
    rows = ic.Linear(np.diff(np.eye(20), axis=0))
    for options in ({}, {"method": "bootstrap"}, {"statistic": "determinant"}):
        chain, general = (
            ic.tbar_test(data, order, n_resamples=199, **options) for order in ("increasing", rows)
        )
        assert chain.statistic == pytest.approx(general.statistic)
        assert chain.pvalue == general.pvalue


def least_log_determinant(y, sizes, rng):
    means, scatter = twins.summarise(y, sizes)

    def objective(steps):
        residuals = means - np.cumsum(steps.reshape(means.shape), axis=0)
        return np.linalg.slogdet(scatter + (sizes * residuals.T) @ residuals)[1]

    bounds = [(None, None)] * y.shape[1] + [(0, None)] * (means.size - y.shape[1])
    starts = rng.normal(size=(6, means.size))
    return min(
        optimize.minimize(objective, start, bounds=bounds, tol=1e-13).fun for start in starts
    )


@pytest.mark.parametrize("seed", range(12))
def test_the_determinant_is_as_low_as_a_general_optimiser_finds(seed):
    rng = np.random.default_rng(seed)
    y = sample(rng)[0] + np.repeat(rng.normal(0, 1 + seed, (4, 2)), SIZES, axis=0)
    result = ic.tbar_test(
        ic.Groups.from_arrays(y, GROUP), statistic="determinant", n_resamples=9, equal_var=True
    )
    null = np.linalg.slogdet(np.cov(y.T) * (len(y) - 1))[1]
    residuals = y - np.repeat(result.fit.fitted, SIZES, axis=0)
    reached = np.linalg.slogdet(residuals.T @ residuals)[1]
    assert (np.diff(result.fit.fitted, axis=0) >= 0).all()
    assert result.statistic == pytest.approx(len(y) * (null - reached), abs=1e-9)
    assert reached <= least_log_determinant(y, SIZES, rng) + 1e-10


@pytest.mark.parametrize("case", ["ebar", "trace", "determinant"])
def test_permutation_agrees_with_full_enumeration_of_tied_data(case):
    y = np.array([[0, 1], [1, 0], [1, 1], [0, 3], [1, 1], [2, 2], [1, 7.0]]) * 0.1 + 1e3
    group = np.array([0, 0, 1, 1, 2, 2, 2])

    def run(labels, draws):
        data = ic.Groups.from_arrays(y, labels)
        if case == "ebar":
            return ic.ebar_test(data, cov=COV, method="permutation", n_resamples=draws)
        return ic.tbar_test(data, statistic=case, n_resamples=draws, equal_var=True)

    result = run(group, 40_000)
    everyone = np.array([run(labels, 1).statistic for labels in set(itertools.permutations(group))])
    assert_share(result.pvalue, np.mean(everyone >= result.statistic * (1 - 1e-7)), 40_000)


@pytest.mark.parametrize("statistic", ["trace", "determinant"])
def test_size_of_the_permutation_test(statistic):
    rng = np.random.default_rng(6)
    test = partial(ic.tbar_test, statistic=statistic, n_resamples=39, equal_var=True)
    pvalues = np.array([test(sample(rng)[1], rng=seed).pvalue for seed in range(1200)])
    assert_share(np.mean(pvalues <= 0.1), 0.1, 1200)


def test_the_bound_is_conservative_and_the_bootstrap_has_the_distribution_of_its_covariance():
    rng = np.random.default_rng(7)
    data = ic.Groups.from_summary(np.zeros((4, 2)), SIZES, cov=COV)
    noise = rng.multivariate_normal([0, 0], COV, (4000, len(GROUP)))
    statistics = np.array([twins.tbar(y, SIZES, chain_rows(4, [1, 1])) for y in noise])
    bound, bootstrap = (
        ic.tbar_test(data),
        ic.tbar_test(data, method="bootstrap", n_resamples=99_999),
    )
    assert bound.method == "bound"
    assert 0.01 < np.mean(statistics >= bound.critical_value(0.05)) < 0.05
    assert_share(np.mean(statistics >= bootstrap.critical_value(0.05)), 0.05, 4000)


def test_a_free_response_is_left_out_but_fitted():
    y, data = sample(np.random.default_rng(8), shift=0.3)
    result = ic.tbar_test(data, ["free", "increasing"])
    alone = ic.tbar_test(ic.Groups.from_arrays(y[:, 1], GROUP))
    assert (result.statistic, result.pvalue) == pytest.approx((alone.statistic, alone.pvalue))
    np.testing.assert_allclose(result.fit.fitted[:, 1], alone.fit.fitted)


def test_a_factor_without_an_independent_estimate():
    means = np.array([[0, 1], [2, 0.5], [1, 3], [4, 2.5]])
    result = ic.ebar_test(ic.Groups.from_summary(means, SIZES), cov=COV)
    _, q, r = twins.project(means, chain_rows(4, [1, 1]), covariance_of_means(COV, SIZES))
    assert (result.statistic, result.variance, result.fit.variance) == pytest.approx(
        (q / (q + r), r / 8, r / 8)
    )
    assert result._analysis.distribution.df == 6


def test_a_covariance_for_each_group_up_to_a_factor():
    y, data = sample(np.random.default_rng(9), 1, 0.3)
    variances = np.array([1, 4, 2, 0.5])
    result = ic.ebar_test(data, cov=variances)
    weights = 1 / np.repeat(variances, SIZES)
    under_order = weights @ (y[:, 0] - np.repeat(result.fit.fitted, SIZES)) ** 2
    under_null = weights @ (y[:, 0] - np.average(y[:, 0], weights=weights)) ** 2
    assert (result.statistic, result.variance) == pytest.approx(
        (1 - under_order / under_null, under_order / len(y))
    )


def test_estimates_give_what_their_observations_do():
    data = sample(np.random.default_rng(10), 1, 0.3)[1]
    estimates = ic.Groups.from_estimates(data.means, np.diag(data.cov / SIZES), df=data.df)
    assert ic.ebar_test(estimates).pvalue == pytest.approx(ic.ebar_test(data).pvalue)


def test_proportions_give_the_pooled_z_test():
    z = (0.6 - 0.4) / np.sqrt(0.5 * 0.5 * 2 / 100)
    assert ic.chibar_test(ic.Groups.from_counts([40, 60], [100, 100])).pvalue == pytest.approx(
        stats.norm.sf(z)
    )
    few = ic.chibar_test(ic.Groups.from_counts([0, 3], [10, 10]))
    assert few.pvalue == pytest.approx(stats.fisher_exact([[3, 7], [0, 10]], "greater").pvalue)


def test_two_moments_are_close_and_say_how_close():
    data = sample(np.random.default_rng(11), 1, 0.4)[1]
    exact, approximate = ic.ebar_test(data), ic.ebar_test(data, method="moments")
    assert 0 < abs(approximate.pvalue - exact.pvalue) <= approximate.pvalue_error < 0.005
    assert approximate.critical_value(0.05) == pytest.approx(exact.critical_value(0.05), rel=0.02)


@pytest.mark.parametrize("method", ["ignore-correlation", "independence-null"])
def test_shortcuts_warn_just_where_they_are_liberal(method):
    data = sample(np.random.default_rng(12))[1]
    with pytest.warns(ic.AccuracyWarning, match="too liberal"):
        ic.chibar_test(data, cov=COV, method=method)
    assert (
        ic.chibar_test(data, ["increasing", "decreasing"], cov=COV, method=method).method == method
    )


@pytest.mark.parametrize("order", ["increasing", "convex"])
def test_an_offset_of_1e9_and_any_units_change_nothing(order):
    y = np.round(sample(np.random.default_rng(13), shift=0.2)[0] * 64) / 64
    method = "permutation" if order == "increasing" else "bootstrap"

    def outcomes(values):
        one = ic.ebar_test(ic.Groups.from_arrays(values[:, 0], GROUP), order)
        several = ic.tbar_test(
            ic.Groups.from_arrays(values, GROUP), order, method=method, n_resamples=999
        )
        return one.statistic, one.pvalue, several.statistic, several.pvalue

    for changed in (y + 1e9, y * [1e-9, 1e9]):
        assert outcomes(changed) == pytest.approx(outcomes(y), rel=1e-11)


def test_results_pickle_and_report():
    data = sample(np.random.default_rng(14), shift=2)[1]
    for result in [
        ic.chibar_test(data, cov=COV),
        ic.ebar_test(data, cov=COV, method="moments"),
        ic.tbar_test(data, n_resamples=999, progress=lambda done, total: None),
        ic.tbar_test(data, statistic="determinant", n_resamples=999),
        ic.tbar_test(data, method="bound"),
    ]:
        copy = pickle.loads(pickle.dumps(result))
        assert json.dumps(copy.to_dict(), allow_nan=False) == json.dumps(result.to_dict())
        assert 0 < copy.critical_value(0.05) < result.statistic
        assert "all means are equal" in copy.summary()
        assert result.pvalue == 0.001 or result.method != "permutation"


TWO = sample(np.random.default_rng(15))[1]
ONE = TWO.select(responses=[0])


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: ic.chibar_test(ONE), "use ebar_test"),
        (lambda: ic.ebar_test(TWO), "use tbar_test"),
        (lambda: ic.ebar_test(ONE.select(groups=[0])), "at least 2 groups"),
        (lambda: ic.ebar_test(ONE.select(groups=[0, 1]), "convex"), "more groups"),
        (lambda: ic.tbar_test(TWO, "unimodal"), "allows for the search"),
        (lambda: ic.ebar_test(ONE, "convex", method="permutation"), "equal means"),
        (lambda: ic.ebar_test(ONE, null="order", method="permutation"), "equal means"),
        (lambda: ic.ebar_test(ONE, ic.Dag([(0, 1), (2, 3)]), method="permutation"), "equal means"),
        (lambda: ic.ebar_test(ONE.ranked(), "concave"), "ranks"),
        (lambda: ic.ebar_test(ONE, ic.Grid((2, 2)), method="exact"), "method='auto'"),
        (lambda: ic.ebar_test(ic.Groups.from_samples([1, 1], [2, 2], [4, 4])), "no variance"),
        (lambda: ic.tbar_test(TWO, "convex"), "bootstrap"),
        (lambda: ic.tbar_test(TWO, ic.Tree(), method="bound"), "holds only"),
        (lambda: ic.tbar_test(TWO, "free"), "nothing to test"),
        (lambda: ic.tbar_test(TWO.summarised(), statistic="determinant"), "needs the observations"),
        (
            lambda: ic.tbar_test(
                ic.Groups.from_arrays(np.outer(np.sin(np.arange(22)), [1, 2]), GROUP)
            ),
            "collinear",
        ),
        (lambda: ic.chibar_test(TWO, cov=equicorrelated(2, 1.2)), "not positive definite"),
        (lambda: ic.tbar_test(TWO, n_resample=5), "unknown option"),
    ],
)
def test_what_would_be_invalid_is_refused(call, words):
    with pytest.raises(ic.InputError, match=words):
        call()


@pytest.mark.parametrize("statistic", ["trace", "determinant"])
@pytest.mark.parametrize("gap", [1e2, 1e4, 1e5, 1e8, 1e12])
@pytest.mark.parametrize("p", [1, 2])
def test_the_observed_assignment_is_a_tie_however_far_apart_the_groups(statistic, gap, p):
    low = np.array([[8.6, 47.5], [6.5, 43.7], [9.4, 48.9]])[:, :p]
    high = np.array([[0.4, 9.9], [4.4, 2.7], [7.7, 15.9]])[:, :p] + gap * np.array([1, 1.7])[:p]
    data = ic.Groups.from_samples(low, high)
    if p > 1 and gap > 1e6 and statistic == "determinant":
        with pytest.raises(ic.InputError, match="limit for a determinant"):
            ic.tbar_test(data, statistic=statistic, equal_var=True)
        return
    pvalue = ic.tbar_test(data, statistic=statistic, equal_var=True).pvalue
    assert pvalue > 0.04
    assert pvalue < 0.06 or gap > 1e6


@pytest.mark.parametrize("null", ["equality", "order"])
@pytest.mark.parametrize("width", [1000, 10_000])
def test_monte_carlo_on_doses_that_nearly_coincide(null, width):
    x = np.array([0, 1, 2, 2, 2, 2, 4, 5]) * width + [0, 0, 0, 1, 2, 3, 0, 0]
    data = ic.Groups.from_summary([0, -2, 1, 0.5, 2, 0, 4, 3], [1] * 8, sd=1, df=np.inf, x=x)
    simulated = ic.chibar_test(data, "sigmoid", null=null, method="monte-carlo", n_resamples=40_000)
    rows = as_order("sigmoid").constraints(Layout(8, x.astype(float))).dense()
    noise = np.random.default_rng(0).normal(size=(5000, 8))
    squares = np.array([twins.project(y, rows, np.eye(8))[1 + (null == "order")] for y in noise])
    assert_share(np.mean(squares >= simulated.statistic), simulated.pvalue, 4400)


@pytest.mark.parametrize("seed", range(25))
def test_the_determinant_of_scattered_groups_against_many_random_starts(seed):
    rng = np.random.default_rng(seed)
    k, p = rng.integers(3, 7), rng.integers(2, 4)
    sizes, rows = np.full(k, 3), chain_rows(k, [1] * p)
    y = rng.normal(size=(3 * k, p)) + np.repeat(rng.normal(0, 5, (k, p)), 3, axis=0)
    (means, within), least = twins.summarise(y, sizes), np.inf
    for direction in rng.normal(0, 50, (8, p)):
        scatter = within + np.outer(direction, direction)
        for _ in range(12):
            residuals = means - twins.project(means, rows, covariance_of_means(scatter, sizes))[0]
            scatter = within + 3 * residuals.T @ residuals
        least = min(least, np.linalg.slogdet(scatter)[1])
    data = ic.Groups.from_arrays(y, np.repeat(range(k), 3))
    statistic = ic.tbar_test(data, statistic="determinant", n_resamples=1, equal_var=True).statistic
    assert statistic > 3 * k * (np.linalg.slogdet(np.cov(y.T) * (3 * k - 1))[1] - least) - 1e-8


def test_weights_of_many_correlated_chains_against_the_statistic_itself():
    rng = np.random.default_rng(16)
    cov = np.eye(4)
    cov[:3, :3] = equicorrelated(3, 0.6)
    data = ic.Groups.from_summary(rng.normal(size=(16, 4)), [2] * 16, cov=2 * cov, df=np.inf)
    mixed, counted = (
        ic.chibar_test(data, method=method, n_resamples=10_000)
        for method in ("auto", "monte-carlo")
    )
    assert mixed.method == "simulated-weights"
    assert abs(mixed.pvalue - counted.pvalue) < 4 * np.hypot(
        mixed.pvalue_error, counted.pvalue_error
    )


def test_what_is_not_known_about_the_covariance_is_not_assumed():
    summary = ic.Groups.from_summary(TWO.means, SIZES, sd=[1, 2])
    for call in (lambda: ic.tbar_test(summary), lambda: ic.kudo_test(summary, contrast="maximin")):
        with pytest.raises(ic.InputError, match="no correlations"):
            call()
    with pytest.raises(ic.InputError, match="their own covariance"):
        ic.ebar_test(
            ic.Groups.from_estimates([0, 1, 3], np.diag([1, 4, 0.25]), df=10, n=[1] * 3), cov=1
        )


@pytest.mark.parametrize("test", ["chibar", "ebar", "tbar"])
def test_power_leaves_a_free_response_out(test):
    means = np.outer([0, 1, 2], [0.5, -3])
    both = ic.power(
        test, means, 5, cov=COV, order=["increasing", "free"], n_resamples=300, equal_var=True
    )
    assert both.power == ic.power(test, means[:, 0], 5, sd=1, n_resamples=300, equal_var=True).power


def test_ranks_with_heavy_ties_are_permuted():
    result = ic.ebar_test(ic.Groups.from_samples([0] * 30, [0] * 30, [0] * 4 + [1]).ranked())
    assert_share(result.pvalue, 5 / 65, 9999)
