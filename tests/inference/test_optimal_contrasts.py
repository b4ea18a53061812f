"""Optimal and named contrasts, and their power."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import optimize, stats

import isocone as ic

DOSES = np.array([0, 1, 3, 9.0])
CURVES = {"linear": DOSES, "emax": DOSES / (1 + DOSES), "falling": [0, -1, -1, -4]}
SIZES = np.array([12, 5, 7, 9])
DATA = ic.Groups.from_summary([0.2, 0.9, 1.1, 1.3], SIZES, sd=1, labels=DOSES.tolist())
ROWS = ic.optimal_contrasts(DATA, CURVES)
ROOT = np.random.default_rng(0).normal(size=(4, 4))
REFERENCE = np.pad((ROOT @ ROOT.T)[1:, 1:], (1, 0))


@pytest.mark.parametrize("cov", [np.diag(1 / SIZES), ROOT @ ROOT.T, REFERENCE])
def test_no_contrast_has_a_larger_noncentrality(cov):
    rows = ic.optimal_contrasts(ic.Groups.from_estimates(np.zeros(4), cov), CURVES)
    for name, curve in CURVES.items():

        def loss(free, curve=curve):
            row = np.append(free, -free.sum())
            return -row @ curve / np.sqrt(row @ cov @ row)

        best = optimize.minimize(loss, np.subtract(curve, np.mean(curve))[:3], tol=1e-12)
        assert loss(rows[name][:3]) == pytest.approx(best.fun, rel=1e-8)
        assert (rows[name].sum(), np.linalg.norm(rows[name])) == pytest.approx((0, 1))


def test_sizes_alone_and_functions_give_the_same_rows():
    row = ROWS["emax"]
    assert ic.optimal_contrasts(SIZES, CURVES)["emax"] == pytest.approx(row)
    assert ic.optimal_contrasts(DATA, {"e": lambda x: 7 + x / (1 + x)})["e"] == pytest.approx(row)


BY_COLUMN = pd.DataFrame(ROWS, index=DOSES)
FORMS = {
    "mapping": ROWS,
    "series": {name: column[::-1] for name, column in BY_COLUMN.items()},
    "columns": pd.DataFrame(ROWS),
    "labelled columns": BY_COLUMN[::-1],
    "rows": BY_COLUMN[::-1].T,
    "polars columns": pl.DataFrame(ROWS),
    "polars rows": pl.DataFrame(
        {"model": list(ROWS), **{f"{dose:g}": row.to_numpy() for dose, row in BY_COLUMN.iterrows()}}
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_named_contrasts_in_any_form(form):
    plain = ic.contrast_test(DATA, list(ROWS.values()))
    result = pickle.loads(pickle.dumps(ic.contrast_test(DATA, FORMS[form])))
    assert result.names == tuple(CURVES)
    assert result.adjusted_pvalues == pytest.approx(plain.adjusted_pvalues)
    assert "emax" in result.summary()


def test_the_power_of_one_contrast_is_a_noncentral_t():
    means, row = 0.9 * CURVES["emax"], ROWS["linear"]
    shift = row @ means / np.sqrt(row**2 @ (1 / SIZES))
    expected = stats.nct.sf(stats.t.isf(0.05, 29), 29, shift)
    assert ic.power({"linear": row}, means, SIZES, sd=1, equal_var=True).power == pytest.approx(
        expected, abs=1e-7
    )


def test_the_power_and_the_sample_size_of_several_against_simulation():
    means, rows = 0.9 * CURVES["emax"], np.array(list(ROWS.values()))
    found = ic.sample_size(ROWS, means, sd=1, power=0.8, equal_var=True)
    n, rng = np.array(found.n), np.random.default_rng(1)
    df = n.sum() - 4
    critical = ic.contrast_test(ic.Groups.from_summary(means, n, sd=1), ROWS).critical_value(0.05)
    drawn = means + rng.normal(size=(200_000, 4)) / np.sqrt(n)
    largest = (drawn @ rows.T / np.sqrt(rows**2 @ (1 / n))).max(axis=1)
    share = np.mean(largest > critical * np.sqrt(rng.chisquare(df, len(drawn)) / df))
    assert found.power == pytest.approx(share, abs=0.004)
    assert ic.power(ROWS, means, n - 1, sd=1, equal_var=True).power < 0.8 <= found.power


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ic.optimal_contrasts(DATA, {"none": [2, 2, 2, 2]}), "'none' is flat"),
        (lambda: ic.optimal_contrasts(DATA, {"short": [0, 1]}), "2 values, but there are 4"),
        (lambda: ic.optimal_contrasts(DATA, [0, 1, 2, 3]), "must map"),
        (lambda: ic.contrast_test(DATA, {}), "empty"),
        (lambda: ic.contrast_test(DATA, {"sum": [1, 1, 0, 0]}), "row 'sum'"),
        (lambda: ic.contrast_test(DATA, {"a": {0: -1, 2: 1}}), "keys"),
        (lambda: ic.power([[1, 1, 0]], [0, 1, 2], 5, sd=1), "sums to"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ic.InputError, match=message):
        call()


def test_data_that_are_not_normal_are_sent_to_the_counterpart_by_ranks():
    data = ic.Groups.from_samples(*np.random.default_rng(0).lognormal(0, 1.5, (3, 20)))
    assert "dunn_test" in ic.contrast_test(data, "dunnett").checks["normality"].message
    assert "shirley_test" in ic.williams_test(data).checks["normality"].message


def test_only_known_variances_weigh_the_groups():
    sd = np.array([0.5, 1, 2, 3])
    data, known = (ic.Groups.from_summary(DATA.means, SIZES, sd=sd, df=df) for df in (29, np.inf))
    assert ic.optimal_contrasts(data, CURVES)["linear"] == pytest.approx(ROWS["linear"])
    with pytest.raises(ic.InputError, match="equal_var"):
        ic.optimal_contrasts(data, CURVES, equal_var=False)
    weights = SIZES / sd**2
    row = weights * (DOSES - np.average(DOSES, weights=weights))
    found = ic.optimal_contrasts(known, CURVES)
    assert found["linear"] == pytest.approx(row / np.linalg.norm(row))


def test_a_function_is_never_taken_at_bare_positions():
    emax = {"emax": lambda x: x / (1 + x)}
    named = ic.Groups.from_summary(DATA.means, SIZES, sd=1, labels=list("abcd"))
    for data in (SIZES, named):
        assert ic.optimal_contrasts(data, emax, x=DOSES)["emax"] == pytest.approx(ROWS["emax"])
        with pytest.raises(ic.InputError, match="give them as x"):
            ic.optimal_contrasts(data, emax)


SQUARE = CURVES | {"bowl": [3, 1, 0, 5]}


@pytest.mark.parametrize(
    "form",
    [
        lambda each: pd.DataFrame(each, index=DOSES).T,
        lambda each: pd.DataFrame(each, index=DOSES)[::-1],
        lambda each: pl.DataFrame({"Dose": DOSES} | each, strict=False).reverse(),
    ],
)
def test_a_frame_with_as_many_curves_as_groups(form):
    expected = ic.optimal_contrasts(DATA, SQUARE)
    found = ic.optimal_contrasts(DATA, form(SQUARE))
    assert list(found) == list(SQUARE)
    np.testing.assert_allclose(list(found.values()), list(expected.values()))
    assert ic.contrast_test(DATA, form(expected)).estimates == pytest.approx(
        [row @ DATA.means for row in expected.values()]
    )


def test_a_square_frame_that_could_be_either_is_refused():
    with pytest.raises(ic.InputError, match="square"):
        ic.optimal_contrasts(DATA, pd.DataFrame(SQUARE, index=list("abcd")))


def test_one_contrast_is_aligned_by_its_labels():
    data = ic.Groups.from_summary([1, 2, 4], 10, sd=1, labels=["lo", "mid", "hi"])
    row = {"hi": 1, "mid": 0, "lo": -1}
    for given in (row, pd.Series(row)):
        assert ic.contrast_test(data, given).estimates == pytest.approx([3])
    misspelt = {"hi": 1, "mid": 0, "low": -1}
    for given in (pd.Series(misspelt), pd.DataFrame([misspelt])):
        with pytest.raises(ic.InputError, match="keys"):
            ic.contrast_test(data, given)
