"""Results as data frames, and their classes by name."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import isocone as ic
from isocone.report.base import Result

pytestmark = pytest.mark.filterwarnings("ignore::isocone.AssumptionWarning")

RNG = np.random.default_rng(5)
DOSE = np.repeat([0, 1, 3], 6)
Y = RNG.normal(20 - DOSE, 1)
DATA = ic.Groups.from_arrays(Y, DOSE)
FALL = "decreasing"


@pytest.mark.parametrize("library", ["pandas", "polars"])
@pytest.mark.parametrize(
    ("make", "column", "attribute"),
    [
        (lambda: DATA, "y", "means"),
        (lambda: ic.fit_means(DATA, FALL), "y fitted", "fitted"),
        (lambda: ic.isotonic_regression(RNG.normal(size=500)), "fitted", "fitted"),
        (lambda: ic.contrast_test(DATA, "dunnett", order=FALL), "difference", "differences"),
        (lambda: ic.contrast_test(DATA, "dunnett", order=FALL).ratios(), "high", "high"),
        (lambda: ic.steel_test(DATA, FALL), "adjusted_pvalue", "adjusted_pvalues"),
        (lambda: ic.williams_test(DATA, FALL), "adjusted_pvalue", "adjusted_pvalues"),
        (lambda: ic.step_down("ebar", DATA, FALL), "statistic", "statistics"),
        (lambda: ic.min_t_test(DATA, FALL), "pvalue", "pvalues"),
        (lambda: ic.confidence_band(DATA, FALL), "low", "low"),
        (lambda: ic.effective_dose(DATA, 1, FALL), "dose", "dose"),
        (lambda: ic.safe_dose(DATA, 0.1), "pvalue", "pvalues"),
        (lambda: ic.screen(RNG.normal(size=(18, 50)), DOSE), "qvalue", "qvalue"),
        (lambda: ic.power("ebar", [0, 1, 2], [5] * 3, sd=1, scale=[1, 2]), "power", "power"),
    ],
)
def test_a_frame_has_every_row(make, column, attribute, library):
    pytest.importorskip(library)
    result = make()
    assert getattr(ic, type(result).__name__) is type(result)
    frame = result.to_frame(library=library)
    assert_allclose(frame[column].to_numpy(), np.atleast_1d(getattr(result, attribute)))


def test_a_frame_is_not_cut_short_as_a_report_is():
    pytest.importorskip("pandas")
    data = ic.Groups.from_summary(np.arange(60) / 40, n=3, sd=1)
    assert len(ic.max_t_test(data).to_frame()) == 59
    assert list(ic.ebar_test(DATA, FALL).to_frame()["group"]) == [0, 1, 3]
    compared = ic.compare_orders(DATA, {"fall": FALL, "rise": "increasing"})
    assert list(compared.to_frame()["weight"]) == list(compared.weights.values())


def test_every_result_class_is_public():
    def below(cls):
        return [each for child in cls.__subclasses__() for each in (child, *below(child))]

    public = {getattr(getattr(ic, name), "__name__", name) for name in ic.__all__}
    ours = [cls for cls in below(Result) if cls.__module__.startswith("isocone.")]
    # Opening an old pickle leaves stand-ins for its classes.
    ours = [cls for cls in ours if cls.__module__ != "isocone.storage.legacy"]
    hidden = {cls.__name__ for cls in ours if cls.__name__ not in public}
    assert {name for name in hidden if not name.startswith("_")} <= {"BoundsResult"}


@pytest.mark.parametrize("equal_var", [True, False])
def test_the_least_difference_is_just_significant(equal_var):
    def dunnett(means):
        data = ic.Groups.from_summary(means, n=[12, 5, 8], sd=[1, 2, 1.5])
        return ic.contrast_test(data, "dunnett", order="either", equal_var=equal_var)

    mdd = pickle.loads(pickle.dumps(dunnett([0, 0, 0]))).mdd
    assert_allclose(dunnett([0, *mdd]).adjusted_pvalues, 0.05, atol=2e-4)
    one = ic.contrast_test(DATA.select([0, 1]), "dunnett", order=FALL, equal_var=True)
    assert_allclose(one.mdd, stats.t.isf(0.05, 10) * one.standard_errors)
    assert np.isnan(ic.contrast_test(ic.Groups.from_counts([1, 9], [20, 20]), "dunnett").mdd).all()


def test_the_least_difference_among_several_responses():
    def dunnett(means):
        data = ic.Groups.from_summary(means, n=8, cov=[[1, 1], [1, 4]])
        return ic.contrast_test(data, "dunnett", order="increasing", equal_var=True)

    mdd = dunnett(np.zeros((3, 2))).mdd
    assert_allclose(dunnett([[0, 0], *mdd]).adjusted_pvalues, 0.05, atol=2e-4)
