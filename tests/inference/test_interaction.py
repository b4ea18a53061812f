"""Strata and covariates: the check of their interaction, and the rates that they adjust."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats

import isocone as ic

FILES = Path(__file__).parents[1] / "data"
pytestmark = pytest.mark.filterwarnings("ignore::isocone.AssumptionWarning")


def table(seed, size=60):
    rng = np.random.default_rng(seed)
    columns = {"dose": rng.integers(0, 3, size), "sex": rng.integers(0, 3, size)}
    return pd.DataFrame(columns | {name: rng.normal(50, 1, size) for name in ("age", "y")})


def check(data):
    return ic.contrast_test(data, "dunnett", equal_var=True).checks["interaction"]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("roles", "terms"),
    [
        ({"strata": "sex"}, ["C(sex)"]),
        ({"covariates": "age"}, ["age"]),
        ({"strata": "sex", "covariates": "age"}, ["C(sex)", "age"]),
    ],
)
def test_the_check_is_the_f_test_of_nested_models(roles, terms, seed):
    rows, formula = table(seed), f"y ~ C(dose) + {' + '.join(terms)}"
    additive = smf.ols(formula, rows).fit()
    fuller = [smf.ols(f"{formula} + C(dose):{term}", rows).fit() for term in terms]
    expected = min(1, len(terms) * min(each.compare_f_test(additive)[1] for each in fuller))
    assert check(ic.Groups.from_frame(rows, "y", "dose", **roles)).pvalue == pytest.approx(expected)


def test_a_study_gives_no_noec_over_unequal_slopes():
    path = FILES / "unequal_slopes.csv"
    assert not check(ic.Groups.from_file(path, "y", "dose", covariates="base")).passed
    (row,) = ic.analyse_study(path, "dose", covariates="base").rows
    assert row["noec"] is row["loec"] is None and "change with 'base'" in row["status"]


@pytest.mark.parametrize("ranks", [(), "y"])
def test_a_study_gives_no_noec_over_opposite_effects_in_the_sexes(ranks):
    rows = table(0, 120)
    rows["y"] += 2 * rows.dose * (rows.sex - 1)
    (row,) = ic.analyse_study(rows, "dose", responses="y", strata="sex", ranks=ranks).rows
    assert row["noec"] is None and "split" in row["status"]


def test_counts_are_checked_for_equal_odds_ratios():
    rows = pd.DataFrame({"dose": [0, 1, 2] * 2, "sex": [0] * 3 + [1] * 3, "n": 40})
    rows["y"] = [5, 10, 20, 22, 12, 6]
    fitted = smf.glm("y + I(n - y) ~ C(dose) + sex", rows, family=sm.families.Binomial()).fit()
    data = ic.Groups.from_frame(rows, "y", "dose", trials="n", strata="sex")
    found = ic.cochran_armitage_test(data).checks["interaction"]
    expected = stats.chi2.sf(min(fitted.deviance, fitted.pearson_chi2), 2)
    assert not found.passed and found.pvalue == pytest.approx(expected, rel=1e-5)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_adjusted_rates_stay_within_0_and_1():
    rows = pd.DataFrame({"dose": [1, 0, 0, 1], "sex": [0, 0, 1, 1]})
    rows["y"], rows["n"] = [4, 0, 10, 19], [200, 5, 100, 20]
    data = ic.Groups.from_frame(rows, "y", "dose", trials="n", strata="sex")
    assert (data.origin + data.centred).min() < 0
    fitted = smf.glm("y + I(n - y) ~ dose + sex", rows, family=sm.families.Binomial()).fit()
    expected = [np.average(fitted.predict(rows.assign(dose=d)), weights=rows.n) for d in (0, 1)]
    assert data.means == pytest.approx(expected, rel=1e-6)
    assert ic.fit_means(data).fitted == pytest.approx(expected, rel=1e-6)
    assert ic.contrast_test(data, "dunnett").summary() and data.summary()
    assert ic.Groups.from_json(data.to_json()).means.tolist() == data.means.tolist()


def test_a_control_within_its_error_of_zero_gives_no_percent():
    (row,) = ic.analyse_study(FILES / "control_near_zero.csv", "dose").rows
    assert row["groups"]["percent_of_control"] is None
