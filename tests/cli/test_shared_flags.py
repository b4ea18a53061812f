"""--order either and --unequal-variances, in the commands that are not tests."""

import json

import numpy as np
import pytest
from scipy import optimize

import isocone as ic
from isocone.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::isocone.AssumptionWarning")

DOSE = np.repeat([0, 1, 3, 9], [6, 9, 7, 8])
NOISE = np.random.default_rng(3).normal(size=30) * (1 + DOSE / 9)
TABLE = {"dose": DOSE, "fall": NOISE - DOSE, "peak": NOISE + 9 * (DOSE == 1)}


@pytest.fixture
def printed(tmp_path, capsys):
    path = tmp_path / "study.csv"
    np.savetxt(
        path, np.c_[tuple(TABLE.values())], "%.17g", ",", header=",".join(TABLE), comments=""
    )

    def run(command, *flags):
        assert main([command, str(path), "--by", "dose", *flags, "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    return run


@pytest.mark.parametrize("response", ["fall", "peak"])
def test_a_fit_takes_the_better_side_by_the_groups_own_variances(printed, response):
    samples = [TABLE[response][each == DOSE] for each in np.unique(DOSE)]
    means = np.array([each.mean() for each in samples])
    weights = np.array([len(each) / each.var(ddof=1) for each in samples])
    sides = [
        optimize.isotonic_regression(means, weights=weights, increasing=side).x
        for side in (True, False)
    ]
    found = printed("fit", "--response", response, "--order", "either", "--unequal-variances")
    assert found["fitted"] == pytest.approx(min(sides, key=lambda x: weights @ (means - x) ** 2))


def test_a_fit_of_two_sides_needs_a_cone():
    data = ic.Groups.from_counts([1, 6, 7, 2], 10)
    fit = ic.fit_means(data, ic.Either("convex"), method="likelihood")
    assert fit.fitted == pytest.approx(data.means)
    with pytest.raises(ic.InputError, match="cone"):
        ic.fit_means(data, "either:unimodal")


@pytest.mark.parametrize("protocol", ["oecd", "ntp"])
def test_a_report_with_unequal_variances(printed, protocol):
    found = printed("report", "--protocol", protocol, "--order", "either", "--unequal-variances")
    fall, peak = (ic.Groups.from_frame(TABLE, name, "dose") for name in ("fall", "peak"))
    order, alpha = ("either", 0.05) if protocol == "oecd" else ("decreasing", 0.025)
    expected = (
        ic.step_down("williams-type", fall, order, alpha=alpha, equal_var=False),
        ic.contrast_test(peak, "dunnett", order="either", equal_var=False),
    )
    for row, result in zip(found["rows"], expected, strict=True):
        assert row["adjusted_pvalues"] == pytest.approx(result.adjusted_pvalues, rel=1e-9)
    assert found["rows"][0]["loec"] == expected[0].loec
    assert "Unequal variances" in " ".join(found["steps"])
