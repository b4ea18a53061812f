"""Poly-k, against the formulas written out animal by animal."""

import json
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import isocone as ic
from isocone.cli import main

G = ic.Groups
DOSE = np.repeat([0, 1, 2, 4], 50)
pytestmark = pytest.mark.filterwarnings("ignore::isocone.AssumptionWarning")


def study(rng, effect=0.0):
    """Tumours start with the cube of time. The top dose kills most animals early."""
    time = np.minimum(rng.weibull(3, len(DOSE)) * 104 * (1.8 - 0.27 * DOSE), 104)
    return rng.random(len(DOSE)) < (0.3 + effect * DOSE) * (time / 104) ** 3, time


EVENT, TIME = study(np.random.default_rng(1), 0.08)
DATA = G.from_lifetimes(EVENT, TIME, DOSE)


@pytest.mark.parametrize("k", [1.5, 3])
@pytest.mark.parametrize("correction", [False, True])
def test_the_trend_by_its_formula(k, correction):
    w = np.where(EVENT, 1, (TIME / 104) ** k).reshape(4, 50)
    y, m, x = EVENT.reshape(4, 50), w.sum(axis=1), DOSE[::50]
    a = m**2 / 50
    x = x - np.average(x, weights=a)
    variance = np.var(y - y.sum() / m.sum() * w, axis=1, ddof=1).mean()
    slope, half = (a * x) @ (y.sum(axis=1) / m), correction * np.diff(x * m / 50).max() / 2
    data = G.from_lifetimes(EVENT, TIME, DOSE, k=k)
    for order, sign in (("increasing", 1), ("decreasing", -1)):
        z = (sign * slope - half) / np.sqrt(variance * (a @ x**2))
        result = ic.cochran_armitage_test(data, order, correction=correction)
        assert (result.statistic, result.pvalue) == pytest.approx((z, stats.norm.sf(z)))


def test_a_comparison_is_the_trend_test_of_its_two_groups():
    pairs = [ic.cochran_armitage_test(DATA.select([0, i])).statistic for i in (1, 2, 3)]
    assert_allclose(ic.contrast_test(DATA, "dunnett").statistics, pairs)


def test_the_size_when_a_dose_shortens_life():
    rng, found = np.random.default_rng(0), []
    for _ in range(600):
        event, time = study(rng)
        crude = G.from_counts(event.reshape(4, 50).sum(axis=1), 50, x=DOSE[::50])
        data = G.from_lifetimes(event, time, DOSE)
        both = [
            ic.cochran_armitage_test(each, "either", method="asymptotic") for each in (crude, data)
        ]
        found.append([each.pvalue for each in (*both, ic.contrast_test(data, "dunnett"))])
    crude, trend, dunnett = (np.array(found) <= 0.05).mean(axis=0)
    assert crude > 0.4
    assert 0.025 < trend < 0.08
    assert 0.025 < dunnett < 0.08


def test_few_tumours_are_conditioned_on_and_none_give_no_evidence():
    few = G.from_lifetimes(np.arange(200) > 197, np.full(200, 104), DOSE)
    for test in (ic.cochran_armitage_test, ic.max_t_test):
        assert test(few).pvalue == pytest.approx(50 * 49 / (200 * 199))
    assert ic.cochran_armitage_test(few.select([0, 1])).pvalue == 1
    assert ic.contrast_test(few, "dunnett").statistics[0] == 0


def test_groups_that_are_each_alike_have_a_variance():
    data = G.from_lifetimes(DOSE[:100], np.full(100, 104), DOSE[:100])
    assert ic.cochran_armitage_test(data).statistic == pytest.approx(99**0.5)


def test_without_early_deaths_the_bounds_are_those_of_counts():
    data = G.from_lifetimes(EVENT, np.full(200, 104), DOSE)
    bounds = (
        ic.contrast_test(each, "dunnett", order="either").confidence_interval()
        for each in (data, G.from_counts(data.successes, 50))
    )
    assert_allclose(*bounds)


def test_the_correction_of_plain_counts_is_that_of_yates():
    result = ic.cochran_armitage_test(G.from_counts([4, 12], [30, 25]), "either", correction=True)
    assert result.pvalue == pytest.approx(stats.chi2_contingency([[4, 26], [12, 13]]).pvalue)


def test_lifetimes_are_stored_and_selected():
    top = DATA.select([2, 3])
    assert_allclose(top.means, DATA.means[2:])
    for data in (DATA, top):
        for again in (G.from_json(data.to_json()), pickle.loads(pickle.dumps(data))):
            assert again.to_dict() == data.to_dict()
    for result in (ic.max_t_test(DATA), ic.contrast_test(DATA, "williams", equal_var=False)):
        again = pickle.loads(pickle.dumps(result))
        assert again.to_dict() == result.to_dict()
        assert "adjusted n" in again.summary()
    steps = ic.step_down("cochran-armitage", DATA, correction=True)
    top = ic.cochran_armitage_test(DATA, scores="ranks", correction=True)
    assert steps.pvalues[-1] == top.pvalue


@pytest.mark.parametrize(("duration", "number"), [(None, 2), (110, 2), (100, 3)])
def test_only_a_life_beyond_the_study_needs_the_third_format(duration, number):
    data = G.from_lifetimes(EVENT, TIME, DOSE, duration=duration)
    assert data.to_dict()["format"] == number
    assert_allclose(G.from_json(data.to_json()).exposure, data.exposure)


@pytest.mark.parametrize(
    ("call", "match"),
    [
        (lambda: G.from_lifetimes([0, 2], [1, 1], [0, 1]), r"event\[1\] is 2"),
        (lambda: G.from_lifetimes([0, 1], [-1, 1], [0, 1]), r"time\[0\] is -1"),
        (lambda: G.from_lifetimes([0, 1], [1], [0, 1]), "must match"),
        (lambda: G.from_lifetimes([0, 1], [0, 1], [0, 1]), "lived to be at risk"),
        (lambda: G.from_lifetimes([0, 1], [1, np.nan], [0, 1]), "missing"),
        (lambda: G.from_lifetimes([0, 1], [1, 1], [0, 1], k=-1), "k is -1"),
        (lambda: G.merge([DATA, DATA]), "holds lifetimes"),
        (lambda: ic.max_t_test(DATA, "convex"), "equal groups"),
        (lambda: ic.max_t_test(DATA, method="permutation"), "cannot be permuted"),
        (lambda: ic.cochran_armitage_test(DATA, method="exact"), "only a normal distribution"),
        (lambda: ic.chibar_test(DATA), "not lifetimes"),
        (lambda: ic.fit_means(DATA, method="likelihood"), "independent counts"),
    ],
)
def test_refusals(call, match):
    with pytest.raises(ic.InputError, match=match):
        call()


def test_the_command_line(tmp_path, capsys):
    path = tmp_path / "animals.csv"
    rows = np.column_stack([DOSE, EVENT, TIME])
    np.savetxt(path, rows, "%.17g", ",", header="dose,tumour,weeks", comments="")
    words = ["test", str(path), "--by=dose", "--response=tumour", "--time=weeks"]
    assert main([*words, "--k=6", "--correction", "--json"]) == 0
    expected = ic.cochran_armitage_test(G.from_lifetimes(EVENT, TIME, DOSE, k=6), correction=True)
    assert json.loads(capsys.readouterr().out)["pvalue"] == pytest.approx(expected.pvalue)
    assert main([*words, "--trials=50"]) != 0
    assert "--time, --survival, --exposure, --trials" in capsys.readouterr().err


@pytest.mark.filterwarnings("ignore::isocone.AccuracyWarning", "ignore::isocone.AssumptionWarning")
def test_a_life_that_stands_apart_needs_the_duration(tmp_path, capsys):
    from isocone.cli import main

    rows = {"dose": [0] * 10 + [1] * 10, "tumour": [0] * 9 + [1] * 4 + [0] * 7}
    rows["days"] = [900, 365] + [730] * 18
    arrays = rows["tumour"], rows["days"], rows["dose"]
    with pytest.raises(ic.InputError, match="duration=730"):
        ic.Groups.from_lifetimes(*arrays)
    path = tmp_path / "mice.csv"
    path.write_text(
        "\n".join(",".join(map(str, row)) for row in [rows, *zip(*rows.values(), strict=True)])
    )
    roles = {"time": "days", "duration": 730}
    data = ic.Groups.from_lifetimes(*arrays, duration=730)
    for each in (
        data,
        ic.Groups.from_json(data.to_json()),
        ic.Groups.from_frame(rows, "tumour", "dose", **roles),
        ic.Groups.from_file(path, "tumour", "dose", **roles),
    ):
        assert each.exposure.tolist() == [9.125, 10]
    flags = [str(path), "--by", "dose", "--response", "tumour", "--time", "days"]
    for command in ("test", "report"):
        assert not main([command, *flags, "--duration", "730"])
        assert "(time / 730)" in capsys.readouterr().out
