"""`from_model` on options of statsmodels that change what its numbers mean."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import isocone as ic
from isocone import Groups, InputError

pytestmark = pytest.mark.filterwarnings("error::isocone.AssumptionWarning")

RNG = np.random.default_rng(2)
T = pd.DataFrame({"tank": RNG.integers(0, 12, 120), "age": RNG.normal(3, 1, 120)})
T["dose"], T["size"] = np.array([0, 2, 10])[T.tank % 3], RNG.integers(4, 20, 120)
T["y"] = T.dose / 10 + T.age + RNG.normal(size=120)
T["k"] = RNG.binomial(T["size"], RNG.beta(2 + T.dose / 5, 4))
T["share"], T["dead"] = T.k / T["size"], T.y > 3.5


def binomial(formula, **weights):
    return smf.glm(formula, T, family=sm.families.Binomial(), **weights)


@pytest.mark.parametrize("scale", ["X2", "dev"])
def test_trials_as_frequencies_are_no_degrees_of_freedom(scale):
    wrong, right = (
        binomial("share ~ C(dose)", **{name: T["size"]}).fit(scale=scale, use_t=True)
        for name in ("freq_weights", "var_weights")
    )
    data = Groups.from_model(wrong, "C(dose)")
    result = ic.contrast_test(data, "dunnett")
    assert data.df == 117 and data.n.sum() == T["size"].sum()
    assert_allclose(result.statistics, right.tvalues[1:], rtol=1e-6)
    ours, theirs = (ic.fit_model(each, "C(dose)[T.10] > 0").test() for each in (wrong, right))
    assert ours.pvalue == pytest.approx(theirs.pvalue, rel=1e-5)


def test_trials_as_frequencies_hide_no_spread():
    model = binomial("share ~ C(dose)", freq_weights=T["size"])
    quasi = binomial("share ~ C(dose)", var_weights=T["size"]).fit(scale="X2")
    result = ic.contrast_test(Groups.from_model(model.fit(), "dose"), "dunnett")
    assert_allclose(result.statistics, quasi.tvalues[1:], rtol=1e-5)
    with pytest.raises(InputError, match="var_weights"):
        Groups.from_model(model.fit(cov_type="HC0"), "dose")


def test_true_frequencies_still_count():
    fitted = binomial("I(dead * 1) ~ C(dose)", freq_weights=T["size"]).fit(use_t=True)
    assert Groups.from_model(fitted, "dose").df == T["size"].sum() - 3


def test_a_model_of_false_is_reversed():
    fitted = binomial("dead ~ C(dose)").fit()
    assert_allclose(fitted.predict(pd.DataFrame({"dose": [0]})), 1 - T.dead[T.dose == 0].mean())
    coded = Groups.from_model(binomial("I(dead * 1) ~ C(dose)").fit(), "dose")
    assert_allclose(Groups.from_model(fitted, "dose").means, coded.means, atol=1e-9)
    with pytest.raises(InputError, match=r"chance of dead\[False\]"):
        ic.fit_model(fitted, "C(dose)[T.10] < 0")


def test_clusters_count_without_the_correction():
    model = smf.ols("y ~ C(dose)", T)
    options = {"cov_type": "cluster", "cov_kwds": {"groups": T.tank, "df_correction": False}}
    assert Groups.from_model(model.fit(**options, use_t=True), "dose").df == 11
    assert Groups.from_model(model.fit(**options), "dose").df == 11


def test_a_constrained_fit_keeps_its_robust_covariance_and_its_t_tests():
    options = {"scale": "X2", "cov_type": "HC0", "use_t": True}
    fitted = binomial("k + I(size - k) ~ C(dose) + age").fit_constrained("age = 0", **options)
    plain = binomial("k + I(size - k) ~ C(dose)").fit(**options)
    data = Groups.from_model(fitted, "dose")
    assert data.df == 117
    assert_allclose(ic.contrast_test(data, "dunnett").statistics, plain.tvalues[1:], rtol=1e-6)


@pytest.mark.parametrize("name", ["fixed scale", "fixed_scale"])
def test_a_fixed_scale_is_known(name):
    fitted = smf.ols("y ~ C(dose)", T[:15]).fit(cov_type=name, cov_kwds={"scale": 2})
    assert Groups.from_model(fitted, "dose").df == np.inf


def test_a_product_written_out_is_an_interaction():
    with pytest.raises(InputError, match="interaction with dose"):
        Groups.from_model(smf.ols("y ~ C(dose) + age + I(dose * age)", T).fit(), "C(dose)")
    Groups.from_model(smf.ols("y ~ C(dose) + age + I(size * age)", T).fit(), "C(dose)")


def test_a_naive_gee_of_overdispersed_counts_gets_pearsons_scale():
    model = smf.gee("k ~ C(dose)", np.arange(len(T)), T, family=sm.families.Poisson())
    Groups.from_model(model.fit(), "dose")
    quasi = smf.glm("k ~ C(dose)", T, family=sm.families.Poisson()).fit(scale="X2")
    result = ic.contrast_test(Groups.from_model(model.fit(cov_type="naive"), "dose"), "dunnett")
    assert_allclose(result.statistics, quasi.tvalues[1:], rtol=1e-5)


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
def test_a_regularised_mixed_model_is_refused():
    model = sm.MixedLM(T.y.to_numpy(), np.c_[np.ones(len(T)), T.dose > 5], T["size"].to_numpy())
    with pytest.raises(InputError, match="regularised"):
        Groups.from_model(model.fit_regularized(alpha=0.1), [1])


def test_an_early_censoring_that_spoils_a_robust_cox_model_is_named():
    table = T.assign(time=np.exp(T.y), seen=T.y > T.y.min())

    def read(rows):
        fitted = smf.phreg("time ~ C(dose)", rows, status="seen").fit(groups=rows["size"].values)
        return Groups.from_model(fitted, "C(dose)", df=15)

    with pytest.raises(InputError, match="censored before"):
        read(table)
    assert read(table[table.seen]).n.sum() == len(T) - 1
