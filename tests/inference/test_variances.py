"""The default rule for variances, against its slow twin and against its definition."""

import json
import pickle
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import isocone as ic
from isocone import _core
from isocone.cli import main
from isocone.data.groups import kind_of
from support import variance_rule as twin

G = ic.Groups
NOISY_CONTROL = G.from_summary([10, 12, 12, 12], [5, 20, 20, 20], sd=[4, 1, 1, 1])
FAMILIES = {"dunnett": "dunnett", "williams-type": "williams", "max-t": "changepoint"}
dunnett = partial(ic.contrast_test, contrasts="dunnett")
pytestmark = pytest.mark.filterwarnings("ignore::isocone.AssumptionWarning")


def design(rng, most=6):
    k = rng.integers(2, most + 1)
    n, sd = rng.integers(2, 25, k), np.exp(rng.normal(0, rng.choice([0.1, 0.6]), k))
    return np.sort(rng.normal(0, 0.7, k)), n, sd


def test_the_gate_is_the_twins():
    rng, pooled = np.random.default_rng(0), []
    for _ in range(400):
        means, n, sd = design(rng, 9)
        pooled.append(ic.min_t_test(G.from_summary(means, n, sd=sd)).equal_var)
        assert pooled[-1] == twin.pools(n, sd)
    assert 0.2 < np.mean(pooled) < 0.8


def test_the_gate_for_several_responses_is_the_twins():
    rng, pooled = np.random.default_rng(1), []
    for _ in range(60):
        n, p = rng.integers(4, 15, 3), rng.integers(2, 4)
        samples = [rng.normal(size=(size, p)) * np.exp(rng.normal(0, 0.2, p)) for size in n]
        pooled.append(ic.tbar_test(G.from_samples(*samples), n_resamples=9).equal_var)
        assert pooled[-1] == twin.pools_several(n, [np.cov(each.T) for each in samples])
    assert 0.2 < np.mean(pooled) < 0.9


@pytest.mark.parametrize("seed", range(12))
def test_contrasts_are_the_twins_to_three_digits(seed):
    means, n, sd = design(np.random.default_rng(seed), 5)
    sd[0] *= 3
    family, sides, equal_var = [*FAMILIES][seed % 3], 1 + seed % 2, [None, False][seed // 6]
    data, order = G.from_summary(means, n, sd=sd), ["increasing", "either"][sides - 1]
    found = ic.contrast_test(data, FAMILIES[family], order=order, equal_var=equal_var)
    expected = twin.contrast_test(family, means, n, sd, sides, equal_var)
    assert_allclose(found.adjusted_pvalues, expected, rtol=1e-3, atol=1e-5)


@pytest.mark.parametrize("family", ["dunnett", "williams", "marcus", "changepoint"])
@pytest.mark.parametrize("sides", [1, 2])
def test_the_quick_integral_keeps_its_relative_error_far_out(family, sides):
    data = G.from_summary(np.zeros(5), [3, 30, 7, 12, 5], sd=1, df=np.inf)
    result = ic.contrast_test(data, family, order=["increasing", "either"][sides - 1])
    thresholds = [-0.5, 0.3, 1.5, 2.5, 5.0, 12.0]
    expected, slack = result._analysis.distribution.sf_with_error(thresholds)
    found = _core.conditional_tails(result.contrasts / np.sqrt(data.n), thresholds, sides)
    values, errors = np.transpose(found)
    assert (np.abs(values - expected) <= 2 * errors + 2 * slack).all()
    assert (errors <= 1e-3 * values).all()


def test_a_noisy_control_is_not_significant_and_the_summary_says_why():
    result = dunnett(NOISY_CONTROL)
    assert (result.pvalue, result.equal_var) == (pytest.approx(0.1908, abs=1e-4), False)
    assert result.pooled_pvalue == dunnett(NOISY_CONTROL, equal_var=True).pvalue
    words = " ".join(result.summary().split())
    assert "each group's own, as the group 0 varies more" in words
    assert f"would give p = {result.pooled_pvalue:.3g}" in words
    assert "FAILED" not in words
    copy = pickle.loads(pickle.dumps(result))
    assert copy.summary() == result.summary()
    assert_allclose(copy.confidence_interval(), result.confidence_interval())


def test_a_wild_top_dose_hides_no_lower_one():
    data = G.from_summary([0, 0.2, 2.4, 9], 5, sd=[1, 0.8, 1.1, 10])
    assert dunnett(data).adjusted_pvalues[1] == pytest.approx(0.0116, abs=5e-5)


@pytest.mark.parametrize("test", [dunnett, ic.ebar_test, ic.williams_test, ic.tbar_test])
def test_where_the_gate_passes_the_test_is_the_classical_one(test):
    data = G.from_summary([10, 10.3, 10.9, 11.2], 10, sd=[1, 1.1, 0.9, 1.05])
    result = test(data)
    assert (result.equal_var, result.pooled_pvalue) == (True, None)
    assert result.pvalue == test(data, equal_var=True).pvalue
    assert "pooled, as" in result.summary()


@pytest.mark.parametrize("options", [{"cov": 1}, {"method": "exact"}, {"method": "moments"}])
def test_a_classical_option_implies_pooling(options):
    assert ic.ebar_test(NOISY_CONTROL, **options).equal_var


@pytest.mark.parametrize("order", ["increasing", "decreasing", "either", "tree"])
def test_contrasts_stand_in_for_e_bar_which_keeps_its_fit(order):
    data = G.from_summary([13, 12, 12.5, 10], [5, 20, 20, 20], sd=[4, 1, 1, 1])
    result, classical = ic.ebar_test(data, order), ic.ebar_test(data, order, equal_var=True)
    stand_in = (dunnett if order == "tree" else ic.max_t_test)(data, order=order)
    assert (result.pvalue, result.direction) == (stand_in.pvalue, stand_in.direction)
    assert "in place of" in result.test
    assert_allclose(result.fit.fitted, classical.fit.fitted)
    assert result.variance == pytest.approx(classical.variance)
    if order != "tree":
        assert ic.cumulative_chi_square_test(data, order).pvalue == result.pvalue


def test_the_bootstrap_is_the_twins():
    means, n, sd = twin.INPUTS["F quiet control, caught by Bartlett"]
    result = ic.ebar_test(G.from_summary(means, n, sd=sd), equal_var=False, n_resamples=99_999)
    statistic, pvalue = twin.ebar_bootstrap(means, n, sd, 9999)
    assert result.statistic == pytest.approx(statistic)
    assert result.pvalue == pytest.approx(pvalue, abs=4 * np.sqrt(pvalue / 9999))


@pytest.mark.parametrize("order", ["increasing", "either"])
def test_williams_steps_down_by_contrasts_on_the_choice_for_all_the_groups(order):
    data = G.from_summary([0, 0.9, 1.6, 5], [8, 6, 7, 5], sd=[1, 1.1, 0.9, 6])
    result, steps = ic.williams_test(data, order), ic.step_down("williams-type", data, order)
    assert dunnett(data.select(slice(3))).equal_var
    assert not any(step.equal_var for step in steps.steps)
    assert_allclose(result.pvalues, steps.pvalues, rtol=1e-3)
    bounds = result.confidence_interval(simultaneous=False)
    assert (bounds.low > 0).tolist() == (result.pvalues <= 0.05).tolist()
    assert (result.confidence_interval().low[1:] <= bounds.low.max()).all()


@pytest.mark.parametrize("equal_var", [None, False])
@pytest.mark.parametrize("order", ["increasing", "either"])
def test_an_interval_ends_at_zero_at_the_level_of_its_pvalue(equal_var, order):
    data = G.from_summary([0, 1, 1.5, 3], [20, 10, 10, 5], sd=[1, 1, 2, 4])
    result = dunnett(data, order=order, equal_var=equal_var)
    for j, pvalue in enumerate(result.adjusted_pvalues):
        assert result.confidence_interval(1 - pvalue).low[j] == pytest.approx(0, abs=2e-3)


def test_a_constant_group_takes_the_pooled_variance():
    found = dunnett(G.from_samples([3, 3, 3], [0.3, 0.1 + 0.2, 0.3], [4, 7, 9, 12]))
    expected = twin.contrast_test("dunnett", [3, 0.3, 8], [3, 3, 4], [0, 0, np.sqrt(34 / 3)])
    assert_allclose(found.adjusted_pvalues, expected, rtol=1e-3)


def test_a_group_of_one_is_pooled_if_the_others_pass_and_else_stops():
    assert dunnett(G.from_summary([0, 1, 2], [9, 9, 1], sd=[1, 1, np.nan])).equal_var
    with pytest.raises(ic.InputError, match=r"cannot be pooled.*equal_var=True"):
        dunnett(G.from_summary([0, 1, 2], [9, 9, 1], sd=[5, 1, np.nan]))


@pytest.mark.parametrize("scale", [1e-100, 1e100])
def test_units_change_nothing(scale):
    data = G.from_summary(NOISY_CONTROL.means * scale, NOISY_CONTROL.n, sd=NOISY_CONTROL.sd * scale)
    assert dunnett(data).pvalue == pytest.approx(dunnett(NOISY_CONTROL).pvalue, rel=1e-9)


def test_many_groups_take_the_precise_integral():
    rng = np.random.default_rng(2)
    n, sd = np.full(40, 12), np.exp(rng.normal(0, 0.5, 40))
    result = dunnett(G.from_summary(np.r_[np.zeros(39), 2.0], n, sd=sd))
    score = twin.score(result.contrasts[-1], result.data.means, n, sd**2)
    noise = rng.normal(size=(100_000, 40)) * sd / np.sqrt(n) @ result.contrasts.T
    share = np.mean((noise / result.standard_errors).max(axis=1) >= score)
    assert result.pvalue == pytest.approx(share, abs=4 * np.sqrt(share / 1e5) + 1e-5)


@pytest.mark.parametrize("blocks", ["none", "balanced", "uneven"])
@pytest.mark.parametrize("covariates", [0, 2])
def test_adjusted_means_follow_the_observations_weights(blocks, covariates):
    rng, group = np.random.default_rng(3), np.repeat(range(3), [6, 12, 18])
    block = {"none": 0 * group, "balanced": np.arange(36) % 3, "uneven": rng.integers(0, 4, 36)}
    block, base = block[blocks], rng.normal(size=(36, covariates)) + 0.4 * group[:, None]
    y = rng.normal(group + block + base.sum(axis=1), np.array([4, 1, 1.5])[group])
    roles = {"strata": block} if blocks != "none" else {}
    data = G.from_arrays(y, group, **roles, **({"covariates": base} if covariates else {}))
    result = dunnett(data, equal_var=False)

    members = np.eye(3)[group]
    model = np.column_stack([members, np.eye(4)[block][:, 1 : block.max() + 1], base])
    inverse = np.linalg.pinv(model)
    dfs = (1 - np.diag(model @ inverse)) @ members
    variances = (y - model @ inverse @ y) ** 2 @ members / dfs
    weights = inverse[1:3] - inverse[0]
    h = weights**2 @ members
    v = h * variances
    df = (dfs / np.maximum(v / v.sum(1)[:, None], h / h.sum(1)[:, None]).clip(1e-300)).min(axis=1)
    assert_allclose(result.statistics, weights @ y / np.sqrt(v.sum(axis=1)))
    assert_allclose(result.df, df)
    loadings = weights * np.sqrt(variances)[group]
    scores = stats.norm.isf(stats.t.sf(result.statistics, df))
    expected = [twin.max_tail(each, loadings, np.inf, 1) for each in scores]
    assert_allclose(result.adjusted_pvalues, expected, rtol=1e-3, atol=1e-5)
    assert ic.ebar_test(data).pvalue == ic.max_t_test(data).pvalue


def test_t_bar_takes_small_and_constant_groups():
    rng = np.random.default_rng(4)
    samples = [rng.normal(0, sd, (n, 3)) for n, sd in [(2, 5), (9, 1), (9, 1)]]
    samples[1][:, 0] = 1.0
    for statistic in ("trace", "determinant"):
        result = ic.tbar_test(G.from_samples(*samples), statistic=statistic, n_resamples=999)
        assert (result.method, result.equal_var) == ("bootstrap", False)
        assert result.pvalue > 0.05


def test_kudos_contrast_of_one_response_is_that_contrast():
    row = [-1, 0, 0, 1]
    found = ic.kudo_test(NOISY_CONTROL, contrast=row, equal_var=False).pvalue
    assert found == pytest.approx(ic.contrast_test(NOISY_CONTROL, [row], equal_var=False).pvalue)


@pytest.mark.parametrize(
    ("flags", "equal_var"),
    [("", None), ("--equal-variances", True), ("--unequal-variances", False)],
)
def test_the_command_line(tmp_path, capsys, flags, equal_var):
    (path := tmp_path / "t.csv").write_text("g,y,n,sd\n0,0,20,3\n1,1,5,1\n2,2,5,0.5\n")
    roles = f"--by g --response y --n n --sd sd --test dunnett --json {flags}"
    assert main(["test", str(path), *roles.split()]) == 0
    data = G.from_summary([0, 1, 2], [20, 5, 5], sd=[3, 1, 0.5])
    found, expected = json.loads(capsys.readouterr().out), dunnett(data, equal_var=equal_var)
    assert (found["pvalue"], found["equal_var"]) == (expected.pvalue, equal_var is True)


def test_in_small_blocks_the_gate_has_the_true_variance_of_a_groups_share_of_the_squares():
    rng, group, block = np.random.default_rng(5), np.repeat(range(3), 10), np.arange(30) % 10
    model = np.column_stack([np.eye(3)[group], np.eye(10)[block]])
    residual, df = np.eye(30) - model @ np.linalg.pinv(model), 18
    variance = 2 * (df * np.sum(residual[:10, :10] ** 2) - 6**2) / (df**2 * (df + 2))
    shapes = (2 / 9 / variance - 1) * np.array([1 / 3, 2 / 3])
    verdicts = []
    for y in rng.normal(block, np.take([2, 1, 1], group), (100, 30)):
        squares = np.square(residual @ y).reshape(3, 10).sum(axis=1)
        gate = kind_of(G.from_arrays(y, group, strata=block)).gate
        verdicts.append("F test" in gate.reason)
        assert verdicts[-1] == (stats.beta.sf(squares.max() / squares.sum(), *shapes) <= 0.025)
    assert 5 < sum(verdicts) < len(verdicts) - 5


def test_unequal_variances_alone_are_no_interaction():
    rng, group = np.random.default_rng(6), np.repeat(range(4), [8, 20, 20, 20])
    studies = rng.normal(0, np.take([4, 1, 1, 1], group), (300, 68))
    drawn = (G.from_arrays(y, group, strata=np.arange(68) % 2) for y in studies)
    assert np.mean([kind_of(each).interactions()[0].pvalue < 0.01 for each in drawn]) < 0.03
