"""Estimates carry the scale of their link, and are sound or refused."""

import json
import math
import pickle

import numpy as np
import pytest
from scipy import optimize, special, stats

import isocone as ic

pd = pytest.importorskip("pandas")
sm = pytest.importorskip("statsmodels.api")
smf = pytest.importorskip("statsmodels.formula.api")
links = sm.families.links
pytestmark = pytest.mark.filterwarnings("ignore:::statsmodels")

COUNTS = pd.DataFrame({"dose": [0, 0, 1, 1, 2, 2], "y": [98, 102, 79, 81, 48, 52]})
DEATHS = pd.DataFrame({"dose": [0] * 100 + [1] * 100 + [2] * 100})
DEATHS["y"] = np.concatenate([np.arange(100) < events for events in (10, 25, 60)])
DEATHS["event"] = DEATHS.y.astype(int)


def groups(formula, table, family, **options):
    return ic.Groups.from_model(smf.glm(formula, table, family=family).fit(), "C(dose)", **options)


def ratios(data, **options):
    return ic.contrast_test(data, "dunnett", order="either").ratios(**options)


def test_a_log_link_gives_rate_ratios_and_relative_doses():
    fitted = smf.glm("y ~ C(dose)", COUNTS, family=sm.families.Poisson()).fit()
    data = ic.Groups.from_model(fitted, "C(dose)")
    found = ratios(data, simultaneous=False)
    assert found.estimate == pytest.approx([0.8, 0.5]) and found.quantity == "rate"
    assert np.c_[found.low, found.high] == pytest.approx(np.exp(fitted.conf_int().to_numpy()[1:]))
    dose = ic.effective_dose(data, 0.1, "decreasing", scale="relative").dose
    assert dose == pytest.approx(math.log(0.9) / math.log(0.8))
    one_side = ic.contrast_test(data, "dunnett", order="decreasing")
    assert one_side.ratios().high == pytest.approx(
        np.exp(-one_side.confidence_interval().low), 1e-6
    )
    assert not one_side.ratios().low.any()
    with pytest.raises(ic.InputError, match="can reach"):
        ic.effective_dose(data, 1, "decreasing", scale="relative")
    with pytest.raises(ic.InputError, match="counts among trials"):
        ic.effective_dose(data, 0.1, "decreasing", scale="extra-risk")


@pytest.mark.parametrize("response", ["event", "y"])
@pytest.mark.parametrize("link", ["Logit", "Probit", "CLogLog", "LogLog", "Cauchy", "Log", "LogC"])
def test_every_link_returns_to_the_risk(link, response):
    """True and False make statsmodels model the chance of False."""
    data = groups(f"{response} ~ C(dose)", DEATHS, sm.families.Binomial(getattr(links, link)()))
    assert ic.chibar_test(data).pvalue < 1e-4
    # Each of these effects takes the control's 0.1 to the first dose's 0.25.
    for effect, scale in ((1.5, "relative"), (0.15 / 0.9, "extra-risk")):
        assert ic.effective_dose(data, effect, scale=scale).dose == pytest.approx(1, abs=1e-4)


def test_bounds_on_an_extra_risk_invert_the_delta_method():
    data = groups("event ~ C(dose)", DEATHS, sm.families.Binomial())

    def margin(dose, side):
        def excess(logits):
            target = special.logit(0.1 + 0.9 * special.expit(logits[0]))
            return np.interp(dose, data.x, logits) - target

        slope = optimize.approx_fprime(data.means, excess)
        error = np.sqrt(slope @ data.estimate_cov @ slope)
        return excess(data.means) + side * stats.norm.isf(0.05) * error

    found = ic.effective_dose(data, 0.1, scale="extra-risk", between="linear")
    expected = [optimize.brentq(margin, 0, 2, args=(side,)) for side in (1, 0, -1)]
    assert [found.low, found.dose, found.high] == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("response", ["event", "y"])
def test_a_logit_gives_odds_ratios_and_a_probit_none(response):
    found = ratios(groups(f"{response} ~ C(dose)", DEATHS, sm.families.Binomial()))
    assert found.estimate == pytest.approx([3, 13.5]) and "Ratios of odds" in found.summary()
    with pytest.raises(ic.InputError, match="no ratio"):
        ratios(groups(f"{response} ~ C(dose)", DEATHS, sm.families.Binomial(links.Probit())))


def test_cox_gives_hazard_ratios():
    table = pd.DataFrame({"dose": np.repeat([0, 1, 2], 30)})
    table["time"] = np.random.default_rng(0).exponential(0.5**table.dose)
    fitted = smf.phreg("time ~ C(dose)", table).fit()
    data = ic.Groups.from_model(fitted, "C(dose)")
    assert ratios(data).estimate == pytest.approx(np.exp(fitted.params))
    dose = ic.effective_dose(data, math.expm1(fitted.params[0]), scale="relative")
    assert dose.dose == pytest.approx(1) and "hazard" in dose.description


def test_a_falling_link_keeps_the_order_and_the_ratios_of_the_response():
    data = groups("y ~ C(dose)", COUNTS, sm.families.Gamma())
    assert data.means == pytest.approx([-1 / 100, -1 / 80, -1 / 50])
    found = ic.contrast_test(data, "dunnett", order="decreasing").ratios()
    assert found.estimate == pytest.approx([0.8, 0.5]) and not found.low.any()
    assert (found.estimate < found.high).all() and (found.high < 1).all()
    assert ic.effective_dose(data, 0.2, "decreasing", scale="relative").dose == pytest.approx(1)


def test_a_formula_may_transform_the_response():
    logged = ic.Groups.from_model(smf.ols("np.log(y) ~ C(dose)", COUNTS).fit(), "C(dose)")
    means = COUNTS.groupby("dose").y.agg(stats.gmean).to_numpy()
    assert ratios(logged).estimate == pytest.approx(means[1:] / means[0])
    fitted = smf.ols("np.log1p(y) ~ C(dose)", COUNTS).fit()
    unknown = ic.Groups.from_model(fitted, "C(dose)")
    with pytest.raises(ic.InputError, match="scale="):
        ratios(unknown)
    with pytest.raises(ic.InputError, match="scale="):
        ic.effective_dose(unknown, 0.1, "decreasing", scale="relative")
    assert ratios(ic.Groups.from_model(fitted, "C(dose)", scale="log")).estimate[1] < 0.51


def test_estimates_take_a_declared_scale():
    logs, variances = np.log([1, 2, 3]), [0, 0.1, 0.1]
    with pytest.raises(ic.InputError, match="scale="):
        ratios(ic.Groups.from_estimates(logs, variances))
    declared = ic.Groups.from_estimates(logs, variances, scale="log-ratio")
    assert ratios(declared).estimate == pytest.approx([2, 3])


def test_the_scale_is_stored_in_a_format_of_its_own():
    data = groups("y ~ C(dose)", COUNTS, sm.families.Poisson())
    document = json.loads(data.to_json())
    assert document["format"] == 3
    earlier = {key: value for key, value in document.items() if key != "scale"} | {"format": 1}
    loaded = pickle.loads(pickle.dumps(data)), ic.Groups.from_json(json.dumps(earlier))
    for each in (*loaded, ic.Groups.from_json(data.to_json()), data.select([0, 1])):
        assert ratios(each).estimate[0] == pytest.approx(0.8)
    assert ic.Groups.from_estimates([1, 2], 1).to_dict()["format"] == 1


def test_small_groups_need_their_degrees_of_freedom():
    with pytest.raises(ic.InputError, match="df=4"):
        ic.Groups.from_estimates([1, 2], [1, 1], n=[3, 3])
    assert ic.Groups.from_estimates([1, 2], [1, 1], n=[3, 3], df=math.inf).df == math.inf
    assert ic.Groups.from_estimates([1, 2], [1, 1], n=[30, 30]).df == math.inf


def test_an_effective_dose_needs_doses_and_a_spread():
    named = {"labels": ["none", "low", "high"], "sd": [0, 1, 1]}
    with pytest.raises(ic.InputError, match="needs the doses"):
        ic.effective_dose(ic.Groups.from_summary([1, 2, 3], 5, **named), 1)
    for labels in (["0", "1", "2"], ["Control", "1 mg", "2 mg"]):
        doses = ic.Groups.from_summary([1, 2, 3], 5, sd=1, labels=labels)
        assert ic.effective_dose(doses, 1.5).dose == pytest.approx(1.5)
    data = ic.Groups.from_summary([1, 2, 3], 5, x=[0, 10, 30], **named)
    assert ic.effective_dose(data, 1.5, equal_var=False).dose == pytest.approx(20)
    with pytest.raises(ic.InputError, match="which is 0"):
        ic.effective_dose(data, 1, scale="sd", equal_var=False)


def test_overdispersed_counts_get_pearsons_scale_everywhere():
    table = pd.DataFrame({"dose": np.repeat([0, 1], 4), "y": [2, 30, 9, 15, 50, 8, 21, 33]})
    model = smf.glm("y ~ C(dose)", table, family=sm.families.Poisson())
    plain, quasi, order = (
        model.fit(tol=1e-13),
        model.fit(scale="X2", use_t=True, tol=1e-13),
        "C(dose)[T.1] > 0",
    )
    expected = quasi.pvalues.iloc[1] / 2
    data = ic.Groups.from_model(plain, "C(dose)")
    assert ic.contrast_test(data, "dunnett").pvalue == pytest.approx(expected, rel=1e-6)
    assert ic.min_t_test(plain, order).pvalue == pytest.approx(expected, rel=1e-6)
    fit = ic.fit_model(plain, order)
    assert fit.test().pvalue == pytest.approx(ic.fit_model(quasi, order).test().pvalue, rel=1e-6)
    assert fit.loglik == pytest.approx(plain.llf)
    fall = {"fall": "C(dose)[T.1] < 0"}
    weights = [ic.compare_orders(each, fall).weights["fall"] for each in (plain, quasi)]
    assert weights[0] == pytest.approx(weights[1], rel=1e-6)


@pytest.mark.filterwarnings("ignore:The Identity link")
def test_a_fit_whose_free_maximum_has_a_mean_of_zero():
    design = pd.DataFrame({"x1": [3, 1, 4, 2, 5, 1], "x2": [2, 5, 3, 1, 1, 4]})
    y = np.array([2, 0, 3, 2, 5, 0])
    fitted = sm.GLM(y, design, family=sm.families.Poisson(links.Identity())).fit()
    fit = ic.fit_model(fitted, "x1 > 0; x2 > 0")
    assert fit.params == pytest.approx([0.75, 0], abs=1e-7)
    assert fit.unrestricted == pytest.approx([0.9375, -0.1875], abs=1e-6)
    assert fit.loglik == pytest.approx(stats.poisson.logpmf(y, 0.75 * design.x1).sum())
    assert ic.fit_model(fitted, "x2 < 0").params == pytest.approx([0.9375, -0.1875], abs=1e-6)
    assert ic.fit_model(fitted, "x2 > x1").params == pytest.approx([0.375, 0.375], abs=1e-6)
