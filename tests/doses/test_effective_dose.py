"""Effective doses against the tests that they invert, and against their coverage."""

import json
import math
import pickle

import numpy as np
import pytest
from scipy import stats

import isocone as ic
from isocone.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::isocone.AssumptionWarning")

X, N = np.array([0, 1, 3, 10, 30.0]), np.array([12, 6, 6, 5, 8])
MEANS, SD = np.array([10, 10.3, 11.5, 14, 18]), np.array([1, 1.2, 1.5, 2, 2.5])
DATA = ic.Groups.from_summary(MEANS, N, sd=SD, x=X)
CONTROL = np.eye(5)[0]


def chord(dose):
    return np.array([np.interp(dose, X, unit) for unit in np.eye(5)])


def own_df(row, parts):
    shares = np.maximum(parts / parts.sum(), row**2 / N / (row**2 / N).sum())
    return 1 / (shares / (N - 1)).max()


def linear(data, effect, order="increasing", **options):
    return ic.effective_dose(data, effect, order, between="linear", **options)


@pytest.mark.parametrize("equal_var", [True, False])
@pytest.mark.parametrize(("scale", "effect"), [("difference", 2.0), ("relative", 0.2)])
def test_each_bound_is_where_its_t_test_has_the_level(scale, effect, equal_var):
    found = linear(DATA, effect, scale=scale, equal_var=equal_var, confidence_level=0.9)
    assert found.dose == pytest.approx(4.4) and found.target == pytest.approx(12)
    for dose, level in [(found.low, 0.1), (found.high, 0.9)]:
        row = chord(dose) - CONTROL * (1 + effect * (scale == "relative"))
        parts = row**2 * (DATA.cov if equal_var else SD**2) / N
        df = DATA.df if equal_var else own_df(row, parts)
        excess = row @ MEANS - effect * (scale == "difference")
        assert stats.t.cdf(excess / parts.sum() ** 0.5, df) == pytest.approx(level)


@pytest.mark.parametrize("effect", [0.1, 1.5])
def test_a_change_in_sds_takes_the_noncentral_t(effect):
    found = linear(DATA, effect, scale="sd", equal_var=True)
    assert chord(found.dose) @ MEANS == pytest.approx(10 + effect * DATA.cov**0.5)
    for dose, level in [(found.low, 0.05), (found.high, 0.95)]:
        row = chord(dose) - CONTROL
        unit = np.sqrt(row**2 @ (1 / N))
        t = row @ MEANS / unit / DATA.cov**0.5
        assert stats.nct.cdf(t, DATA.df, effect / unit) == pytest.approx(level, abs=1e-5)


def test_correlated_estimates_give_what_their_groups_do():
    cov = DATA.cov * np.pad(np.diag(1 / N[1:]) + 1 / N[0], (1, 0))
    found = linear(ic.Groups.from_estimates(MEANS - 10, cov, df=DATA.df, x=X), 2)
    expected = linear(DATA, 2, equal_var=True)
    assert [found.dose, found.low, found.high] == pytest.approx(
        [expected.dose, expected.low, expected.high]
    )


@pytest.mark.parametrize("scale", ["difference", "relative", "sd"])
def test_a_fall_mirrors_a_rise(scale):
    mirrored = ic.Groups.from_summary(-MEANS, N, sd=SD, x=X)
    rise, fall = linear(DATA, 0.3, scale=scale), linear(mirrored, 0.3, "decreasing", scale=scale)
    assert [fall.dose, fall.low, fall.high] == pytest.approx([rise.dose, rise.low, rise.high])


def test_between_doses_an_order_takes_a_neighbour_and_a_shape_its_chord():
    straight = linear(DATA, 2)

    def bounds(order, data=DATA):
        found = ic.effective_dose(data, 2, order)
        return found.low, found.high

    assert 1 < straight.low < 3 < straight.high < 10
    assert bounds("increasing") == bounds("increasing&convex:..2") == (1, 10)
    assert bounds("increasing&convex") == bounds("increasing&convex:..3") == (straight.low, 10)
    assert bounds("increasing&concave") == (1, straight.high)
    mirrored = ic.Groups.from_summary(-MEANS, N, sd=SD, x=X)
    assert bounds("decreasing&concave", mirrored) == (straight.low, 10)
    assert bounds(ic.Linear(np.diff(np.eye(5), axis=0))) == (1, 10)


def test_convexity_gives_a_bound_below_the_lowest_dose():
    alone, convex = (
        ic.effective_dose(DATA, 0.5, o, equal_var=True) for o in ("increasing", "increasing&convex")
    )
    assert alone.low == 0 and "not ruled out at the lowest dose" in alone.summary()
    upper = 0.3 + stats.t.isf(0.05, DATA.df) * np.sqrt(DATA.cov * (1 / 12 + 1 / 6))
    assert convex.low == pytest.approx(0.5 / upper)


@pytest.mark.parametrize("scale", ["difference", "relative", "extra-risk"])
def test_bounds_on_rates_miss_no_more_often_than_they_may(scale):
    """By summing over every outcome of two groups, with the true dose just inside the range."""
    n, effect = (9, 6), 0.3
    outcomes = np.array([(a, b) for a in range(n[0] + 1) for b in range(n[1] + 1)])
    found = [linear(ic.Groups.from_counts(each, n), effect, scale=scale) for each in outcomes]
    low, high = np.transpose([(each.low, each.high) for each in found])
    for control in np.linspace(0.01, 0.65, 17):
        change = effect * {"difference": 1, "relative": control, "extra-risk": 1 - control}[scale]
        for dose in (0.5, 0.999):
            if (top := control + change / dose) <= 1:
                chances = stats.binom.pmf(outcomes, n, [control, top]).prod(axis=1)
                assert max(chances @ (low > dose), chances @ (high < dose)) <= 0.05
    assert low.max() > 0.5 and high.min() < 1


def test_extra_risk_is_a_share_of_those_that_the_control_spares():
    found = linear(ic.Groups.from_counts([20, 40, 80], 100), 0.1, scale="extra-risk")
    alive = ic.Groups.from_counts([80, 60, 20], 100)
    mirrored = linear(alive, 0.1, "decreasing", scale="extra-risk")
    assert found.dose == pytest.approx(0.4) and found.low < 0.4 < found.high
    assert [mirrored.low, mirrored.high] == pytest.approx([found.low, found.high])


@pytest.mark.parametrize("between", ["order", "linear"])
@pytest.mark.parametrize(
    ("data", "effect", "scale", "expected", "words"),
    [
        (ic.Groups.from_summary([5, 5, 5], 9, sd=1), 2, "sd", (math.inf, 2), "above the top"),
        (DATA, 8.5, "difference", (math.inf, None), "no upper bound"),
        (DATA, 1e6, "sd", (math.inf, 30), "does not reach"),
        (ic.Groups.from_summary([0.1, 3, 6], 9, sd=1), 0.1, "relative", (None, 0), "from zero"),
        (ic.Groups.from_summary([0, 0, 6], 9, sd=1), 0.1, "relative", (1, 0), "from zero"),
        (ic.Groups.from_counts([0] * 3, 50), 0.1, "extra-risk", (math.inf, 2), "no events"),
        (ic.Groups.from_counts([0] * 3, 50), 0.1, "relative", (math.inf, 0), "no events"),
        (ic.Groups.from_counts([5] * 3, 5), 0.1, "extra-risk", (math.inf, 0), "does not reach"),
    ],
)
def test_what_the_data_cannot_bound_is_infinite_and_said(
    data, effect, scale, expected, words, between
):
    found = ic.effective_dose(data, effect, scale=scale, between=between)
    assert data.x[0] <= found.low <= min(found.dose, data.x[-1]) and found.high == math.inf
    assert all(
        want in (None, got) for want, got in zip(expected, (found.dose, found.low), strict=True)
    )
    assert any(words in note for note in found.notes)


def test_bounds_are_widened_to_hold_the_estimate():
    data = ic.Groups.from_summary([20, 30, 30, 10], 10, sd=2)
    with pytest.warns(ic.AssumptionWarning, match="contradict the order"):
        found = linear(data, 0.25, "decreasing", scale="relative")
    assert found.low == found.dose == pytest.approx(2.4) and "widened" in found.summary()


def test_a_constant_group_does_not_hide_a_broken_order():
    data = ic.Groups.from_summary([20, 30, 30, 0], 10, sd=[2, 2, 2, 0])
    with pytest.warns(ic.AssumptionWarning, match="contradict the order"):
        ic.effective_dose(data, 0.25, "decreasing", scale="relative", equal_var=False)


def test_a_dose_is_stored_and_drawn():
    found = ic.effective_dose(DATA, 8.5)
    assert pickle.loads(pickle.dumps(found)).summary() == found.summary()
    fields = json.loads(json.dumps(found.to_dict(), allow_nan=False))
    assert (fields["dose"], fields["low"], fields["high"]) == ("inf", 10, "inf")
    pytest.importorskip("matplotlib")
    from matplotlib.figure import Figure

    ax = linear(DATA, 2).plot(Figure().add_subplot())
    (mark,) = [line for line in ax.lines if line.get_label().startswith("effective dose")]
    assert mark.get_xdata()[0] == pytest.approx(4.4)


@pytest.mark.parametrize(
    ("data", "effect", "options", "words"),
    [
        (DATA, -1, {}, "positive"),
        (DATA, 1, {"order": "convex"}, "add the direction"),
        (DATA, 0.1, {"scale": "extra-risk"}, "needs counts"),
        (ic.Groups.from_counts([1, 5], 9), 1, {"scale": "sd"}, "needs measurements"),
        (ic.Groups.from_counts([1, 5], 9), 10, {"scale": "extra-risk"}, "0.1 for 10%"),
        (ic.Groups.from_events([1, 5], 9), 0.1, {"scale": "extra-risk"}, "among trials"),
        (ic.Groups.from_summary([1, 2, 3], 5, sd=1, labels=[9, 3, 0]), 1, {}, "doses that rise"),
        (ic.Groups.from_summary([1, 2, 3], 5, sd=1, labels=[3, 0, -1]), 1, {}, "are 3, 0"),
        (ic.Groups.from_counts([7, 1], 9, labels=["5 mg", "0 mg"]), 0.1, {}, "doses that rise"),
        (DATA.select([0]), 1, {}, "at least 2 groups"),
    ],
)
def test_refusals(data, effect, options, words):
    with pytest.raises(ic.InputError, match=words):
        ic.effective_dose(data, effect, **options)


def test_the_commands_give_what_the_functions_do(tmp_path, capsys):
    path = tmp_path / "study.csv"
    rows = (",".join(map(str, row)) for row in zip(X, MEANS, N, SD, strict=True))
    path.write_text("\n".join(["dose,y,n,sd", *rows]))
    shared = [str(path), "--by", "dose", "--response", "y", "--n", "n", "--sd", "sd"]

    def run(command, flags):
        assert main([command, *shared, "--json", *flags.split()]) == 0
        return json.loads(capsys.readouterr().out)

    found = run("dose", "--effect 0.2 --scale relative --between linear --unequal-variances")
    assert found["low"] == pytest.approx(linear(DATA, 0.2, scale="relative", equal_var=False).low)
    found = run("band", "--order increasing&convex:..3 --side upper --confidence-level 0.9")
    band = ic.confidence_band(DATA, "increasing&convex:..3", side="upper", confidence_level=0.9)
    assert found["high"] == pytest.approx(band.high)
    assert not run("band", "--pointwise")["simultaneous"]
    assert main(["dose", *shared, "--effect", "0.5"]) == 0
    assert "--between linear" in " ".join(capsys.readouterr().out.split())


@pytest.mark.parametrize("design", ["covariates", "strata", "cluster"])
def test_a_design_gives_the_bounds_of_its_least_squares_estimates(design):
    rng, group = np.random.default_rng(0), np.repeat(np.arange(5), 12)
    other = rng.integers(0, 2, 60) if design == "strata" else rng.normal(group / 3)
    y, columns = MEANS[group] + other + rng.normal(size=60), np.eye(5)[group]
    if design == "cluster":
        data = ic.Groups.from_arrays(y, X[group], cluster=np.arange(60) // 3)
        y, columns = y.reshape(-1, 3).mean(axis=1), columns[::3]
    else:
        data = ic.Groups.from_arrays(y, X[group], **{design: other})
        columns = np.column_stack([columns, other - other.mean()])
    means, (square,), rank, _ = np.linalg.lstsq(columns, y, rcond=None)
    df = len(y) - rank
    cov = square / df * np.linalg.inv(columns.T @ columns)[:5, :5]
    plain = ic.Groups.from_estimates(means[:5], cov, df=df, x=X)
    found = linear(data, 0.2, scale="relative", equal_var=True)
    expected = linear(plain, 0.2, scale="relative")
    assert [found.low, found.high] == pytest.approx([expected.low, expected.high])
    in_sds = linear(data, 2, scale="sd", equal_var=True)
    assert in_sds.dose == pytest.approx(linear(plain, 2 * (square / df) ** 0.5).dose)
    assert "Effective dose" in in_sds.summary()
    assert ic.confidence_band(data, equal_var=True).low == pytest.approx(
        ic.confidence_band(plain).low, abs=0.01
    )


def test_counts_in_clusters_are_refused():
    data = ic.Groups.from_arrays([1, 2, 3, 5], [0, 0, 1, 1], trials=[9] * 4, cluster=[1, 2, 3, 4])
    with pytest.raises(ic.InputError, match="counts in clusters"):
        ic.effective_dose(data, 0.1)
