"""The likelihood ratios with each group's own covariance, against least squares by scipy."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.linalg import block_diag
from scipy.optimize import nnls

import isocone as ic
from isocone import _core
from isocone.inference.asking import ask
from isocone.inference.likelihood.bootstrap import _kernel_arguments
from isocone.inference.registry import spec_of
from support.variance_rule import floored

N, SD = [20, 10, 10, 6], [1, 1, 2, 4]
STEPS = np.diff(np.eye(4), axis=0)
ROWS = {"increasing": STEPS, "decreasing": -STEPS, "convex": np.diff(STEPS, axis=0)}


def study(p, seed=1, slope=0.4):
    rng = np.random.default_rng(seed)
    return [
        slope * i + sd * rng.normal(size=(n, p)) @ (np.eye(p) + 0.3 * i * np.tri(p, k=-1))
        for i, (n, sd) in enumerate(zip(N, SD, strict=True))
    ]


def floored_sds(samples):
    variances = np.array([each.var(axis=0, ddof=1) for each in samples])
    return np.sqrt([floored(np.array(N), each) for each in variances.T]).T


def squares(samples, rows, sds=None):
    """Explained and residual, from the dual problem."""
    means = np.concatenate([each.mean(axis=0) for each in samples])
    each = [np.atleast_2d(np.corrcoef(sample.T)) for sample in samples]
    shared = np.average(each, axis=0, weights=np.subtract(N, 1))
    sds = [sample.std(axis=0, ddof=1) for sample in samples] if sds is None else sds
    errors = sds / np.sqrt(N)[:, None]
    cov = block_diag(*(shared * np.outer(error, error) for error in errors))
    rows = np.kron(rows, np.eye(samples[0].shape[1]))
    root = np.linalg.cholesky(rows @ cov @ rows.T)
    white = np.linalg.solve(root, rows @ means)
    explained = nnls(root.T, -white)[1] ** 2
    return explained, white @ white - explained


@pytest.mark.parametrize(
    ("order", "p", "null"),
    [
        ("increasing", 1, "equality"),
        ("decreasing", 1, "order"),
        ("convex", 1, "equality"),
        ("increasing", 2, "equality"),
    ],
)
def test_statistic_and_bootstrap_of_raw_observations(order, p, null):
    samples, part = study(p), int(null == "order")
    data = ic.Groups.from_samples(*samples)
    test, options = (ic.ebar_test, {"null": null}) if p == 1 else (ic.tbar_test, {})
    result = test(data, order, equal_var=False, **options)
    sds = floored_sds(samples)
    assert_allclose(result.statistic, squares(samples, ROWS[order], sds)[part], rtol=1e-9)
    rng, draws = np.random.default_rng(2), 1000
    roots = [
        sd[:, None] * np.linalg.cholesky(np.atleast_2d(np.corrcoef(each.T)))
        for sd, each in zip(sds, samples, strict=True)
    ]
    drawn = [
        squares([rng.normal(size=(n, p)) @ r.T for n, r in zip(N, roots, strict=True)], ROWS[order])
        for _ in range(draws)
    ]
    for alpha in (0.05, 0.3):
        share = np.mean(np.array(drawn)[:, part] >= result.critical_value(alpha))
        assert abs(share - alpha) < 3.5 * np.sqrt(alpha * (1 - alpha) / draws)
    again = test(data.summarised(), order, equal_var=False, threads=1, **options)
    assert (again.pvalue, again.method) == (result.pvalue, "bootstrap")
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()


@pytest.mark.parametrize("p", [1, 3])
@pytest.mark.parametrize("residual", [False, True])
def test_every_solver_counts_the_same_draws(p, residual):
    data = ic.Groups.from_samples(*study(p))
    question = ask(spec_of("tbar"), data, equal_var=False)
    metric, dfs = question.tested.covariance(), question.tested.allocation.group_df
    groups = _kernel_arguments(question.cone, metric, data.centred, dfs)[1]
    rows, ones = question.cone.rows, np.ones(4)
    cones = [(ones, [1.0] * p)]
    cones += [(ones, p, rows.matrix, rows.responses, 0, delicate) for delicate in (False, True)]
    thresholds, job = np.geomspace(0.01, 100, 40), (3, 0, 500, 500, 1)
    first, *others = (_core.simulate_unequal(c, groups, residual, thresholds, job) for c in cones)
    assert len(set(first)) > 10
    assert all(np.array_equal(first, other) for other in others)


def test_two_groups_give_welchs_statistic():
    low, high = (each[:, 0] for each in study(1, slope=1)[::3])
    result = ic.ebar_test(ic.Groups.from_samples(low, high), equal_var=False, n_resamples=99_999)
    welch = stats.ttest_ind(high, low, equal_var=False, alternative="greater")
    assert_allclose(result.statistic, welch.statistic**2)
    assert_allclose(result.pvalue, welch.pvalue, atol=0.003)
    assert_allclose(result.variance, [low.var(), high.var()])


def test_t_bar_keeps_its_size_with_a_small_noisy_group():
    sd = np.outer([1, 1, 2, 3], np.ones(3))
    size = ic.power("tbar", 0 * sd, [20, 10, 10, 5], sd=sd, equal_var=False, n_resamples=1500)
    assert 0.035 <= size.power <= 0.065


PLAIN = ic.Groups.from_samples([1, 2, 4], [3, 5, 9], [4, 9, 20])


@pytest.mark.parametrize(
    ("test", "data", "options", "words"),
    [
        (ic.ebar_test, ic.Groups.from_samples([1, 2], [3]), {}, "group 1 has too few observations"),
        (ic.ebar_test, ic.Groups.from_summary([1, 2], 5, sd=1), {}, "sd for each group"),
        (ic.ebar_test, PLAIN, {"method": "permutation"}, "only if the variances are equal"),
        (ic.ebar_test, PLAIN, {"cov": 1}, "leave one of them out"),
        (ic.tbar_test, PLAIN, {"statistic": "determinant"}, "one covariance"),
        (ic.chibar_test, PLAIN, {}, "ebar_test"),
        (ic.cochran_armitage_test, ic.Groups.from_counts([1, 4], 9), {}, "follow from their rates"),
    ],
)
def test_refusals(test, data, options, words):
    with pytest.raises(ic.InputError, match=words):
        test(data, equal_var=False, **options)


def test_step_down_and_screen_run_the_same_test():
    samples = study(3, slope=1)
    samples[1][:, 2] = 7.0
    found = ic.screen(np.vstack(samples), np.repeat(range(4), N), equal_var=False)
    data = ic.Groups.from_samples(*samples).select(responses=[0])
    steps = ic.step_down("ebar", data, equal_var=False)
    assert found.status.tolist() == ["ok"] * 3
    assert found.pvalue[0] == steps.pvalues[-1] == ic.ebar_test(data, equal_var=False).pvalue
    assert steps.pvalues[0] == ic.ebar_test(data.select([0, 1]), equal_var=False).pvalue
