"""Values of coin 1.4-2, CorrBin 1.6.2, RSCABS 0.9.5 and lme4 1.1-31."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import isocone as ic

pytestmark = [
    pytest.mark.filterwarnings("ignore::isocone.AssumptionWarning"),
    pytest.mark.filterwarnings("ignore::isocone.AccuracyWarning"),
]


def test_stratified_ranks(shared_csv):
    data = ic.Groups.from_frame(shared_csv("toothgrowth"), "len", "dose", strata="supp")
    result = ic.jonckheere_test(data, method="asymptotic")
    assert (result.statistic, result.mean) == (266 + 297, 300)
    assert result.variance == pytest.approx(690.480295566503 + 691.149425287356, abs=1e-9)
    assert result.pvalue == pytest.approx(7.44311176917452e-13, rel=1e-9, abs=0)
    trend = ic.contrast_test(data.ranked(), [[-1, 0, 1]], method="integration")
    assert trend.statistic == pytest.approx(6.52330156068768, abs=1e-9)
    assert trend.pvalue == pytest.approx(3.43881933875596e-11, rel=1e-9, abs=0)


def test_stratified_counts(shared_csv):
    table = shared_csv("ntp_tr580")
    data = ic.Groups.from_frame(table, "affected", "score", trials="n", strata="sex")
    result = ic.cochran_armitage_test(data, method="asymptotic")
    assert result.statistic == pytest.approx(8.13884438074095, abs=1e-9)
    assert result.pvalue == pytest.approx(1.99534256003536e-16, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("name", "effects", "statistics", "pvalue"),
    [
        (
            "shelltox",
            [2.33447400311616, 1.9268154282647, 2.38416400467472, 1.70417273750786],
            [0.0083545419386889, 2.98667939950434, 2.36461404448902],
            0.00902443469269895,
        ),
        (
            "egde",
            [3.99685255815552, 3.27557691263571, 2.61925925925926, 3.54397654581664],
            [-0.0910728172697818, 1.03655877545771, 6.48958088789777],
            4.30377420283386e-11,
        ),
    ],
)
def test_rao_scott(shared_csv, name, effects, statistics, pvalue):
    table = shared_csv(name)
    events, litters = table["affected"], range(len(table["size"]))
    data = ic.Groups.from_arrays(events, table["score"], trials=table["size"], cluster=litters)
    steps = ic.step_down("cochran-armitage", data, method="asymptotic")
    assert data.units.design_effects() == pytest.approx(effects, abs=1e-9)
    assert steps.statistics == pytest.approx(statistics, abs=1e-9)
    assert steps.pvalues[-1] == pytest.approx(pvalue, rel=1e-9, abs=0)


def test_litter_means_find_what_the_mixed_model_does(shared_csv):
    """That is another estimator, which weighs a litter by its size too."""
    table = shared_csv("dexameth")
    dose, dam, weight = (np.array(table[name], dtype=float) for name in ("dose", "dam", "weight"))
    litters = [[weight[dam == j].mean() for j in set(dam[dose == i])] for i in np.unique(dose)]
    data = ic.Groups.from_frame(table, "weight", "dose", cluster="dam")
    result = ic.contrast_test(data, "dunnett", order="decreasing")
    expected = stats.dunnett(*litters[1:], control=litters[0]).statistic
    assert data.df == 35
    assert -result.statistics == pytest.approx(expected)
    mixed = np.array([0.178493881649998, 0.00224848199772776, 4.17443857259059e-14])
    for alpha in (0.05, 0.01, 0.001):
        assert ((result.adjusted_pvalues <= alpha) == (mixed <= alpha)).all()


def test_a_mixed_model_of_litters(shared_csv):
    table = pd.DataFrame(shared_csv("dexameth"))
    fitted = smf.mixedlm("weight ~ C(dose)", table, groups="dam").fit()
    data = ic.Groups.from_model(fitted, "C(dose)", df=35)
    result = ic.contrast_test(data, "dunnett", order="decreasing")
    assert result.differences == pytest.approx([-0.17179338, -0.35367563, -1.40903194], abs=1e-5)
    # lme4 takes the variance components as known in these; statsmodels does not.
    assert result.standard_errors == pytest.approx([0.11710567, 0.1031335, 0.13121116], rel=5e-4)
    assert result.adjusted_pvalues == pytest.approx([0.17849388, 0.00224848, 0], abs=1e-5)
