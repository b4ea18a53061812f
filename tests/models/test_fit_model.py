import json
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import optimize, stats

import isocone as ic

pytestmark = pytest.mark.filterwarnings("ignore::isocone.AssumptionWarning")

F, L = sm.families, sm.families.links
ROWS = np.array([[0, 1, 0, 0], [0, -1, 1, 0], [0, 0, -1, 1.0]])
N = 60


def quietly(call):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return call()


def models(seed):
    rng = np.random.default_rng(seed)
    x = sm.add_constant(rng.uniform(-1, 1, (N, 3)))
    eta = x @ np.append(0, rng.normal(0.2, 0.4, 3))
    offset, w, f = rng.normal(0, 0.2, N), rng.uniform(0.5, 2, N), rng.integers(1, 4, N)
    y, dead = eta + rng.normal(size=N), (rng.random(N) < stats.logistic.cdf(eta)) * 1
    count, time = rng.poisson(5 * w * np.exp(eta + offset)), rng.gamma(20, np.exp(eta / 2) / 20)
    events = rng.binomial(9, stats.logistic.cdf(eta))
    return {
        "ols": lambda: sm.OLS(y, x),
        "wls": lambda: sm.WLS(y, x, w),
        "gaussian": lambda: sm.GLM(y, x, offset=offset, var_weights=w),
        "repeated": lambda: sm.GLM(y, x, freq_weights=f),
        "logit": lambda: sm.Logit(dead, x, offset=offset),
        "probit": lambda: sm.Probit(dead, x),
        "poisson": lambda: sm.Poisson(count, x, offset=offset, exposure=w),
        "rates": lambda: sm.GLM(count, x, F.Poisson(), offset=offset, exposure=w),
        "trials": lambda: sm.GLM(np.c_[events, 9 - events], x, F.Binomial(), freq_weights=f),
        "shares": lambda: sm.GLM(events / 9, x, F.Binomial(L.CLogLog()), var_weights=np.full(N, 9)),
        "gamma": lambda: sm.GLM(time, x, F.Gamma(L.Log()), var_weights=w),
        "inverse": lambda: sm.GLM(time, x, F.Gamma()),
        "wald": lambda: sm.GLM(time, x, F.InverseGaussian(L.Log())),
        "negative binomial": lambda: sm.GLM(count, x, F.NegativeBinomial(alpha=0.3)),
        "identity": lambda: sm.GLM(count + 5, x, F.Poisson(L.Identity())),
    }


def best(loglik, start, kind):
    rows = {"type": kind, "fun": lambda b: ROWS @ b, "jac": lambda b: ROWS}
    options = {"ftol": 1e-14, "maxiter": 300}
    found = optimize.minimize(
        lambda b: -loglik(b) / N, start, method="SLSQP", constraints=rows, options=options
    )
    return found.x, -N * found.fun


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", models(0))
def test_against_a_general_optimiser(name, seed):
    model = models(seed)[name]()
    fitted = model.fit(disp=0)

    def loglik(b):
        if not isinstance(model, sm.GLM):
            return model.loglike(b)
        if name in ("gaussian", "repeated"):
            square = model.iweights @ (model.endog - model.predict(b)) ** 2
            return model.loglike(b, square / model.wnobs)
        return model.loglike(b, fitted.scale)

    fit = ic.fit_model(fitted, ic.Linear(ROWS))
    start = np.append(fitted.params[0], [0, 0, 0])
    params, top = best(loglik, start, "ineq")
    assert fit.params == pytest.approx(params, abs=2e-5)
    assert (ROWS @ fit.params > -1e-14).all()
    assert fit.loglik == pytest.approx(top, abs=1e-7) == loglik(fit.params)
    is_overdispersed = any("Pearson" in note for note in fit.notes)
    twice = 2 * fitted.df_resid / fitted.pearson_chi2 if is_overdispersed else 2
    tight = best(loglik, start, "eq")[1]
    assert fit.test().statistic == pytest.approx(twice * (top - tight), abs=1e-6)
    assert fit.test("order").statistic == pytest.approx(twice * (fitted.llf - top), abs=1e-6)


RNG = np.random.default_rng(2)
TABLE = pd.DataFrame({"dose": np.repeat([0, 5, 10], [9, 14, 11]), "age": RNG.normal(size=34)})
TABLE["y"] = (TABLE.dose == 5) * 1.5 + (TABLE.dose == 10) * 0.5 + RNG.normal(size=34)
TABLE["count"] = RNG.poisson(np.exp(1 + TABLE.y / 2))
RISING = "0 < C(dose)[T.5] < C(dose)[T.10]"


@pytest.mark.parametrize("null", ["equality", "order"])
@pytest.mark.parametrize("shift", [0, 1e8])
def test_a_one_way_layout_gives_bartholomews_test(null, shift):
    result = ic.fit_model(smf.ols(f"I(y + {shift}) ~ C(dose)", TABLE).fit(), RISING).test(null)
    ebar = ic.ebar_test(ic.Groups.from_frame(TABLE, "y", "dose"), null=null)
    assert (result.pvalue, result.method) == (pytest.approx(ebar.pvalue, rel=1e-6), "exact")
    assert result.critical_value(0.05) == pytest.approx(-34 * np.log1p(-ebar.critical_value(0.05)))


def test_equalities_give_the_usual_tests():
    fitted = smf.ols("y ~ C(dose) + age", TABLE).fit()
    fit = ic.fit_model(fitted, "C(dose)[T.5] = C(dose)[T.10] = 0")
    assert fit.test("order").pvalue == pytest.approx(float(fitted.f_test(np.eye(4)[1:3]).pvalue))
    with pytest.raises(ic.InputError, match="only equalities"):
        fit.test()
    full, small = (
        smf.glm(f"count ~ {terms}", TABLE, family=F.Poisson()).fit(scale="X2")
        for terms in ("C(dose) + age", "age")
    )
    result = ic.fit_model(full, ic.Linear(np.eye(4)[1:3], 2)).test("order")
    ratio = (small.deviance - full.deviance) / full.scale
    assert (result.statistic, result.pvalue) == pytest.approx((ratio, stats.f.sf(ratio / 2, 2, 30)))
    assert result.critical_value(0.05) == pytest.approx(2 * stats.f.isf(0.05, 2, 30))


def test_a_known_variance_gives_the_chi_bar_test():
    data = ic.Groups.from_frame(TABLE, "y", "dose")
    expected = ic.chibar_test(data, cov=2.0)
    for fitted in (
        smf.glm("y ~ C(dose)", TABLE).fit(scale=2.0),
        smf.ols("y ~ C(dose)", TABLE).fit(cov_type="fixed scale", cov_kwds={"scale": 2.0}),
    ):
        result = ic.fit_model(fitted, RISING).test()
        assert (result.statistic, result.pvalue) == pytest.approx(
            (expected.statistic, expected.pvalue)
        )


def test_rows_without_weight_are_left_out():
    kept = np.arange(34) % 3 > 0
    weighted = ic.fit_model(smf.wls("y ~ C(dose)", TABLE, weights=kept * 1.0).fit(), RISING)
    plain = ic.fit_model(smf.ols("y ~ C(dose)", TABLE[kept]).fit(), RISING)
    assert (weighted.loglik, weighted.test().pvalue) == pytest.approx(
        (plain.loglik, plain.test().pvalue)
    )


@pytest.mark.parametrize("link", [L.Logit, L.Probit, L.CLogLog])
@pytest.mark.parametrize("events", [[0, 6, 10, 15], [20, 6, 10, 15], [3, 0, 20, 9], [0, 0, 20, 20]])
def test_separation_leaves_the_ratio_right(events, link):
    events = np.array(events)
    model = sm.GLM(np.c_[events, 20 - events], np.tri(4), F.Binomial(link()))
    with pytest.warns(ic.AssumptionWarning, match="separation"):
        fit = ic.fit_model(quietly(model.fit), ic.Linear(np.eye(4)[1:]))
    rates = optimize.isotonic_regression(events / 20).x
    top, flat = (stats.binom.logpmf(events, 20, p).sum() for p in (rates, events.mean() / 20))
    assert model.predict(fit.params) == pytest.approx(rates, abs=1e-6)
    result = fit.test()
    assert (fit.loglik, result.statistic) == pytest.approx((top, 2 * (top - flat)), abs=1e-5)
    assert result.pvalue == pytest.approx(
        ic.ChiBarSquare(ic.level_probabilities(4)).sf(2 * (top - flat)), rel=1e-4
    )


@pytest.mark.parametrize("seed", range(20))
def test_counts_far_against_the_order_give_the_isotonic_rates(seed):
    rng = np.random.default_rng(seed)
    exposure = rng.uniform(1, 50, 6)
    counts = 1 + rng.poisson(exposure * np.exp(rng.normal(0, 4, 6)))
    model = sm.GLM(counts, np.tri(6), F.Poisson(), exposure=exposure)
    fit = ic.fit_model(quietly(model.fit), ic.Linear(np.eye(6)[1:]))
    rates = optimize.isotonic_regression(counts / exposure, weights=exposure).x
    assert np.exp(np.cumsum(fit.params)) == pytest.approx(rates, rel=1e-8)


def test_the_atom_at_zero_is_kept():
    fitted = smf.poisson("count ~ y + age", TABLE).fit(disp=0)
    fit = ic.fit_model(fitted, "y < 0")
    assert (fit.params[1], quietly(fit.test).pvalue) == (0, 1)
    obeyed = ic.fit_model(fitted, "y > 0")
    assert (obeyed.n_iter, quietly(lambda: obeyed.test("order")).pvalue) == (0, 1)


def test_a_fit_that_stopped_early_is_finished():
    model = smf.poisson("count ~ y + age", TABLE)
    rough = ic.fit_model(quietly(lambda: model.fit(disp=0, maxiter=1)), "y < age")
    done = ic.fit_model(model.fit(disp=0), "y < age")
    assert [*rough.params, rough.loglik] == pytest.approx([*done.params, done.loglik])


def test_results_are_plain_values():
    fit = ic.fit_model(smf.glm("count ~ C(dose) + y", TABLE, family=F.Poisson()).fit(), RISING)
    for result in (fit, fit.test(), fit.test("order")):
        stored = pickle.dumps(result)
        assert b"statsmodels" not in stored and len(stored) < 8000
        again = pickle.loads(pickle.dumps(pickle.loads(stored)))
        assert json.dumps(again.to_dict(), allow_nan=False) == json.dumps(result.to_dict())
        assert "C(dose)[T.10] - C(dose)[T.5] >= 0" in again.summary()
        assert again.plot().get_ylabel() == "log(count)"
    assert pickle.loads(pickle.dumps(fit)).test().pvalue == fit.test().pvalue
    assert isinstance(fit.test(), ic.TestResult)


def test_overdispersion_warns_under_a_scale_that_was_given():
    table = TABLE.assign(count=TABLE["count"] * 5)
    fit = ic.fit_model(
        smf.glm("count ~ C(dose)", table, family=sm.families.Poisson()).fit(scale=2.0), RISING
    )
    with pytest.warns(ic.AssumptionWarning, match="scale='X2'"):
        fit.test()


def ols(formula="y ~ C(dose)", **options):
    return quietly(lambda: smf.ols(formula, TABLE).fit(**options))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ic.fit_model(ols(cov_type="HC3"), RISING).test(), "robust covariance"),
        (lambda: ic.fit_model(ols(), "increasing"), "from_model"),
        (lambda: ic.fit_model(ols(), "dose > 0"), "Intercept"),
        (lambda: ic.fit_model(ols(), ic.Linear([[1, -1]])), "3 coefficients"),
        (lambda: ic.fit_model(ols("y ~ C(dose) + dose"), RISING), "do not determine"),
        (lambda: ic.fit_model(smf.rlm("y ~ age", TABLE).fit(), "age > 0"), "not RLM"),
        (
            lambda: ic.fit_model(
                smf.glm("y ~ age + dose", TABLE).fit_constrained("dose=0"), "age > 0"
            ),
            "with constraints",
        ),
        (lambda: ic.fit_model(ols(), RISING).test("both"), "null"),
        (lambda: ic.fit_model(TABLE, RISING), "statsmodels"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ic.InputError, match=message):
        call()


def test_impossible_means_are_an_error():
    fitted = quietly(lambda: smf.glm("count ~ age", TABLE, family=F.Poisson(L.Identity())).fit())
    with pytest.raises(ic.ConvergenceError, match="possible"):
        ic.fit_model(fitted, "Intercept < 0")


@pytest.mark.filterwarnings("error::isocone.AssumptionWarning")
def test_terms_that_are_nearly_collinear_are_no_separation():
    table = TABLE.assign(year=2000 + 5 * TABLE.age, dead=(TABLE.y > 0.7) * 1)
    far, near = (
        ic.fit_model(smf.logit(f"dead ~ dose + {t} + I({t}**2)", table).fit(disp=0), "dose < 0")
        for t in ("year", "age")
    )
    assert far.loglik == pytest.approx(near.loglik, abs=1e-7)


@pytest.mark.parametrize("null", ["equality", "order"])
def test_size_with_correlated_terms(null):
    rng = np.random.default_rng(8)
    x = sm.add_constant(rng.normal(size=(12, 3)) + rng.normal(size=(12, 1)))
    fits = (ic.fit_model(sm.OLS(y, x).fit(), ic.Linear(ROWS)) for y in rng.normal(size=(400, 12)))
    pvalues = np.array([fit.test(null).pvalue for fit in fits])
    for level in (0.05, 0.3):
        assert stats.binomtest(int(np.sum(pvalues <= level)), 400, level).pvalue > 0.005


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("null", ["equality", "order"])
def test_two_sides_agree_with_e_bar(sign, null):
    dose = np.repeat([0, 5, 9], 4)
    y = sign * (np.random.default_rng(1).normal(size=12) + (dose == 5) * 2 + (dose == 9))
    fitted = smf.ols("y ~ C(dose)", pd.DataFrame({"y": y, "dose": dose})).fit()
    fit = ic.fit_model(fitted, ic.Either("0 < C(dose)[T.5] < C(dose)[T.9]"))
    ours, theirs = fit.test(null), ic.ebar_test(ic.Groups.from_arrays(y, dose), "either", null=null)
    assert (ours.direction, ours.sides) == (sign, 2)
    assert ours.pvalue == pytest.approx(theirs.pvalue)
    assert fit.params[0] + [0, *fit.params[1:]] == pytest.approx(theirs.fit.fitted)
    assert "Side found" in pickle.loads(pickle.dumps(ours)).summary()


def test_a_hypothesis_takes_the_names_of_a_formula():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"y": rng.normal(size=12), "a": rng.normal(size=12), "g": [0, 1, 2] * 4})
    fitted = smf.ols("y ~ C(g, Treatment(1)):a + I(a**2)", table).fit()
    order = ic.Hypothesis("(C(g, Treatment(1))[0]:a, C(g, Treatment(1))[2]:a) > 2*I(a ** 2)")
    rows = ic.Linear([[0, 1, 0, 0, -2], [0, 0, 0, 1, -2]])
    assert ic.fit_model(fitted, order).test().weights == pytest.approx(
        ic.fit_model(fitted, rows).test().weights
    )


@pytest.mark.parametrize("call", [ic.fit_model, ic.min_t_test])
def test_a_term_that_statsmodels_lost_is_refused(call):
    x = np.random.default_rng(0).normal(size=(30, 3))
    fitted = quietly(sm.OLS(x.sum(axis=1), x[:, :2] * [1e9, 1e-9]).fit)
    with pytest.raises(ic.InputError, match="rescale"):
        call(fitted, "x2 > 0")
