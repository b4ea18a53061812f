"""`from_model` on each class of statsmodels, and on the fits that used to mislead."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula
import statsmodels.formula.api as smf
from scipy import stats
from statsmodels.discrete import conditional_models, count_model, discrete_model, truncated_model
from statsmodels.gam.api import BSplines, GLMGam
from statsmodels.genmod.qif import QIF
from statsmodels.miscmodels.ordinal_model import OrderedModel
from statsmodels.miscmodels.tmodel import TLinearModel
from statsmodels.othermod.betareg import BetaModel

import isocone as ic
from isocone import AssumptionWarning, Groups, InputError
from isocone.read.models.kinds import KINDS

pytestmark = pytest.mark.filterwarnings("error::isocone.AssumptionWarning")

RNG = np.random.default_rng(1)
T = pd.DataFrame({"dose": np.tile([0, 5, 10], 80), "age": RNG.normal(40, 1, 240)})
T["tank"], T["z"] = np.arange(240) // 6, T.age - 40
T["y"] = T.dose / 5 + T.z + RNG.standard_t(5, 240) + RNG.normal(size=40)[T.tank]
T["time"] = RNG.gamma(9, np.exp(T.dose / 10) / 9)
T["dead"], T["grade"], T["share"] = (T.y > 1) * 1, np.digitize(T.y, [0, 2]), T.time / (1 + T.time)
T["count"] = RNG.poisson(6 - T.dose / 4)
T["spread"] = RNG.negative_binomial(4, 4 / (12 - T.dose / 3))
T["zeros"] = T.spread * (RNG.random(240) < 0.7)
DUMMIES = pd.get_dummies(T.dose, prefix="d", dtype=float)
SMALL = pd.DataFrame({"dose": np.repeat([0, 5, 10], 2), "y": [1.0, 2, 3, 5, 8, 9]})
SILENT = {"disp": 0, "maxiter": 300}


def quietly(fit):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return fit()


def of(cls, response, fit=SILENT, **options):
    return lambda: cls.from_formula(f"{response} ~ C(dose) + z", data=T, **options).fit(**fit)


def conditional(cls, response):
    return lambda: cls(T[response], DUMMIES[["d_5", "d_10"]], groups=T.tank).fit(disp=0)


FITS = {
    **{cls.__name__: of(cls, "y", {}) for cls in (sm.OLS, sm.GLS, sm.GLSAR, sm.RLM, sm.QuantReg)},
    "WLS": of(sm.WLS, "y", {}, weights=T.time),
    "TLinearModel": of(TLinearModel, "y", SILENT | {"method": "bfgs"}),
    "MixedLM": of(sm.MixedLM, "y", {}, groups="tank"),
    "GLM": of(sm.GLM, "count", {}, family=sm.families.Poisson()),
    "GLMGam": of(GLMGam, "y", {}, smoother=BSplines(T[["time"]], df=[4], degree=[2])),
    "GEE": of(sm.GEE, "dead", {}, groups="tank", family=sm.families.Binomial()),
    "QIF": of(QIF, "y", {}, groups="tank"),
    "BetaModel": of(BetaModel, "share"),
    "Logit": of(sm.Logit, "dead"),
    "Probit": of(sm.Probit, "dead"),
    "Poisson": of(sm.Poisson, "count"),
    **{
        name: of(getattr(module, name), response)
        for module, response in ((discrete_model, "spread"), (count_model, "zeros"))
        for name in KINDS
        if name.endswith(("Binomial", "BinomialP", "GeneralizedPoisson", "InflatedPoisson"))
        and getattr(getattr(module, name, None), "__module__", "") == module.__name__
    },
    "TruncatedLFPoisson": of(truncated_model.TruncatedLFPoisson, "count"),
    "TruncatedLFNegativeBinomialP": of(truncated_model.TruncatedLFNegativeBinomialP, "spread"),
    "ConditionalLogit": conditional(conditional_models.ConditionalLogit, "dead"),
    "ConditionalPoisson": conditional(conditional_models.ConditionalPoisson, "count"),
    "OrderedModel": of(OrderedModel, "grade", SILENT | {"method": "bfgs"}),
    "PHReg": of(sm.PHReg, "time", {}),
}


@pytest.mark.parametrize("name", KINDS)
def test_differences_are_the_coefficients_of_that_name(name):
    fitted = quietly(FITS[name])
    plain = name.startswith("Conditional")
    terms = ["d_5", "d_10"] if plain else ["C(dose)[T.5]", "C(dose)[T.10]"]
    data = Groups.from_model(fitted, terms, df=200 if name == "MixedLM" else None)
    places = [fitted.model.exog_names.index(term) for term in terms]
    steps = np.array([[-1, 1, 0], [-1, 0, 1]])
    assert steps @ data.means == pytest.approx(np.asarray(fitted.params)[places])
    expected = np.asarray(fitted.cov_params())[np.ix_(places, places)]
    assert steps @ data.estimate_cov @ steps.T == pytest.approx(expected)
    assert name.startswith("Truncated") or data.n.tolist() == [80, 80, 80]


class Mine(sm.OLS):
    pass


@pytest.mark.parametrize(
    ("fit", "message"),
    [
        (of(sm.MNLogit, "grade"), "MNLogit is not among"),
        (of(truncated_model.HurdleCountModel, "zeros"), "HurdleCountModel is not among"),
        (of(Mine, "y", {}), "Mine is not among"),
        (lambda: smf.logit("dead ~ C(dose)", T).fit_regularized(alpha=1, disp=0), "regularised"),
        (lambda: smf.ols("y ~ C(dose)", T).fit_regularized(alpha=0.1, refit=True), "regularised"),
        (lambda: smf.ols("y ~ C(dose)", T).fit_regularized(alpha=0.1), "regularised"),
        (lambda: smf.ols("y ~ C(dose)", T), "result of a statsmodels"),
    ],
)
def test_what_is_not_known_to_work_is_refused(fit, message):
    with pytest.raises(InputError, match=message):
        Groups.from_model(quietly(fit), "C(dose)")


def test_falling_rates_with_extra_zeros_do_not_rise():
    data = Groups.from_model(quietly(FITS["ZeroInflatedPoisson"]), "C(dose)")
    assert np.exp(data.means) == pytest.approx([8, 6.3, 4.7], rel=0.2)
    with pytest.warns(AssumptionWarning, match="fall"):
        assert ic.max_t_test(data, "increasing").pvalue > 0.9


def test_dummies_without_a_constant_keep_their_control():
    fitted = sm.PHReg(T.time, DUMMIES[["d_5", "d_10"]]).fit()
    data = Groups.from_model(fitted, ["d_5", "d_10"])
    assert data.means.tolist() == [0, *fitted.params]
    assert data.responses == ("log hazard ratio",)
    cells = Groups.from_model(sm.OLS(T.y, DUMMIES).fit(), ["d_5", "d_10"])
    assert cells.means == pytest.approx(T.groupby("dose").y.mean()[[5, 10]])


@pytest.mark.parametrize(
    ("family", "heading", "power"),
    [(sm.families.Gamma, "1/time", -1), (sm.families.InverseGaussian, "1/time^2", -2)],
)
def test_a_link_that_falls_is_negated(family, heading, power):
    fitted = quietly(lambda: smf.glm("time ~ C(dose)", T, family=family()).fit())
    data = Groups.from_model(fitted, "dose")
    assert -data.means == pytest.approx(T.groupby("dose").time.mean() ** power)
    assert heading in ic.fit_means(data).summary()


@pytest.mark.parametrize("events", [[0, 6, 10, 15], [2, 6, 10, 20]])
def test_separation_is_refused(events):
    table = pd.DataFrame({"dose": np.repeat(range(4), 20)})
    table["dead"] = (np.tile(range(20), 4) < np.repeat(events, 20)) * 1
    counts = pd.DataFrame({"dose": range(4), "dead": events, "alive": 20 - np.array(events)})
    for fit in (
        lambda: smf.logit("dead ~ C(dose)", table).fit(disp=0),
        lambda: smf.glm("dead + alive ~ C(dose)", counts, family=sm.families.Binomial()).fit(),
    ):
        with pytest.raises(InputError, match=r"separation.*from_counts"):
            Groups.from_model(quietly(fit), "dose")


def test_a_group_without_counts_is_refused():
    table = T.assign(count=T["count"] * (T.dose > 0))
    fitted = quietly(lambda: smf.glm("count ~ C(dose)", table, family=sm.families.Poisson()).fit())
    with pytest.raises(InputError, match="separation"):
        Groups.from_model(fitted, "dose")


def test_overdispersion_is_allowed_for_and_a_fit_cut_short_is_refused():
    data = Groups.from_model(smf.poisson("spread ~ C(dose)", T).fit(disp=0), "dose")
    model = smf.glm("spread ~ C(dose)", T, family=sm.families.Poisson())
    quasi = Groups.from_model(model.fit(scale="X2"), "dose")
    assert data.df == 237 and data.estimate_cov == pytest.approx(quasi.estimate_cov, abs=1e-7)
    fixed = model.fit(scale=1.000001)
    with pytest.warns(AssumptionWarning, match="as the given scale allows"):
        assert Groups.from_model(fixed, "dose").df == np.inf
    with pytest.raises(InputError, match="did not converge"):
        Groups.from_model(quietly(of(sm.Logit, "dead", {"disp": 0, "maxiter": 1})), "dose")


def test_a_mixed_model_gets_its_df():
    means = np.array([10, 11, 10.8, 11.8, 11.6, 12.6])
    table = pd.DataFrame({"tank": np.repeat(range(6), 4), "dose": np.repeat(range(3), 8)})
    table["y"] = means[table.tank] + np.tile([-0.3, -0.1, 0.1, 0.3], 6)
    fitted = quietly(lambda: smf.mixedlm("y ~ C(dose)", table, groups="tank").fit())
    assert Groups.from_model(fitted, "dose", df=np.inf).df == np.inf
    result = ic.contrast_test(Groups.from_model(fitted, "dose"), "dunnett")
    assert result.pvalue == pytest.approx(0.0886, abs=1e-4)


@pytest.mark.parametrize(
    ("fit", "df"),
    [
        (lambda: smf.glm("y ~ C(dose)", SMALL).fit(), 3),
        (lambda: smf.ols("y ~ C(dose)", SMALL).fit(cov_type="HC3"), 3),
        (of(sm.OLS, "y", {"cov_type": "cluster", "cov_kwds": {"groups": T.tank // 5}}), 7),
        (of(sm.GEE, "y", {}, groups=T.tank // 5), 7),
    ],
)
def test_z_tests_on_few_data_become_t_tests(fit, df):
    assert Groups.from_model(fit(), "dose").df == df


@pytest.fixture(params=["patsy", "formulaic"])
def engine(request, monkeypatch):
    if hasattr(statsmodels.formula, "options"):
        monkeypatch.setattr(statsmodels.formula.options, "formula_engine", request.param)


@pytest.mark.parametrize("coding", ["Sum", "Poly", "Helmert", "Diff", "Treatment(5)"])
def test_a_coding_without_an_intercept_gives_the_means(engine, coding):
    data = Groups.from_model(smf.ols(f"y ~ 0 + C(dose, {coding})", SMALL).fit(), "dose")
    assert data.means == pytest.approx([1.5, 4, 8.5])


@pytest.mark.parametrize("term", ["Q('my dose')", 'C(Q("my dose"))', "C(Q('my dose'), Sum)"])
def test_a_quoted_categorical_keeps_its_order(engine, term):
    table = SMALL.assign(**{"my dose": pd.Categorical(SMALL.dose, [10, 5, 0], ordered=True)})
    data = Groups.from_model(smf.ols(f"y ~ {term}", table).fit(), "my dose")
    assert (data.labels, data.by) == ((10, 5, 0), "my dose")
    assert data.means == pytest.approx([8.5, 4, 1.5])


@pytest.mark.parametrize("order", ["decreasing", "unimodal"])
def test_reports_show_means_at_the_mean_age(order):
    data = Groups.from_model(smf.ols("y ~ C(dose) + age", T).fit(), "dose")
    centred = Groups.from_model(smf.ols("y ~ C(dose) + center(age)", T).fit(), "dose")
    for same in (data, Groups.from_json(data.to_json()), pickle.loads(pickle.dumps(data))):
        assert same.adjusted_means == pytest.approx(centred.means)
        assert same.adjusted_cov == pytest.approx(centred.estimate_cov, abs=1e-10)
    assert data.select([0, 2]).adjusted_means == pytest.approx(centred.means[[0, 2]])

    fitted = ic.fit_means(centred, order).fitted[1]
    for result in (data, ic.ebar_test(data), ic.contrast_test(data, "dunnett")):
        assert f"{centred.means[1]:.4f}"[:-1] in result.summary()
        assert f"{data.means[1]:.3f}"[:-1] not in result.summary()
    assert f"{fitted:.4f}"[:-1] in ic.fit_means(data, order).summary()


def test_williams_contrasts_pool_by_the_models_sizes():
    table = T[(T.dose < 10) | (T.index < 60)]
    fitted = smf.ols("time ~ C(dose)", table).fit(cov_type="HC3")
    row = np.array([0, 0.8, 0.2])
    expected = row @ fitted.params / np.sqrt(row @ fitted.cov_params() @ row)
    result = ic.contrast_test(Groups.from_model(fitted, "dose"), "williams")
    assert np.isclose(result.statistics, expected).any()


def test_rows_without_weight_do_not_count():
    with pytest.raises(InputError, match="every weight in the group 5 is zero"):
        fitted = quietly(lambda: smf.wls("y ~ C(dose)", T, weights=(T.dose != 5) * 1.0).fit())
        Groups.from_model(fitted, "dose")
    kept = (T.index < 60) * 1.0
    plain = Groups.from_model(smf.ols("y ~ C(dose)", T[:60]).fit(), "dose")
    for model in (
        smf.wls("y ~ C(dose)", T, weights=kept),
        smf.glm("y ~ C(dose)", T, var_weights=kept),
    ):
        data = Groups.from_model(model.fit(use_t=True), "dose")
        assert (data.df, data.n.tolist()) == (57, [20, 20, 20])
        assert data.estimate_cov == pytest.approx(plain.estimate_cov)


def test_a_quasi_binomial_scale_counts_the_trials():
    table = T.assign(alive=30 - T.spread.clip(upper=30), dead=T.spread.clip(upper=30))
    model = smf.glm("dead + alive ~ C(dose)", table, family=sm.families.Binomial())
    data = Groups.from_model(model.fit(scale="X2"), "dose")
    rates = table.groupby("dose").dead.mean().to_numpy() / 30
    expected = 30 * rates[table.dose // 5]
    scale = np.sum((table.dead - expected) ** 2 / (expected * (1 - expected / 30))) / 237
    assert np.diag(data.estimate_cov) == pytest.approx(scale / (2400 * rates * (1 - rates)), 1e-5)
    assert stats.logistic.cdf(data.means) == pytest.approx(rates)


@pytest.mark.parametrize("engine", ["patsy", "formulaic"])
def test_dropped_columns_do_not_shift_the_factor(engine, monkeypatch):
    monkeypatch.setattr(statsmodels.formula.options, "formula_engine", engine)
    table = T.assign(side=T.tank % 2)
    plain = Groups.from_model(smf.ols("y ~ C(dose) + z", T).fit(), "dose")
    fitted = smf.ols("y ~ C(side) + C(dose) + z", table, drop_cols=["C(side)[T.1]"]).fit()
    assert Groups.from_model(fitted, "dose").means == pytest.approx(plain.means)

    fitted = smf.ols("y ~ 0 + C(dose) + z + one", T.assign(one=1), drop_cols=["C(dose)[0]"]).fit()
    assert Groups.from_model(fitted, "dose").means == pytest.approx(plain.means)
    with pytest.raises(InputError, match="the same coefficients"):
        Groups.from_model(smf.ols("y ~ C(dose)", T, drop_cols=["C(dose)[T.5]"]).fit(), "dose")


def test_an_additive_model_has_its_factor_by_name():
    fitted = quietly(FITS["GLMGam"])
    means = Groups.from_model(fitted, "dose").means
    assert means[1:] - means[0] == pytest.approx(np.asarray(fitted.params)[1:3])


def test_the_weight_of_a_proportion_counts_as_trials():
    table = SMALL.assign(trials=[10, 12, 20, 24, 40, 44])
    family = sm.families.Binomial()
    fitted = smf.glm("I(y / trials) ~ C(dose)", table, family=family, var_weights=table.trials)
    assert Groups.from_model(fitted.fit(), "dose").n.tolist() == [22, 44, 84]


@pytest.mark.parametrize("formula", ["C(dose) * age", "C(dose) + dose:age", "C(dose) / age"])
def test_an_effect_at_age_zero_is_refused(formula):
    with pytest.raises(InputError, match="centre those variables"):
        Groups.from_model(smf.ols(f"y ~ {formula}", T).fit(), "dose")
    data = Groups.from_model(smf.ols(f"y ~ {formula.replace('age', 'z')}", T).fit(), "dose")
    assert "near their means" in data.notes[0]


@pytest.mark.parametrize(
    "fit",
    [
        of(sm.OLS, "y", {"cov_type": "cluster", "cov_kwds": {"groups": T.dose}, "use_t": True}),
        of(sm.GEE, "y", {}, groups=T.tank * (T.dose > 0) + (T.dose > 0)),
        of(sm.MixedLM, "y", {}, groups="dose"),
        lambda: smf.ols("y ~ C(dose)", SMALL[1:]).fit(cov_type="HC1", use_t=True),
    ],
)
def test_a_group_that_is_one_cluster_is_refused(fit):
    fitted = quietly(fit)
    with pytest.raises(InputError, match="one independent unit in 0"):
        Groups.from_model(fitted, "dose", df=50)


def test_residuals_of_rounding_are_no_variance():
    with pytest.raises(InputError, match="fits its data exactly"):
        Groups.from_model(smf.ols("I(3 * z + 1) ~ C(dose) + z", T).fit(), "dose")
    far = Groups.from_model(smf.ols("I(y + 1e12) ~ C(dose)", T).fit(), "dose")
    assert np.diff(far.means) == pytest.approx(np.diff(T.groupby("dose").y.mean()), abs=0.01)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("fit", "term"),
    [
        *((fit, "I(1.7e9 + 100 * z)") for fit in (smf.ols, smf.glm, smf.rlm)),
        (smf.glm, "I(1e-17 * z)"),
        (smf.quantreg, "I(1.7e9 + 1e6 * z)"),
    ],
)
def test_a_covariate_lost_to_rounding_is_refused(fit, term):
    lost, kept = (fit(f"y ~ C(dose) + {each}", T).fit() for each in (term, "z"))
    assert lost.tvalues.iloc[2] != pytest.approx(kept.tvalues.iloc[2], rel=0.05)
    with pytest.raises(InputError, match="rescale"):
        Groups.from_model(lost, "dose")
    with pytest.raises(InputError, match="rescale"):
        ic.min_t_test(lost, "0 < C(dose)[T.5] < C(dose)[T.10]")


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("terms", ["I(1.7e9 + 1e6 * z)", "z + I(2 * z)"])
def test_a_large_or_repeated_covariate_is_not_taken_for_lost(terms):
    ours, plain = (smf.ols(f"y ~ C(dose) + {each}", T).fit() for each in (terms, "z"))
    means = Groups.from_model(ours, "dose").means
    assert means[1:] - means[0] == pytest.approx(plain.params.to_numpy()[1:3], rel=1e-6)
