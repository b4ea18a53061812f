import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula
import statsmodels.formula.api as smf

from isocone import Groups, InputError

RNG = np.random.default_rng(4)
TABLE = pd.DataFrame({"dose": np.repeat([0, 5, 10], [9, 14, 11]), "age": RNG.normal(size=34)})
TABLE["y"] = TABLE.dose / 5 + TABLE.age + RNG.normal(size=34)
TABLE["count"] = RNG.poisson(3 + TABLE.dose / 3)
TABLE["arm"] = TABLE.dose.map({0: "none", 5: "low", 10: "high"})
TABLE["grade"] = pd.Categorical(TABLE.arm, ["none", "low", "high"], ordered=True)
TABLE["sex"] = RNG.choice(["f", "m"], 34)


@pytest.fixture(params=["patsy", "formulaic"])
def engine(request, monkeypatch):
    if hasattr(statsmodels.formula, "options"):
        pytest.importorskip(request.param)
        monkeypatch.setattr(statsmodels.formula.options, "formula_engine", request.param)


def assert_same(data, plain):
    np.testing.assert_allclose(data.means, plain.params[:3], rtol=1e-7)
    np.testing.assert_allclose(data.estimate_cov, np.asarray(plain.cov_params())[:3, :3], atol=1e-7)


@pytest.mark.parametrize(
    ("formula", "terms", "levels"),
    [
        ("C(dose)", "C(dose)", None),
        ("C(dose)", "dose", None),
        ("C(dose)", ["C(dose)[T.5]", "C(dose)[T.10]"], None),
        ("C(dose)", ["Intercept", "C(dose)[T.5]", "C(dose)[T.10]"], None),
        ("C(dose)", ["C(dose)[T.0]", "C(dose)[T.5]", "C(dose)[T.10]"], None),
        ("C(dose, Treatment(5))", "dose", None),
        ("C(dose, Treatment(5))", [1, 2], None),
        ("C(dose, Sum)", "dose", None),
        ("C(dose, Poly)", "dose", None),
        ("0 + C(dose)", ["C(dose)[0]", "C(dose)[5]", "C(dose)[10]"], None),
        ("grade", "grade", None),
        ("arm", "arm", ["none", "low", "high"]),
        ("arm", ["arm[T.none]", "arm[T.low]", None], None),
    ],
)
def test_every_coding_matches_the_fit_without_an_intercept(engine, formula, terms, levels):
    data = Groups.from_model(smf.ols(f"y ~ {formula} + age", TABLE).fit(), terms, levels=levels)
    assert_same(data, smf.ols("y ~ 0 + C(dose) + age", TABLE).fit())
    assert data.labels in ((0, 5, 10), ("none", "low", "high"))
    assert (data.df, data.responses) == (30, ("y",))


def test_a_glm_has_a_known_covariance():
    def fit(formula):
        return smf.glm(formula, TABLE, family=sm.families.Poisson()).fit(tol=1e-13)

    data = Groups.from_model(fit("count ~ C(dose) + age"), "C(dose)")
    assert_same(data, fit("count ~ 0 + C(dose) + age"))
    assert (data.df, data.x.tolist()) == (np.inf, [0, 5, 10])


def test_dummies_without_a_formula():
    design = np.column_stack([np.ones(34), TABLE.dose == 5, TABLE.dose == 10, TABLE.age])
    data = Groups.from_model(sm.OLS(TABLE.y.to_numpy(), design).fit(), ["x1", "x2"])
    assert_same(data, smf.ols("y ~ 0 + C(dose) + age", TABLE).fit())


def test_an_interaction_is_pointed_out():
    fitted = smf.ols("y ~ C(dose) * sex", TABLE).fit()
    with pytest.raises(InputError, match="compared only where"):
        Groups.from_model(fitted, "dose")
    data = Groups.from_model(fitted, ["C(dose)[T.5]", "C(dose)[T.10]"])
    np.testing.assert_allclose(data.means, TABLE[TABLE.sex == "f"].groupby("dose").y.mean())
    assert "interaction" in data.notes[0]


@pytest.mark.filterwarnings("ignore:.*rank.deficient")
@pytest.mark.parametrize(
    ("formula", "terms", "message"),
    [
        ("arm", "arm", "alphabet"),
        ("C(dose)", "dosage", r"C\(dose\)"),
        ("C(dose)", ["C(dose)[T.7]", "C(dose)[T.5]"], r"T\.7"),
        ("dose", "dose", "categorical"),
        ("C(dose, Sum)", [1, 2], "contrasts"),
        ("C(dose) + I(dose * 2)", "C(dose)", "cannot tell"),
    ],
)
def test_bad_terms_are_named(engine, formula, terms, message):
    with pytest.raises(InputError, match=message):
        Groups.from_model(smf.ols(f"y ~ {formula}", TABLE).fit(), terms)
