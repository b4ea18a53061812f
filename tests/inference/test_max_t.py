import itertools
import json
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import isocone as ic

SHAPES = {"increasing": (1, 1), "decreasing": (1, -1), "convex": (2, 1), "concave": (2, -1)}
SHAPES |= {"reverse-sigmoid": (3, 1), "sigmoid": (3, -1)}
X = np.array([0, 1, 3, 4, 8, 10.0])


def observations(seed, sizes=(4, 6, 3, 5, 4, 7)):
    rng = np.random.default_rng(seed)
    return [np.round(np.sqrt(x) + rng.normal(size=n), 2) for x, n in zip(X, sizes, strict=False)]


def change_regressions(order, y, cov):
    """The estimate and standard error of the change, from one regression for each candidate."""
    degree, sign = SHAPES[order]
    for j in range(len(y) - degree):
        bend = np.prod([X - knot for knot in X[j + 1 : j + degree]], axis=0) * (X[j + degree] <= X)
        design = np.column_stack([np.vander(X, degree), sign * bend])
        weighted = np.linalg.solve(cov, design)
        inverse = np.linalg.inv(design.T @ weighted)
        yield (inverse @ weighted.T @ y)[-1], np.sqrt(inverse[-1, -1])


@pytest.mark.parametrize("order", SHAPES)
def test_estimates_are_those_of_the_change_models(order):
    data = ic.Groups.from_samples(*observations(0), labels=list("abcdef"), x=X)
    result = ic.max_t_test(data, order, equal_var=True)
    estimates, errors = np.transpose(
        list(change_regressions(order, data.means, np.diag(data.cov / data.n)))
    )
    assert_allclose(result.estimates, estimates)
    assert_allclose(result.statistics, estimates / errors)
    assert_allclose(result.contrasts @ data.means, estimates)

    distribution, j = ic.MaxT(order, data.n, x=X, df=data.df), int(np.argmax(estimates / errors))
    assert result.index == j
    assert result.changepoint == tuple(
        "abcdef"[slice(*[(j, j + 2), (j + 1, j + 2), (j + 1, j + 3)][SHAPES[order][0] - 1])]
    )
    assert result.pvalue == result.adjusted_pvalues.min() == distribution.sf(result.statistic)
    assert_allclose(
        result.adjusted_pvalues, [distribution.sf(t) for t in result.statistics], atol=1e-8
    )
    low, high = result.confidence_interval(0.9)
    assert_allclose(low, estimates - distribution.isf(0.1) * errors)
    assert np.isposinf(high).all()


@pytest.mark.parametrize("order", ["increasing", "concave", "sigmoid"])
def test_correlated_estimates(order):
    rng = np.random.default_rng(3)
    root = rng.normal(size=(6, 9)) / 3
    result = ic.max_t_test(ic.Groups.from_estimates(np.sqrt(X), root @ root.T, x=X), order)
    estimates, errors = np.transpose(list(change_regressions(order, np.sqrt(X), root @ root.T)))
    assert_allclose(result.statistics, estimates / errors)
    null = (result.contrasts / errors[:, None]) @ root @ rng.normal(size=(9, 400_000))
    assert result.method == "qmc"
    assert result.pvalue == pytest.approx((null.max(axis=0) >= result.statistic).mean(), abs=3e-3)


@pytest.mark.parametrize("order", ["increasing", "concave", "sigmoid"])
def test_a_zero_variance_is_the_limit_of_small_ones(order):
    exact, near = (
        ic.max_t_test(ic.Groups.from_estimates(np.sqrt(X), [tiny, 1, 2, 1, 3, 1], x=X), order)
        for tiny in (0, 1e-12)
    )
    assert_allclose(exact.statistics, near.statistics, atol=1e-9)
    assert exact.pvalue == pytest.approx(near.pvalue, abs=1e-8)


def test_known_variances_by_group_and_single_observations():
    sd, n = np.array([1, 2, 1, 3, 2, 1]), np.array([1, 1, 4, 2, 1, 1])
    summary = ic.max_t_test(ic.Groups.from_summary(X, n, sd=sd, df=np.inf))
    estimates = ic.max_t_test(ic.Groups.from_estimates(X, sd**2 / n))
    assert_allclose(summary.statistics, estimates.statistics)
    assert summary.pvalue == pytest.approx(ic.MaxT("increasing", n / sd**2).sf(summary.statistic))


def test_a_long_series():
    y = np.random.default_rng(0).normal(size=3000) + (np.arange(3000) >= 1800)
    result = ic.max_t_test(ic.Groups.from_summary(y, 1, sd=1, df=np.inf))
    assert abs(result.changepoint[1] - 1800) < 10
    assert 1 < result.pvalue / stats.norm.sf(result.statistic) < 2999


def test_the_report_of_many_candidates_shows_the_largest():
    result = ic.max_t_test(ic.Groups.from_summary(np.arange(90) >= 70, 1, sd=1, df=np.inf))
    assert "Largest 40" in result.summary()
    assert "69 | 70" in result.summary()


@pytest.mark.parametrize("method", ["auto", "permutation"])
@pytest.mark.parametrize(("shift", "scale"), [(1e9, 1), (0, 1e-9), (0, 1e9)])
def test_origin_and_unit_do_not_matter(method, shift, scale):
    samples = [np.round(4 * y) / 4 for y in observations(1, (3, 3, 4, 2))]
    plain, moved = (
        ic.max_t_test(ic.Groups.from_samples(*(a + b * y for y in samples)), method=method)
        for a, b in [(0, 1), (shift, scale)]
    )
    assert_allclose(moved.statistics, plain.statistics, rtol=1e-12)
    assert moved.pvalue == pytest.approx(plain.pvalue, rel=1e-10)


@pytest.mark.parametrize("order", ["increasing", "decreasing", ic.Tree()], ids=repr)
@pytest.mark.parametrize(
    "y", [[1, 2, 2, 5, 3, 7, 3], [0, 1e-7, 1, 1, 2, 2, 2]], ids=["ties", "tight"]
)
def test_permutation_against_every_arrangement(order, y):
    y, group = np.array(y, float), np.array([0, 0, 1, 1, 2, 2, 2])
    result = ic.max_t_test(
        ic.Groups.from_arrays(y, group), order, method="permutation", n_resamples=50_000
    )
    every = y[np.array(list(itertools.permutations(range(7))))]
    means = np.column_stack([every[:, group == g].mean(axis=1) for g in range(3)])
    sds = np.sqrt(np.square(every - means[:, group]).sum(axis=1) / 4)
    rows = result.contrasts / np.sqrt(result.contrasts**2 @ (1 / np.bincount(group)))[:, None]
    largest = (means @ rows.T).max(axis=1) / sds
    exact = np.array([(largest >= t - 1e-6 * abs(t) - 1e-9).mean() for t in result.statistics])
    assert (np.abs(result.adjusted_pvalues - exact) < 4 * result.adjusted_pvalue_errors).all()


def test_permutation_is_repeatable_and_never_zero():
    data = ic.Groups.from_arrays(np.arange(60.0), np.arange(60) // 20)
    assert ic.max_t_test(data, method="permutation", n_resamples=999).pvalue == 0.001
    data = ic.Groups.from_counts([3, 5, 9], [30, 20, 40])
    options = {"method": "permutation", "n_resamples": 10_007}
    first = ic.max_t_test(data, rng=None, **options)
    for threads in (1, 2, 7):
        again = ic.max_t_test(data, rng=first.seed, threads=threads, **options)
        assert np.array_equal(again.adjusted_pvalues, first.adjusted_pvalues)


def null_statistics(tables, trials):
    rate = tables.sum(axis=-1) / trials.sum()
    contrasts = ic.MaxT("increasing", trials).contrasts
    return (tables / trials @ contrasts.T).max(axis=-1) / np.sqrt(rate * (1 - rate))


@pytest.mark.parametrize(
    ("events", "trials"), [([0, 1, 3], [12, 5, 9]), ([55, 42, 70], [150, 100, 160])]
)
def test_counts_against_the_hypergeometric_distribution(events, trials):
    events, trials, total = np.array(events), np.array(trials), sum(events)
    data = ic.Groups.from_counts(events, trials)
    result = ic.max_t_test(data, method="permutation", n_resamples=100_000)
    tables = np.array(
        [(a, b, total - a - b) for a in range(total + 1) for b in range(total + 1 - a)]
    )
    chances = stats.multivariate_hypergeom.pmf(tables, trials, total)
    assert result.statistic == pytest.approx(null_statistics(events, trials))
    exact = chances[null_statistics(tables, trials) >= result.statistic - 1e-9].sum()
    assert result.method == "permutation"
    assert abs(result.pvalue - exact) < 4 * result.pvalue_error


def test_counts_of_any_size_meet_the_normal_distribution():
    data = ic.Groups.from_counts(3 * 10**12 + np.array([0, 10**6, 3 * 10**6]), 10**13)
    drawn, normal = (
        ic.max_t_test(data, n_resamples=50_000),
        ic.max_t_test(data, method="recurrence"),
    )
    assert abs(drawn.pvalue - normal.pvalue) < 4 * drawn.pvalue_error


def size(order, trials, rates, draws, **options):
    tables = np.random.default_rng(0).binomial(trials, rates, (draws, len(trials)))
    distinct, times = np.unique(tables[tables.any(axis=1)], axis=0, return_counts=True)
    pvalues = [
        ic.max_t_test(ic.Groups.from_counts(t, trials), order, **options).pvalue for t in distinct
    ]
    return times[np.array(pvalues) <= 0.05].sum() / draws


def test_the_size_with_proportions():
    small = ("increasing", [10] * 4, 0.2, 2000)
    assert 0.02 < size(*small, n_resamples=999) < 0.05 < size(*small, method="recurrence") < 0.07
    rare = ("increasing", [100, 20, 10, 5], 0.02, 4000)
    assert size(*rare, n_resamples=999) < 0.055 < size(*rare, method="recurrence")
    with pytest.warns(ic.AccuracyWarning, match="rarer outcome"):
        found = size("concave", [40] * 5, np.linspace(0.1, 0.7, 5), 1000, method="recurrence")
    assert 0.03 < found < 0.07


def test_ranks_see_only_the_order_of_the_values():
    samples = observations(2)
    plain, bent = (ic.Groups.from_samples(*map(f, samples)).ranked() for f in (np.array, np.exp))
    for method in ("auto", "permutation"):
        assert (
            ic.max_t_test(plain, method=method).pvalue == ic.max_t_test(bent, method=method).pvalue
        )


def test_free_responses_are_left_out():
    samples = observations(0)
    both = ic.Groups.from_samples(*(np.column_stack([np.cos(y), y]) for y in samples))
    alone = ic.max_t_test(ic.Groups.from_samples(*samples))
    assert ic.max_t_test(both, ["free", "increasing"]).pvalue == pytest.approx(alone.pvalue)


@pytest.mark.parametrize("method", ["auto", "qmc", "permutation"])
def test_the_result_travels_and_reports(method):
    data = ic.Groups.from_samples(*observations(0), labels=list("abcdef"))
    result = ic.max_t_test(data, method=method, progress=lambda done, total: None)
    critical = result.critical_value(0.05)
    copy = pickle.loads(pickle.dumps(result))
    assert copy.critical_value(0.05) == critical
    assert json.loads(json.dumps(copy.to_dict()))["changepoint"] == list(result.changepoint)
    assert " | ".join(result.changepoint) in result.summary()
    assert result.fit.fitted.shape == (6,)


RAW = ic.Groups.from_samples(*observations(0))


@pytest.mark.parametrize(
    ("data", "order", "method", "message"),
    [
        (RAW, "concave", "permutation", "equal means"),
        (RAW.ranked(), "sigmoid", "auto", "ranks bend"),
        (RAW, "unimodal", "auto", "not a convex cone"),
        (RAW, "increasing", "exact", "method must be"),
        (RAW.select([0, 1]), "concave", "auto", "at least 3 groups"),
        (RAW.select([0]), "increasing", "auto", "at least 2 groups"),
        ([1, 2, 3], "increasing", "auto", "must be a Groups"),
        (ic.Groups.from_samples([1, 1], [2, 2], [4, 4]), "increasing", "auto", "variance"),
        (ic.Groups.from_samples([1], [2], [4]), "increasing", "auto", "from_summary"),
        (ic.Groups.from_counts([0, 0], 9), "increasing", "auto", "same outcome"),
        (
            ic.Groups.from_summary([1, 2], 4, sd=1),
            "increasing",
            "permutation",
            "needs the observations",
        ),
        (ic.Groups.from_summary(np.eye(2), 4, sd=1), "increasing", "auto", "one restricted"),
        (ic.Groups.from_estimates([0, 1, 2], [0, 1, 0]), "increasing", "auto", "0, 2 have no"),
        (ic.Groups.from_estimates([0, 1, 2], np.ones((3, 3))), "increasing", "auto", "singular"),
        (ic.Groups.from_estimates([0, 1, 2], 1 + np.eye(3)), "increasing", "recurrence", "qmc"),
    ],
)
def test_refuses(data, order, method, message):
    with pytest.raises(ic.InputError, match=message):
        ic.max_t_test(data, order, method=method)


@pytest.mark.parametrize("test", [ic.max_t_test, lambda data: ic.contrast_test(data, "williams")])
def test_heavily_tied_ranks_are_permuted(test):
    found = test(ic.Groups.from_samples([0] * 30, [0] * 30, [0] * 4 + [1]).ranked())
    assert found.method == "permutation"
    assert abs(found.pvalue - 5 / 65) < 4 * found.pvalue_error
    light = ic.Groups.from_samples(*(np.arange(30) // 6).reshape(10, 3).T).ranked()
    assert test(light).method != "permutation"


@pytest.mark.parametrize(
    "n",
    [[30, 30, 5], [10] * 4, [5] * 3, [100, 20, 10, 5], [5, 30, 30], [60, 60, 2], [30, 30, 5, 2]],
)
def test_the_normal_distribution_keeps_its_size_up_to_the_cut_for_ties(n):
    total, group = sum(n), np.repeat(np.arange(len(n)), n)
    data = ic.Groups.from_arrays(np.maximum(np.arange(total), total // 5 - 1), group).ranked()
    normal = ic.max_t_test(data, equal_var=True)
    assert normal.method == "recurrence"
    permuted = ic.max_t_test(data, method="permutation", n_resamples=40_000)
    size = permuted._analysis.distribution.sf_with_error(normal.critical_value(0.05))[0]
    assert 0.04 < size < 0.06


@pytest.mark.parametrize("gap", [1e3, 1e5, 1e7, 1e9, 1e13])
@pytest.mark.parametrize("low", [[1, 2, 4], [0.1, 0.2, 0.7]])
def test_far_apart_groups_tie_with_their_own_assignment(gap, low):
    data = ic.Groups.from_samples(low, gap + np.array([1, 2, 5]))
    for found in (
        ic.max_t_test(data, method="permutation"),
        ic.contrast_test(data, "dunnett", method="permutation"),
    ):
        assert abs(found.pvalue - 1 / 20) < 0.01
    assert ic.max_t_test(data, "decreasing", method="permutation").pvalue == 1


@pytest.mark.parametrize("gap", [1e5, 1e7, 1e9])
def test_one_far_observation_among_many_ties_with_its_own_assignment(gap):
    data = ic.Groups.from_samples(np.random.default_rng(0).normal(size=1999), [gap])
    found = ic.max_t_test(data, method="permutation", n_resamples=40_000)
    assert 0.5 < 2000 * found.pvalue < 1.7


@pytest.mark.parametrize("events", [[0, 1, 2], [50, 4, 48]])
def test_rare_events_under_a_curved_order_warn(events):
    with pytest.warns(ic.AccuracyWarning, match="rarer outcome"):
        ic.max_t_test(ic.Groups.from_counts(events, [50, 5, 50]), "concave", method="recurrence")
    ic.max_t_test(ic.Groups.from_counts([5, 5, 5], [50] * 3), "concave", method="recurrence")


def test_a_report_from_rough_grids_prints_the_adjusted_pvalues():
    data = ic.Groups.from_summary(np.tanh(np.arange(9) - 4.0), n=6, sd=1)
    found = ic.max_t_test(data, "sigmoid")
    assert found._analysis.distribution._rough_level is not None
    printed = [row[-1].value for row in found._tables()[0].rows]
    np.testing.assert_allclose(printed, found.adjusted_pvalues, rtol=1e-5)
