"""NOECs that miss no clear effect, and the sides of a test that was given no order."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import isocone as ic
from isocone.cli import main
from isocone.doses.step_down import stepped_tests
from isocone.inference import steps

pytestmark = pytest.mark.filterwarnings("error::isocone.AssumptionWarning")

G = ic.Groups
DOSES = [0, 1, 10, 100]
NOISE = stats.norm.ppf((np.arange(10) + 0.5) / 10)
OF_MEANS = [
    name for name in stepped_tests() if name not in ("chibar", "cochran-armitage", "logrank")
]


def around(means):
    return G.from_samples(*(mean + NOISE * (1 + i / 99) for i, mean in enumerate(means)))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("name", OF_MEANS)
def test_every_step_down_finds_an_effect_at_the_first_dose_alone(name, sign):
    result = ic.step_down(name, around(sign * np.array([0, 5, 0, 0, 0])))
    assert (result.noec, result.loec, result.direction) == (None, 1, sign)
    assert (result.adjusted_pvalues <= 0.05).tolist() == [True, False, False, False]
    assert f"a {'rise' if sign > 0 else 'fall'} at that dose" in result.summary()


def test_williams_switches_just_when_the_lack_of_fit_is_significant():
    rng, switched = np.random.default_rng(0), []
    for means in rng.normal([0, 1.5, 1, 0.7], 0.4, (60, 4)):
        data = G.from_summary(means, 6, sd=1)
        fit = optimize.isotonic_regression(means)
        binding = 4 - len(fit.weights)
        square = 6 * np.sum((means - fit.x) ** 2)
        switched.append(binding > 0 and stats.f.sf(square / binding, binding, 20) < 0.05)
        result = ic.williams_test(data, "increasing")
        expected = np.maximum.accumulate(result.pvalues[::-1])[::-1]
        if switched[-1]:
            expected = ic.contrast_test(data, "dunnett", order="increasing").adjusted_pvalues
        assert_allclose(result.adjusted_pvalues, expected)
        assert result.checks["order"].passed != switched[-1]
    assert 5 < sum(switched) < 50


@pytest.mark.parametrize("test", [ic.williams_test, ic.shirley_test])
def test_the_side_the_plot_and_the_stored_result_follow_the_verdict(test):
    result = test(around([0, 6, -0.7, -0.7]), "either")
    for each in (result, pickle.loads(pickle.dumps(result))):
        assert (each.loec, each.direction, each.to_dict()["direction"]) == (1, 1, 1)
        assert "lack of fit" in each.decided_by and each.decided_by in each.to_dict().values()
        assert_allclose(each.differences, each.estimates)
    figure = pytest.importorskip("matplotlib.figure").Figure()
    result.plot(figure.add_subplot())
    assert figure.axes[0].get_title().startswith("Dunn")


def test_the_bounds_agree_with_the_verdict():
    result = ic.williams_test(around([0, -6, 0.7, 0.7]), "either")
    assert result.direction == -1
    assert (result.confidence_interval().low > 0).tolist() == [True, False, False]


def test_the_published_test_does_not_switch():
    with pytest.warns(ic.AssumptionWarning, match="contradict"):
        result = ic.step_down("ebar", around([0, 5, 0, 0, 0]), "increasing", equal_var=True)
    assert result.comparison_pvalues is None and result.loec is None


@pytest.mark.parametrize("order", ["increasing", "either"])
@pytest.mark.parametrize(
    "data",
    [
        G.from_counts([1, 12, 13, 12], 50, labels=DOSES),
        G.from_counts([0, 25, 25, 2], 50, labels=DOSES),
        G.from_events([3, 30, 20, 12], 10, labels=DOSES),
    ],
)
def test_counts_take_the_lesser_of_the_steps_and_twice_the_comparisons(data, order):
    result = ic.step_down("cochran-armitage", data, order)
    compared = ic.contrast_test(data, "dunnett", order=order).adjusted_pvalues
    assert result.steps[-1].scores.tolist() == [0, 1, 2, 3]
    stepped = np.maximum.accumulate(result.pvalues[::-1])[::-1]
    assert_allclose(result.adjusted_pvalues, np.minimum(stepped, 2 * compared))
    assert (result.loec, result.direction) == (1, 1)


def test_a_trend_against_a_clear_effect_marks_no_dose():
    result = ic.step_down("cochran-armitage", G.from_counts([5, 40, 30, 5, 4], 50), "either")
    assert result.pvalues[-1] < 0.001 and result.steps[-1].direction == -1
    assert (result.adjusted_pvalues <= 0.05).tolist() == [True, True, False, False]
    assert result.direction == 1


def test_the_rule_for_counts_serves_many_studies():
    pvalues = np.array([[0.01, 0.2, 0.03], [0.01, 0.02, 0.03]])
    compared = np.array([[0.02, 0.9, 0.9], [0.02, 0.9, 0.9]])
    found = steps.for_counts(steps.closed(pvalues), compared, np.array([[False], [True]]), 0.05)
    assert_allclose(found, [[0.04, 0.2, 0.03], [0.04, 1, 1]])


def test_several_responses_are_compared_in_pairs():
    rng = np.random.default_rng(1)
    data = G.from_samples(*(rng.normal(mean, 1, (10, 2)) for mean in (0, 5, 0, 0)))
    result = ic.step_down("tbar", data, "increasing", n_resamples=999)
    assert (result.adjusted_pvalues <= 0.05).tolist() == [True, False, False]
    assert "Bonferroni" in result.decided_by


@pytest.mark.parametrize(
    "test",
    [
        *(ic.ebar_test, ic.tbar_test, ic.max_t_test, ic.williams_test, ic.shirley_test),
        *(ic.jonckheere_test, ic.dunn_test, ic.steel_test),
        lambda data, **order: ic.contrast_test(data, "dunnett", **order),
    ],
)
def test_a_clear_fall_is_tested_on_both_sides_unless_a_rise_was_asked_for(test):
    data = around([6, 4, 2, 0])
    result = test(data)
    assert (result.sides, result.direction) == (2, -1)
    assert result.pvalue == test(data, order="either").pvalue < 0.01
    assert "both sides" in pickle.loads(pickle.dumps(result)).notes[0]
    with pytest.warns(ic.AssumptionWarning, match="fall"):
        assert test(data, order="increasing").pvalue > 0.5
    assert test(around([0.3, 0.2, 0.1, 0])).sides == 1


def test_the_command_line_has_no_order_by_default(tmp_path, capsys):
    rows = (f"{dose},{y - 3 * dose}\n" for dose in range(3) for y in NOISE)
    (path := tmp_path / "t.csv").write_text("dose,y\n" + "".join(rows))
    assert main(["test", str(path), "--by", "dose", "--response", "y", "--step-down"]) == 0
    assert "a fall at every dose" in capsys.readouterr().out


def test_the_published_test_keeps_its_side_without_an_order():
    with pytest.warns(ic.AssumptionWarning, match="the means fall"):
        result = ic.williams_test(ic.Groups.from_summary([10, 8, 6, 4], 5, sd=1), equal_var=True)
    assert (result.sides, result.loec) == (1, None)
