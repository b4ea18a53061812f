import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import isocone as ic
from isocone.cli import main
from isocone.inference.planning import PowerRoute

RNG = np.random.default_rng(6)
TABLE = pd.DataFrame({"dose": np.repeat([0, 1, 4], [7, 10, 8]), "age": RNG.normal(size=25)})
TABLE["y"] = np.sqrt(TABLE.dose) + RNG.normal(size=25)
DATA = ic.Groups.from_frame(TABLE, "y", "dose")
CELLS = smf.ols("y ~ 0 + C(dose)", TABLE).fit()


@pytest.mark.parametrize(
    ("order", "rows"),
    [
        ("increasing", [[-1, 1, 0], [0, -1, 1]]),
        ("decreasing", [[1, -1, 0], [0, 1, -1]]),
        ("reverse-tree:4", [[-1, 0, 1], [0, -1, 1]]),
        ("concave", [[-3, 4, -1]]),
        (ic.Linear([[0, 1, 0], [-1, 0, 1], [-1, 1, 1], [0, 2, 0]]), [[0, 1, 0], [-1, 0, 1]]),
        ("0 > 1 > 4; 0 > 4", [[1, -1, 0], [0, 1, -1]]),
        (ic.Linear([[0, -1, 0], [1, 0, -1], [1, -1, -1]]), [[0, -1, 0], [1, 0, -1]]),
    ],
)
def test_it_is_the_weakest_t_test_of_a_facet(order, rows):
    least = CELLS.t_test(np.array(rows)).tvalue.min()
    result = ic.min_t_test(DATA, order)
    assert (result.statistic, result.pvalue) == pytest.approx((least, stats.t.sf(least, 22)))
    assert len(result.inequalities) == len(rows)
    assert result.critical_value(0.05) == pytest.approx(stats.t.isf(0.05, 22))


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC3"])
def test_a_model_brings_its_covariance(cov_type):
    fitted = smf.ols("y ~ C(dose) + age", TABLE).fit(cov_type=cov_type, use_t=True)
    result = ic.min_t_test(fitted, "0 < C(dose)[T.1] < C(dose)[T.4]")
    tests = fitted.t_test(np.array([[0, 1, 0, 0], [0, -1, 1, 0]]))
    assert result.statistics == pytest.approx(tests.tvalue)
    assert result.pvalue == pytest.approx(stats.t.sf(tests.tvalue.min(), 21))
    assert "C(dose)[T.4] - C(dose)[T.1] > 0" in result.summary()


def test_its_size_is_reached_when_one_step_is_flat():
    y = np.random.default_rng(0).normal(size=(15, 1200)) + np.repeat([0, 0, 50], 5)[:, None]
    pvalues = ic.screen(y, np.repeat([0, 1, 2], 5), test="min-t").pvalue
    assert stats.kstest(pvalues, "uniform").pvalue > 0.01


@pytest.mark.parametrize("order", ["0 < 1 = 4", "0 < 1 < 4 < 0"])
def test_an_equality_is_refused(order):
    with pytest.raises(ic.InputError, match="cannot all be strict"):
        ic.min_t_test(DATA, order)


def test_on_the_command_line(tmp_path, capsys):
    TABLE.to_csv(path := tmp_path / "study.csv", index=False)
    flags = ["--by", "dose", "--response", "y", "--test", "min-t", "--json"]
    assert main(["test", str(path), *flags]) == 0
    assert json.loads(capsys.readouterr().out)["pvalue"] == pytest.approx(
        ic.min_t_test(DATA).pvalue
    )


def test_unequal_variances_give_welchs_statistics_on_no_more_df():
    low, mid, high = (group.y * (1 + dose) for dose, group in TABLE.groupby("dose"))
    pairs = [
        stats.ttest_ind(*pair, equal_var=False, alternative="less")
        for pair in [(low, mid), (mid, high)]
    ]
    result = ic.min_t_test(ic.Groups.from_samples(low, mid, high), equal_var=False)
    assert result.statistics == pytest.approx([-each.statistic for each in pairs])
    assert (result.df <= [each.df for each in pairs]).all()
    assert result.pvalue == pytest.approx(stats.t.sf(result.statistics, result.df).max())


def test_two_sides_double_the_better():
    falling = "`C(dose)[0]` > `C(dose)[1]` > `C(dose)[4]`"
    for result in (ic.min_t_test(DATA, "either"), ic.min_t_test(CELLS, ic.Either(falling))):
        assert result.pvalue == pytest.approx(2 * ic.min_t_test(DATA).pvalue)


@pytest.mark.parametrize(
    ("means", "options"),
    [
        ([0, 1.5, 3.5], {}),
        ([0, 1.5, 3.5], {"sd": [2, 0.4, 1]}),
        ([0, 1.5, 3.5], {"sd": [2, 0.4, 1], "equal_var": False}),
        ([0, 1.5, 3.5], {"sd": [2, 0.4, 1], "known_variance": True}),
        ([4.5, 1.5, 0], {"sd": [2, 0.4, 1], "equal_var": False, "order": "either"}),
        ([0, 0.1, 0.1], {"order": "either", "alpha": 0.8}),
        ([1, 0, 2], {"order": "convex", "x": [0, 1, 4]}),
        ([1, 2, 0], {"order": ic.Linear([[1, 0, 0], [0, 1, -1]])}),
    ],
)
def test_the_fast_power_is_that_of_the_test_itself(means, options, monkeypatch):
    plan = {"test": "min-t", "means": means, "n": [3, 7, 4], "sd": 1, **options}
    fast = ic.power(**plan)
    monkeypatch.setattr("isocone.batch.plans.route_of", PowerRoute)
    slow = ic.power(**plan, n_resamples=600)
    assert 0.1 < fast.power < 0.9
    assert abs(fast.power - slow.power) < 3.5 * np.hypot(fast.error, slow.error)


@pytest.mark.parametrize("n", [(1, 3), (6, 9), (10**8, 10**9)])
def test_the_power_of_two_groups_is_that_of_the_t_test(n):
    gap, df = 2 * np.sqrt(1 / n[0] + 1 / n[1]), sum(n) - 2
    found = ic.power("min-t", [5, 5 + gap], n, sd=1, equal_var=True)
    assert abs(found.power - stats.nct.sf(stats.t.isf(0.05, df), df, 2)) < 4 * found.error


def test_a_whole_label_wins_over_arithmetic():
    labels = ["placebo", "A", "B", "A+B"]
    data = ic.Groups.from_summary([10, 14, 13, 13.5], 10, sd=2, labels=labels)
    for text in ("A < A+B; B < A+B", "A, B < A + B", "A < 'A+B'; B < (A+B)"):
        assert ic.min_t_test(data, text).pvalue == pytest.approx(0.710, abs=5e-4)
    # Within a longer sum only the exact spelling is the label.
    assert ic.min_t_test(data, "A+B < A + B - placebo").statistic == pytest.approx(3.5 / 1.6**0.5)
    assert ic.min_t_test(data, "A+B < (A) + (B)").statistic == pytest.approx(13.5 / 1.2**0.5)
    ages = ic.Groups.from_summary([1, 2, 4, 8], 10, sd=2, labels=["1", "2", "1-2", "1/2"])
    assert ic.min_t_test(ages, "1-2 < 1/2").statistic == pytest.approx(4 / 0.8**0.5)
