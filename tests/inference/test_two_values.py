"""A response of two values is a count in every test."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import isocone as ic

G = ic.Groups
TESTS = [
    *(ic.ebar_test, ic.chibar_test, ic.tbar_test, ic.cumulative_chi_square_test, ic.max_t_test),
    *(ic.williams_test, ic.shirley_test, ic.steel_test, ic.dunn_test, ic.jonckheere_test),
    ic.cochran_armitage_test,
]


def coded(events, sizes, low=0.0, high=1.0):
    pairs = zip(events, sizes, strict=True)
    return G.from_samples(*(np.repeat([high, low], [e, n - e]) for e, n in pairs))


@pytest.mark.parametrize("values", [(0, 1), (1, 2), (-3.5, 10)])
@pytest.mark.parametrize("test", TESTS)
def test_one_event_in_the_smallest_group(test, values):
    data = coded([0, 0, 0, 1], [100, 20, 10, 5], *values)
    result = test(data)
    # The event falls in the top group by chance; Dunn's comparison sees only two groups.
    expected = 5 / (105 if test is ic.dunn_test else 135)
    assert abs(result.pvalue - expected) <= 4 * result.pvalue_error + 1e-9
    assert_allclose(result.fit.fitted, data.means)
    assert pickle.loads(pickle.dumps(result)).summary() == result.summary()
    assert test(data, "either").direction == 1


def test_equal_var_takes_it_as_normal():
    data = coded([0, 0, 0, 1], [100, 20, 10, 5])
    with pytest.warns(ic.AssumptionWarning):
        assert ic.max_t_test(data, equal_var=True).pvalue < 1e-5


def test_estimates_keep_the_scale_of_the_response():
    events, sizes = [2, 9, 15], [20, 20, 20]
    data, counts = coded(events, sizes, 1, 4), G.from_counts(events, sizes)
    ours, theirs = (ic.contrast_test(each, "dunnett", order="either") for each in (data, counts))
    assert_allclose(ours.adjusted_pvalues, theirs.adjusted_pvalues)
    assert_allclose(ours.estimates, data.means[1:] - data.means[0])
    assert_allclose(ours.confidence_interval(), 3 * np.array(theirs.confidence_interval()))
    ratios = ours.ratios()
    assert_allclose(ratios.estimate, data.means[1:] / data.means[0])
    assert 1 < ratios.low[1] < ratios.estimate[1] < ratios.high[1] < 4
    assert_allclose(ic.max_t_test(data).change_fit.fitted, [1.3, 2.8, 2.8])
    assert_allclose(ic.min_t_test(data).estimates, np.diff(data.means))
    assert_allclose(ic.ebar_test(data).variance, ic.ebar_test(data, equal_var=True).variance)
    williams = ic.williams_test(data)
    assert (williams.confidence_interval().low < williams.estimates).all()
    assert williams.loec == ic.step_down("ebar", data).loec == 1


def test_min_t_takes_fishers_tests():
    from scipy.stats import fisher_exact

    expected = [fisher_exact([[b, 9 - b], [a, 9 - a]], "greater")[1] for a, b in [(0, 4), (4, 9)]]
    assert_allclose(ic.min_t_test(coded([0, 4, 9], [9] * 3, 1, 2)).pvalues, expected)


def test_one_event_does_not_refute_an_order():
    data = coded([1, 0], [5, 130], 1, 2)
    for test in (ic.ebar_test, ic.chibar_test):
        assert test(data, null="order").pvalue == pytest.approx(5 / 135)


def test_rare_events_in_a_design():
    dose = np.repeat([0, 1, 2], [100, 20, 6])
    table = {"y": np.arange(126) == 125, "dose": dose, "w": np.arange(126) % 7, "s": [0, 1] * 63}
    table["y"] = table["y"] + 1.0
    in_strata = ic.ebar_test(G.from_frame(table, "y", "dose", strata="s"))
    assert in_strata.pvalue == pytest.approx(3 / 63, abs=0.01)
    with pytest.raises(ic.InputError, match="two values"):
        ic.ebar_test(G.from_frame(table, "y", "dose", covariates="w"))
    assert ic.tbar_test(G.from_frame(table, ["y", "w"], "dose")).method == "permutation"


def test_a_rare_event_does_not_pool_the_variances_of_another_response():
    dose, rng = np.repeat([0, 1, 2], [6, 20, 20]), np.random.default_rng(0)
    event, noise = np.arange(46) >= 44, rng.normal(size=46)
    alike = ic.tbar_test(G.from_arrays(np.c_[event, noise], dose))
    assert alike.method == "permutation" and alike.checks["equal variances"].passed
    assert pickle.loads(pickle.dumps(alike)).summary() == alike.summary()
    with pytest.raises(ic.InputError, match="equal_var=True"):
        ic.tbar_test(G.from_arrays(np.c_[event, noise * np.where(dose, 1, 8)], dose))


def test_a_comparison_ignores_the_clusters_of_other_groups():
    dose, first = np.repeat([0, 1, 2], 5), [0, 2, 1, 0, 3, 5, 9, 4, 7, 2]
    pvalues = [
        ic.contrast_test(
            G.from_arrays(first + last, dose, trials=12, cluster=np.arange(15)), "dunnett"
        ).adjusted_pvalues[0]
        for last in ([0, 0, 0, 0, 0], [12, 0, 12, 1, 11])
    ]
    assert 0.005 < pvalues[0] == pvalues[1] < 0.05


def test_poly_k_with_one_tumour():
    dose = np.repeat([0, 1, 3, 10], 50)
    data = G.from_lifetimes(np.arange(200) == 199, np.ones(200), dose)
    assert ic.cochran_armitage_test(data).pvalue == pytest.approx(0.25)
    assert ic.contrast_test(data, "dunnett").pvalue >= 0.5
    assert ic.cochran_armitage_test(data, method="asymptotic").pvalue < 0.05
