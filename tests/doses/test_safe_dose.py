"""Proof of safety, and effective doses at an absolute level."""

import json
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import isocone as ic
from isocone.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::isocone.AssumptionWarning")

RNG = np.random.default_rng(24)
SAMPLES = [RNG.normal(mean, sd, 9) for mean, sd in [(20, 1), (19.5, 1), (17.5, 2), (19.8, 5)]]
DATA = ic.Groups.from_samples(*SAMPLES, labels=[0, 1, 3, 10])
DEATHS = ic.Groups.from_counts([2, 3, 9, 40], [60] * 4, labels=[0, 1, 3, 10])


def test_own_variances_give_the_two_sample_test_against_the_shrunk_control():
    safe = ic.safe_dose(DATA, 0.15, "decreasing", equal_var=False)
    pairs = (ic.Groups.from_samples(0.85 * SAMPLES[0], each) for each in SAMPLES[1:])
    options = {"order": "increasing", "equal_var": False}
    welch = [ic.contrast_test(pair, "dunnett", **options).pvalue for pair in pairs]
    assert_allclose(safe.raw_pvalues, welch, rtol=1e-7)
    assert_allclose(safe.pvalues, np.maximum.accumulate(welch), rtol=1e-7)


def test_no_dose_above_a_failure_is_safe():
    data = ic.Groups.from_summary([100, 99, 80, 99], n=10, sd=5)
    safe = ic.safe_dose(data, 0.15)
    assert (safe.dose, list(safe.raw_pvalues <= 0.05)) == (1, [True, False, True])
    assert ic.safe_dose(data, 0.01).dose is None


def test_a_margin_in_standard_deviations_takes_the_noncentral_t():
    safe = ic.safe_dose(DATA, 1.5, "decreasing", scale="sd", equal_var=True)
    statistics = (DATA.means[0] - DATA.means[1:]) / np.sqrt(DATA.cov * 2 / 9)
    assert_allclose(safe.raw_pvalues, stats.nct.cdf(statistics, 32, 1.5 / np.sqrt(2 / 9)), 1e-6)


def test_either_side_takes_the_weaker_of_two_tests():
    rise, fall, both = (
        ic.safe_dose(DATA, 2, order, scale="difference").raw_pvalues
        for order in ("increasing", "decreasing", "either")
    )
    assert_allclose(both, np.maximum(rise, fall))


def test_poisson_rates_take_the_exact_conditional_test():
    data = ic.Groups.from_events([30, 28, 50], [10, 10, 10])
    exact = stats.binom.cdf([28, 50], [58, 80], 2 / 3)
    assert_allclose(ic.safe_dose(data, 1, "increasing").raw_pvalues, exact, rtol=1e-3)


def test_risks_meld_their_exact_bounds():
    safe, draws = ic.safe_dose(DEATHS, 0.15, "increasing", scale="difference"), 400_000
    control = RNG.beta(2, 59, draws)
    melded = [np.mean(RNG.beta(x + 1, 60 - x, draws) - control >= 0.15) for x in (3, 9, 40)]
    assert_allclose(safe.raw_pvalues, melded, atol=3e-3)
    assert safe.dose == 1


@pytest.mark.parametrize("equal_var", [None, True, False])
@pytest.mark.parametrize(("margin", "scale"), [(0.1, "relative"), (2, "sd"), (18, "absolute")])
def test_the_safe_dose_is_the_lower_bound_of_the_effective_dose(margin, scale, equal_var):
    options = {"scale": scale, "equal_var": equal_var}
    bounds = ic.effective_dose(DATA, margin, "decreasing", **options)
    assert min(ic.safe_dose(DATA, margin, "decreasing", **options).dose or 0, bounds.dose) == (
        bounds.low
    )


def test_the_level_holds_at_the_margin():
    rng, means = np.random.default_rng(1), np.array([[10], [8.5], [10]])
    studies = (ic.Groups.from_samples(*rng.normal(means, 1, (3, 8))) for _ in range(1000))
    wrong = np.mean([ic.safe_dose(each, 0.15).dose is not None for each in studies])
    assert abs(wrong - 0.05) < 0.02


@pytest.mark.parametrize(
    ("data", "margin", "options", "message"),
    [
        (DATA, 15, {}, "give a share"),
        (DATA, 0, {}, "margin"),
        (DATA, 0.1, {"order": "convex"}, "order"),
        (DATA.ranked(), 0.1, {}, "ranks"),
        (ic.Groups.from_summary([0.1, 0.1], n=5, sd=1), 0.1, {}, "told from zero"),
        (ic.Groups.from_summary([10, 12, 20], n=9, sd=1), 0.15, {}, "rise is adverse"),
    ],
)
def test_refusals(data, margin, options, message):
    with pytest.raises(ic.InputError, match=message):
        ic.safe_dose(data, margin, **options)


def test_the_command_and_the_stored_form(capsys, tmp_path):
    rows = [f"{x},{y}" for x, sample in zip(DATA.labels, SAMPLES, strict=True) for y in sample]
    (path := tmp_path / "t.csv").write_text("\n".join(["dose,y", *rows]))
    flags = [str(path), "--by", "dose", "--response", "y", "--json", "--log"]
    safe = ic.safe_dose(DATA.logged(), 0.15)
    assert main(["safe", *flags, "--margin", "0.15"]) == 0
    assert_allclose(json.loads(capsys.readouterr().out)["pvalues"], safe.pvalues)
    copy = pickle.loads(pickle.dumps(safe))
    assert (copy.to_dict(), copy.summary()) == (safe.to_dict(), safe.summary())
    level = ["--effect", "19", "--scale", "absolute", "--order", "decreasing"]
    assert main(["dose", *flags, *level]) == 0
    assert json.loads(capsys.readouterr().out)["target"] == pytest.approx(np.log(19))


def test_an_absolute_level_leaves_the_control_out():
    data = ic.Groups.from_summary([0, -2, -10], n=4, sd=2, df=np.inf, x=[0, 1, 2])
    found = ic.effective_dose(data, -6, "decreasing", scale="absolute", between="linear")
    assert (found.dose, found.target) == (1.5, -6)
    for share, side in ((found.low - 1, 1), (found.high - 1, -1)):
        z = (4 - 8 * share) / np.hypot(share, 1 - share)
        assert z == pytest.approx(side * stats.norm.isf(0.05))


def test_an_ed50():
    found = ic.effective_dose(DEATHS, 0.5, scale="absolute")
    assert (found.dose, found.low, found.high) == (pytest.approx(3 + 7 * 21 / 31), 3, 10)
    for level, message in ((50, "cannot reach"), (0.01, "already")):
        with pytest.raises(ic.InputError, match=message):
            ic.effective_dose(DEATHS, level, scale="absolute")
