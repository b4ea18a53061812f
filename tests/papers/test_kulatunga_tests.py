"""The tests that Kulatunga's review describes, and their power."""

from functools import cache

import numpy as np
import pytest
from scipy import optimize, stats

import isocone as ic
from support.twins import assert_share, equicorrelated

pytestmark = pytest.mark.filterwarnings("ignore::isocone.AccuracyWarning")

N = np.array([30, 3, 3, 12])
MEANS = np.array([[0, 0], [0.1, 0.3], [0.5, 0.2], [0.6, 1.0]])
STACK = np.array([equicorrelated(2, rho) for rho in (0.7, 0.2, -0.4, 0.6)])
STACK = STACK * np.array([[1, 2], [1.5, 1], [1, 1], [2, 3]])[:, None] ** 0.5
STACK = STACK * np.array([[1, 2], [1.5, 1], [1, 1], [2, 3]])[:, :, None] ** 0.5
COVS = {"common": np.array([[1, 1.2], [1.2, 4]]), "per group": STACK}
# Equation (4) for k = 4 and p = 2: the Stirling numbers 6, 11, 6, 1, convolved with themselves.
Q = np.array([36, 132, 193, 144, 58, 12, 1]) / 576


def equation_4(c):
    return Q[1:] @ stats.chi2.sf(c, np.arange(1, 7))


def squares(means, cov):
    """Explained and residual, by non-negative least squares on the steps of the means."""
    white = np.linalg.inv(np.linalg.cholesky(cov / N[:, None, None]))
    columns = np.einsum("ij,irs->irjs", np.tri(4), white).reshape(8, 8)
    rest = np.eye(8) - columns[:, :2] @ np.linalg.pinv(columns[:, :2])
    targets, steps = (
        np.einsum("irs,...is->...ir", white, means).reshape(-1, 8) @ rest,
        rest @ columns,
    )
    residual = np.array([optimize.nnls(steps[:, 2:], y)[1] ** 2 for y in targets])
    return np.square(targets).sum(axis=1) - residual, residual


@cache
def raw_studies(name, scale):
    """The means and the scatter matrices of 4,000 studies."""
    rng, roots = (
        np.random.default_rng(3),
        np.linalg.cholesky(np.broadcast_to(COVS[name], (4, 2, 2))),
    )
    noise = [rng.normal(size=(4000, n, 2)) @ root.T for n, root in zip(N, roots, strict=True)]
    centred = [rows - rows.mean(axis=1, keepdims=True) for rows in noise]
    means = scale * MEANS + np.stack([rows.mean(axis=1) for rows in noise], axis=1)
    return means, np.stack([rows.swapaxes(1, 2) @ rows for rows in centred], axis=1)


@pytest.mark.parametrize("name", COVS)
def test_tests_1_and_2_take_the_tail_of_equation_4(name):
    cov, data = COVS[name], ic.Groups.from_summary(MEANS, N)
    for method, own, metric in [
        ("kulatunga-1", "ignore-correlation", cov * np.eye(2)),
        ("kulatunga-2", "independence-null", cov),
    ]:
        printed, weighted = (ic.chibar_test(data, cov=cov, method=each) for each in (method, own))
        assert printed.method == method
        assert printed.statistic == pytest.approx(squares(MEANS, metric)[0][0])
        assert printed.pvalue == pytest.approx(equation_4(printed.statistic))
        assert printed.pvalue_error == pytest.approx(abs(printed.pvalue - weighted.pvalue), 1e-4)
        assert printed.pvalue_error > 0.02 * printed.pvalue


def test_equal_weights_warn_where_they_are_liberal_and_need_simple_orders():
    data = ic.Groups.from_summary([0, 0.1, 0.2, 3], [1, 50, 50, 1], sd=1, df=np.inf)
    with pytest.warns(ic.AccuracyWarning, match="equally precise"):
        result = ic.chibar_test(data, method="kulatunga-2")
    assert result.pvalue == pytest.approx(
        stats.chi2.sf(result.statistic, [1, 2, 3]) @ [11, 6, 1] / 24
    )
    with pytest.raises(ic.InputError, match="increasing or decreasing"):
        ic.chibar_test(data, "convex", method="kulatunga-1")


@pytest.mark.parametrize("name", COVS)
@pytest.mark.parametrize(
    "method", ["kulatunga-1", "kulatunga-2", "ignore-correlation", "independence-null", "auto"]
)
def test_size_and_power_are_those_of_raw_studies(name, method):
    cov = COVS[name]
    metric = cov * np.eye(2) if method in ("kulatunga-1", "ignore-correlation") else cov
    critical = ic.chibar_test(
        ic.Groups.from_summary(MEANS, N), cov=cov, method=method
    ).critical_value(0.05)
    found = ic.power("chibar", MEANS, N, cov=cov, method=method, scale=[0, 1]).power
    for scale in (0, 1):
        rejected = squares(raw_studies(name, scale)[0], metric)[0] >= critical
        assert_share(rejected.mean(), found[scale], 3800)
    if method == "auto":
        assert_share(found[0], 0.05, 100_000)


@pytest.mark.parametrize("rho", [-0.7, 0.7])
def test_the_findings_that_the_review_reports(rho):
    """Tests 1 and 2 are liberal just if rho > 0; if rho < 0, Test 3 beats 2, and 2 beats 1."""
    means = np.outer([0, 1, 2, 3], [0.15, 0.15])
    first, second, third = (
        ic.power("chibar", means, 3, cov=equicorrelated(2, rho), method=m, scale=[0, 1]).power
        for m in ("kulatunga-1", "kulatunga-2", "monte-carlo")
    )
    assert np.sign(first[0] - 0.05) == np.sign(second[0] - 0.05) == np.sign(rho)
    assert third[0] == pytest.approx(0.05, abs=0.004)
    assert rho > 0 or first[1] < second[1] < third[1]


def test_e_bar_from_summaries_with_a_matrix_per_group():
    rng = np.random.default_rng(0)
    samples = [rng.normal(mean, size=(n, 2)) for mean, n in zip(MEANS, N, strict=True)]
    means, own = np.array([y.mean(0) for y in samples]), np.array([np.cov(y.T) for y in samples])
    raw, sd = ic.Groups.from_samples(*samples), np.sqrt(np.diagonal(own, axis1=1, axis2=2))
    found = ic.ebar_test(ic.Groups.from_summary(means, N, cov=own), cov=STACK)
    (explained,), (residual,) = squares(means, STACK)
    within = (N - 1) @ np.trace(np.linalg.solve(STACK, own), axis1=1, axis2=2)
    assert found.statistic == pytest.approx(explained / (explained + residual + within))
    assert found.pvalue == pytest.approx(ic.ebar_test(raw, cov=STACK).pvalue)
    only_sd, diagonal = ic.Groups.from_summary(means, N, sd=sd), STACK * np.eye(2)
    assert ic.ebar_test(only_sd, cov=diagonal).pvalue == pytest.approx(
        ic.ebar_test(raw, cov=diagonal).pvalue
    )
    for data in (only_sd, ic.Groups.from_summary(means, N, cov=own[0])):
        with pytest.raises(ic.InputError, match="own scatter"):
            ic.ebar_test(data, cov=STACK)


@pytest.mark.parametrize("sides", [1, 2])
def test_the_size_and_power_of_e_bar_with_a_matrix_per_group(sides):
    order = "increasing" if sides == 1 else "either"
    summary = ic.Groups.from_summary(MEANS, N, cov=STACK)
    critical = ic.ebar_test(summary, order, cov=STACK).critical_value(0.05)
    found = ic.power("ebar", MEANS, N, cov=STACK, order=order, scale=[0, 1]).power
    assert found[0] == pytest.approx(0.05, abs=0.003)
    for scale in (0, 1):
        means, scatters = raw_studies("per group", scale)
        within = np.einsum("irs,jirs->j", np.linalg.inv(STACK), scatters)
        parts = [squares(sign * means, STACK) for sign in (1, -1)[:sides]]
        largest = np.max([fit / (fit + rest + within) for fit, rest in parts], axis=0)
        assert_share(np.mean(largest >= critical), found[scale], 3800)


def test_a_plan_reports_its_matrices_and_a_group_may_be_of_one():
    result = ic.power("ebar", MEANS, [1, 5, 5, 5], cov=STACK, scale=0)
    assert_share(result.power, 0.05, 100_000)
    np.testing.assert_allclose(result.to_dict()["cov"], STACK)
    assert "takes them as equal" not in str(result.summary())
    by_sd = ic.power("dunnett", [0, 1, 2], 8, sd=[1, 2, 3], known_variance=True).power
    by_cov = ic.power("dunnett", [0, 1, 2], 8, cov=[1, 4, 9], known_variance=True).power
    assert by_cov == pytest.approx(by_sd)


@pytest.mark.parametrize("cov", [None, COVS["common"]])
@pytest.mark.parametrize("contrast", ["maximin", [-1, 0, 0, 1]])
@pytest.mark.parametrize("signs", [(1, -1), (-1, 1)])
def test_nomakuchi_and_shi_with_mixed_directions_is_the_test_of_negated_responses(
    cov, contrast, signs
):
    rng = np.random.default_rng(1)
    samples = [rng.normal(mean, size=(n, 2)) for mean, n in zip(MEANS, N, strict=True)]
    order = ["increasing" if sign > 0 else "decreasing" for sign in signs]
    mixed = ic.Groups.from_samples(*[y * signs for y in samples])
    turned = None if cov is None else cov * np.outer(signs, signs)
    plain = ic.kudo_test(ic.Groups.from_samples(*samples), contrast=contrast, cov=cov)
    found = ic.kudo_test(mixed, order=order, contrast=contrast, cov=turned)
    assert (found.statistic, found.pvalue) == pytest.approx((plain.statistic, plain.pvalue))
    assert "at most zero in" in found.alternative
    for spelling in (order, order[::-1]):
        both = ic.kudo_test(mixed, order=ic.Either(spelling), contrast=contrast, cov=turned)
        assert both.pvalue == pytest.approx(2 * plain.pvalue)
        assert both.direction == signs[0]


def test_the_size_of_nomakuchi_and_shi_with_mixed_directions():
    order, cov = ["increasing", "decreasing"], COVS["common"]
    pvalues = [
        ic.kudo_test(
            ic.Groups.from_summary(means, N), order=order, contrast="maximin", cov=cov
        ).pvalue
        for means in raw_studies("common", 0)[0][:600]
    ]
    assert_share(np.mean(np.array(pvalues) <= 0.2), 0.2, 600)
    plan = {"n": N, "known_variance": True}
    mixed = ic.power("kudo", MEANS * [1, -1], cov=cov * [[1, -1], [-1, 1]], order=order, **plan)
    assert mixed.power == pytest.approx(ic.power("kudo", MEANS, cov=cov, **plan).power, abs=0.008)


def test_the_cycle_from_any_start_keeps_the_bound_of_theorem_4_3():
    rng, cov = np.random.default_rng(2), equicorrelated(3, 0.6)
    means, start, x = rng.normal(size=(9, 3)), 50 * rng.normal(size=(9, 3)), rng.permutation(9)
    exact = ic.multivariate_isotonic_regression(means, cov, x=x).fitted
    cyclic = {"x": x, "method": "cyclic", "trace": True}
    fit = ic.multivariate_isotonic_regression(means, cov, start=start, tol=1e-9, **cyclic)
    np.testing.assert_array_equal(fit.trace[0][:, :-1], start[:, :-1])
    assert (np.abs(fit.trace.iterates - exact).max(axis=(1, 2)) <= fit.trace.bounds).all()
    np.testing.assert_allclose(fit.fitted, exact, atol=1e-8)
    assert ic.multivariate_isotonic_regression(means, cov, start=exact, **cyclic).n_iter == 2
    with pytest.raises(ic.InputError, match="start has shape"):
        ic.multivariate_isotonic_regression(means, cov, start=start[1:], **cyclic)
    with pytest.raises(ic.InputError, match="no cycles"):
        ic.multivariate_isotonic_regression(means, cov, start=start)


@pytest.mark.filterwarnings("ignore::isocone.AssumptionWarning")
def test_some_groups_of_a_summary_with_a_matrix_each_are_tested_as_their_observations():
    rng = np.random.default_rng(0)
    samples = [rng.normal(mean, size=(n, 2)) for mean, n in zip(MEANS, N, strict=True)]
    raw = ic.Groups.from_samples(*samples)
    summary = ic.Groups.from_summary(raw.means, N, cov=raw.own_cov)
    ours, theirs = (ic.step_down("ebar", data, cov=STACK).pvalues for data in (summary, raw))
    assert ours == pytest.approx(theirs)
