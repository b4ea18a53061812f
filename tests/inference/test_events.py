"""Poisson rates, against enumeration and against binomial counts among very many trials."""

import io
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import isocone as ic
from inference.test_counts import ORDERS, steps, tables_with_total
from isocone.cli import main

G = ic.Groups
EVENTS, EXPOSURE, X = np.array([1, 3, 2, 6]), np.array([4.5, 3.0, 2.25, 3.5]), [0, 1, 3, 10]
DATA = G.from_events(EVENTS, EXPOSURE, x=X)
TABLES = tables_with_total(12, 4)
CHANCES = stats.multinomial.pmf(TABLES, 12, EXPOSURE / EXPOSURE.sum())
pytestmark = pytest.mark.filterwarnings("ignore::isocone.AssumptionWarning")


@pytest.mark.parametrize("order", ORDERS)
def test_max_t_against_every_table(order):
    largest = steps(TABLES, EXPOSURE, DATA.cov, order).max(axis=1)
    exact = [CHANCES[largest >= z - 1e-9].sum() for z in steps(EVENTS, EXPOSURE, DATA.cov, order)]
    assert_allclose(ic.max_t_test(DATA, order).adjusted_pvalues, exact, rtol=1e-11)
    drawn = ic.max_t_test(DATA, order, method="permutation", n_resamples=40_000)
    assert (np.abs(drawn.adjusted_pvalues - exact) < 4 * drawn.adjusted_pvalue_errors).all()


@pytest.mark.parametrize(("order", "sign"), [("increasing", 1), ("decreasing", -1)])
def test_the_trend_against_every_table(order, sign):
    sums, result = sign * TABLES @ X, ic.cochran_armitage_test(DATA, order)
    exact = CHANCES[sums >= sign * EVENTS @ X].sum()
    mean = CHANCES @ sums
    sd = np.sqrt(CHANCES @ (sums - mean) ** 2)
    assert (result.method, result.pvalue) == ("exact", pytest.approx(exact, rel=1e-12))
    assert result.statistic == pytest.approx((sign * EVENTS @ X - mean) / sd)
    critical = mean + sd * result.critical_value(0.05)
    assert CHANCES[sums > critical].sum() <= 0.05 < CHANCES[sums > critical - 1].sum()
    for method, errors in (("permutation", 4), ("asymptotic", 1)):
        other = ic.cochran_armitage_test(DATA, order, method=method)
        assert abs(other.pvalue - exact) < errors * other.pvalue_error


def test_two_rates_get_the_binomial_test():
    result = ic.contrast_test(DATA, [[-1, 0, 0, 1]])
    assert result.pvalue == pytest.approx(stats.binom.sf(5, 7, 3.5 / 8), rel=1e-12)


@pytest.mark.filterwarnings("ignore::isocone.AccuracyWarning")
@pytest.mark.parametrize(
    "call",
    [
        lambda data: ic.contrast_test(data, "dunnett", order="either").adjusted_pvalues,
        lambda data: ic.contrast_test(data, "williams").adjusted_pvalues,
        lambda data: ic.max_t_test(data, "convex", method="recurrence").pvalue,
        lambda data: ic.chibar_test(data).pvalue,
        lambda data: ic.chibar_test(data, null="order").pvalue,
        lambda data: ic.step_down("cochran-armitage", data).pvalues,
        lambda data: ic.step_down("max-t", data, "either").pvalues,
        lambda data: np.divide(ic.max_t_test(data, "either").confidence_interval(), data.means[0]),
        lambda data: ic.contrast_test(data, "marcus").confidence_interval().low / data.means[0],
        lambda data: ic.fit_means(data).fitted / data.means[0],
        lambda data: ic.fit_means(data, "convex").fitted / data.means[0],
        lambda data: ic.fit_means(data, "convex", method="likelihood").fitted / data.means[0],
    ],
)
def test_rare_binomial_events_are_poisson(call):
    assert_allclose(call(DATA), call(G.from_counts(EVENTS, EXPOSURE * 10**6, x=X)), rtol=2e-4)


@pytest.mark.parametrize("test", [ic.max_t_test, ic.chibar_test])
def test_a_curved_shape_draws_poisson_counts(test):
    data = G.from_events([1, 3, 1], [2.0, 0.5, 2.0])
    result, counts = test(data, "concave", n_resamples=50_000), np.arange(40)
    ends, middle = stats.poisson.pmf(counts, 4 * 5 / 4.5), stats.poisson.pmf(counts, 0.5 * 5 / 4.5)
    exact = np.outer(middle, ends)[8 * counts[:, None] - counts >= 22].sum()
    assert abs(result.pvalue - exact) < 4 * result.pvalue_error


def test_a_fit_stays_above_zero_and_a_fall_is_noticed():
    assert ic.fit_means(G.from_events([0, 0, 0, 30], 2.0), "concave").fitted.min() == 0
    falling = G.from_events([40, 22, 9], 1.5)
    assert not ic.max_t_test(falling, "increasing").checks["direction"].passed
    assert ic.max_t_test(falling).pvalue == ic.max_t_test(falling, "either").pvalue
    assert ic.max_t_test(DATA).checks["direction"].passed


def test_events_are_stored_selected_and_merged():
    for again in (G.from_json(DATA.to_json()), pickle.loads(pickle.dumps(DATA))):
        assert again.to_dict() == DATA.to_dict()
    assert DATA.to_dict()["format"] == 2
    assert_allclose(DATA.select([0, 3]).means, DATA.means[[0, 3]])
    whole = G.merge([DATA, DATA.select([1, 2])])
    assert_allclose([whole.successes, whole.exposure], np.array([EVENTS, EXPOSURE]) * [1, 2, 2, 1])
    result = pickle.loads(pickle.dumps(ic.max_t_test(DATA)))
    assert "exposure" in result.summary()
    assert "exposure" in DATA.summary()
    assert result.to_dict()["groups"]["exposure"] == EXPOSURE.tolist()


@pytest.mark.parametrize(
    ("call", "match"),
    [
        (lambda: G.from_events([1, 2.5], 1), "must be a count"),
        (lambda: G.from_events([1, 2], [1, 0]), "exposure"),
        (lambda: G.from_events([1, 2], [1, 2, 3]), "3 values for 2 groups"),
        (lambda: G.merge([DATA, G.from_counts([1], 2)]), "mix .*events"),
        (lambda: ic.max_t_test(G.from_events([0, 0], 1)), "no events"),
        (lambda: ic.max_t_test(DATA, equal_var=False), "follow from their rates"),
        (lambda: ic.ebar_test(DATA), "not events"),
        (lambda: ic.williams_test(DATA), "not events"),
        (lambda: ic.jonckheere_test(DATA), "not events"),
        (lambda: ic.confidence_band(DATA, equal_var=False), "Poisson"),
    ],
)
def test_refusals(call, match):
    with pytest.raises(ic.InputError, match=match):
        call()


def test_the_rows_of_a_file_are_added_up(tmp_path, capsys):
    path = tmp_path / "rates.csv"
    path.write_text("dose,cases,years\n0,1,4\n0,0,0.5\n1,3,3\n3,2,2.25\n10,6,3.5\n")
    assert main(["test", str(path), "--by=dose", "--response=cases", "--exposure=years"]) == 0
    assert f"{ic.cochran_armitage_test(DATA).statistic:.4f}"[:5] in capsys.readouterr().out
    assert_allclose(G.from_file(path, "cases", "dose", exposure="years").means, DATA.means)


def test_rows_that_vary_too_much_are_allowed_for():
    data = G.from_file(io.StringIO("dose,y\n0,0\n0,20\n1,0\n1,90\n"), "y", "dose", exposure=1)
    assert ic.cochran_armitage_test(data).pvalue > 0.2
