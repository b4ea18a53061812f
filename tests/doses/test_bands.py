"""Bands against their definition, through SciPy's linear programmes and plain simulation."""

import itertools
import json
import pickle
import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, stats

import isocone as ic
from isocone.data.kinds.summary import Summary
from isocone.doses.bands.runs import runs_of

pytestmark = pytest.mark.filterwarnings("ignore::isocone.AssumptionWarning")

TWIN = runpy.run_path(str(Path(__file__).parents[2] / "benches" / "rivals" / "linprog_band.py"))
X, N = np.array([0, 1, 2, 5, 10, 30.0]), np.array([12, 5, 6, 4, 8, 5])
BIOASSAY = ic.datasets.load("bioassay")
ONES = [0, 0, 0, 1, 0, 1, 0, 1, 1, 1, 0, 1]


def study(truth, seed=0):
    noise = np.random.default_rng(seed).normal(size=len(N)) / np.sqrt(N)
    return ic.Groups.from_summary(truth + noise, N, sd=1.0, x=X)


def differences(x, degree):
    rows = np.eye(len(x))
    for step in range(1, degree + 1):
        rows = np.diff(rows, axis=0) / (x[step:] - x[:-step])[:, None]
    return rows / np.abs(rows).max(axis=1, keepdims=True)


def part(x, degree, inside):
    rows = np.zeros((inside.sum() - degree, len(x)))
    rows[:, inside] = differences(x[inside], degree)
    return rows


CONES = {
    "convex": lambda x: differences(x, 2),
    "increasing&concave": lambda x: np.vstack([differences(x, 1), -differences(x, 2)]),
    "sigmoid": lambda x: -differences(x, 3),
    "increasing&convex:..5": lambda x: np.vstack([differences(x, 1), part(x, 2, x <= 5)]),
    "umbrella:3": lambda x: np.where(x[1:] <= 5, 1, -1)[:, None] * differences(x, 1),
}


def intervals(data, critical):
    rows = TWIN["pooled_rows"](data.n)
    widths = critical * np.sqrt(data.cov * (rows**2 @ (1 / data.n)))
    return rows, rows @ data.means - widths, rows @ data.means + widths


@pytest.mark.parametrize("side", ["both", "upper"])
@pytest.mark.parametrize("level", [0.8, 0.95, 0.99])
def test_the_critical_value_is_the_quantile_of_the_largest_t(side, level):
    rng, data = np.random.default_rng(1), study(0)
    band = ic.confidence_band(data, side=side, confidence_level=level)
    rows = TWIN["pooled_rows"](N) / np.sqrt(N)
    z = rng.normal(size=(200_000, 6)) @ (rows.T / np.linalg.norm(rows, axis=1))
    largest = (np.abs(z) if side == "both" else z).max(axis=1)
    missed = stats.chi2.cdf(data.df * (largest.clip(0) / band.critical_value) ** 2, data.df)
    assert 0 < band.level_error < 0.1 * (1 - level)
    noise = 3 * missed.std() / np.sqrt(len(missed))
    assert missed.mean() == pytest.approx(1 - level, abs=band.level_error + noise)


def test_without_an_order_known_variances_give_sidaks_band():
    band = ic.confidence_band(ic.Groups.from_estimates(X, 1 / N), "free")
    assert (1 - 2 * stats.norm.sf(band.critical_value)) ** 6 == pytest.approx(0.95, abs=1e-3)
    assert band.high == pytest.approx(X + band.critical_value / np.sqrt(N))
    assert band.at(0.5) == (-np.inf, np.inf)


def test_an_extreme_level_is_no_looser_than_bonferroni_and_no_tighter_than_one_t():
    band = ic.confidence_band(study(0), confidence_level=1 - 1e-8)
    assert stats.t.isf(5e-9, 34) < band.critical_value <= stats.t.isf(5e-9 / 21, 34) + 1e-5


@pytest.mark.parametrize(("order", "sign"), [("increasing", 1), ("decreasing", -1)])
def test_a_monotone_band_is_a_running_maximum_and_minimum(order, sign):
    data = study(sign * X / 20)
    band = ic.confidence_band(data, order)
    rows, low, high = intervals(data, band.critical_value)
    for j in range(6):
        before, after = [~rows[:, j + 1 :].any(axis=1), ~rows[:, :j].any(axis=1)][::sign]
        assert (band.low[j], band.high[j]) == pytest.approx((low[before].max(), high[after].min()))
    below, above = (2, 3)[::sign]
    assert band.at(3) == (band.low[below], band.high[above])
    assert band.at(-sign * 100) == (-np.inf, band.high.min())
    assert np.array_equal(band.at(X), (band.low, band.high))


@pytest.mark.parametrize("order", CONES)
def test_any_cone_agrees_with_linprog_at_between_and_beyond_the_doses(order):
    data = study(X / 40, seed=len(order))
    band = ic.confidence_band(data, order)
    rows, low, high = intervals(data, band.critical_value)
    expected = TWIN["extents"](rows, low, high, CONES[order](X))
    assert np.array([band.low, band.high]) == pytest.approx(expected, abs=1e-7)
    for place in (-2, 0.3, 3.5, 7, 45):
        at = int(np.searchsorted(X, place))
        wider, cone = np.insert(rows, at, 0, axis=1), CONES[order](np.insert(X, at, place))
        expected = TWIN["extents"](wider, low, high, cone, [at]).ravel()
        assert band.at(place) == pytest.approx(expected, abs=1e-6)


def test_random_cones_agree_with_linprog_on_the_band_and_on_whether_there_is_one():
    rng, outcomes = np.random.default_rng(2), set()
    for seed in range(12):
        cone, data = rng.integers(-2, 3, (5, 6)), study(rng.normal(size=6), seed)
        band = ic.confidence_band(data, ic.Linear(cone, equalities=seed % 2))
        critical = ic.confidence_band(study(0)).critical_value
        expected = TWIN["band"](data, np.vstack([cone, -cone[: seed % 2]]), critical)
        outcomes.add(band.consistent)
        assert band.consistent == (expected is not None)
        if band.consistent:
            assert np.array([band.low, band.high]) == pytest.approx(expected, abs=1e-7)
    assert outcomes == {True, False}


@pytest.mark.parametrize("order", ["increasing", "increasing&convex", "tree"])
def test_one_side_is_no_wider_and_leaves_the_other_open(order):
    both, lower, upper = (
        ic.confidence_band(study(X / 30), order, side=side) for side in ("both", "lower", "upper")
    )
    assert np.isposinf(lower.high).all() and np.isneginf(upper.low).all()
    assert lower.at(3)[1] == np.inf and upper.at(3)[0] == -np.inf
    assert (lower.low >= both.low).all() and (upper.high < both.high).all()


def test_a_cone_has_one_band_however_it_is_spelled():
    for name, rows in [("increasing", differences(X, 1)), ("convex", differences(X, 2))]:
        named, spelled = (ic.confidence_band(study(0), o) for o in (name, ic.Linear(rows)))
        places = np.linspace(-1, 31, 9)
        assert np.array(named.at(places)) == pytest.approx(np.array(spelled.at(places)))


def test_a_shape_is_not_carried_beyond_its_range():
    data = study(X / 30)
    whole, ranged = (ic.confidence_band(data, order) for order in ("convex", "convex:..30"))
    assert ranged.low == pytest.approx(whole.low)
    assert whole.at(40)[0] > -np.inf and ranged.at(40) == (-np.inf, np.inf)
    assert ic.confidence_band(data, "increasing:..30").at(40) == (-np.inf, np.inf)


@pytest.mark.parametrize("order", ["increasing", "increasing&convex"])
def test_the_band_follows_a_change_of_units(order):
    data = study(X / 30)
    moved = ic.Groups.from_summary(1e3 + 1e-6 * data.means, N, sd=1e-6, x=1e9 * X)
    band, other = ic.confidence_band(data, order), ic.confidence_band(moved, order)
    assert (other.high - 1e3) * 1e6 == pytest.approx(band.high, abs=1e-5)


@pytest.mark.parametrize("order", ["increasing", "convex"])
@pytest.mark.parametrize("options", [{}, {"side": "lower"}, {"simultaneous": False}])
def test_data_that_contradict_the_order_get_the_band_without_it(order, options):
    data = study(np.array([0, 0, 8, 8, 0, 0]))
    with pytest.warns(ic.AssumptionWarning, match="ignores the order"):
        band = ic.confidence_band(data, order, **options)
    free = ic.confidence_band(data, "free", **options)
    assert not band.consistent and "contradict" in band.summary()
    assert np.array_equal((band.low, band.high), (free.low, free.high))
    assert band.at(3) == (-np.inf, np.inf)


def test_pointwise_bounds_hold_their_level_at_each_dose_and_no_more():
    bands = [ic.confidence_band(study(0, seed), simultaneous=False) for seed in range(1200)]
    covered = np.mean([(band.low <= 0) & (band.high >= 0) for band in bands], axis=0)
    assert covered.min() > 0.93 and covered.mean() < 0.97
    whole = ic.confidence_band(study(0))
    assert (bands[0].low > whole.low).all() and (bands[0].high < whole.high).all()


def test_a_pointwise_tree_bounds_a_leaf_from_above_by_its_own_t():
    data = study(X / 30)
    band = ic.confidence_band(data, "tree", side="upper", simultaneous=False)
    assert band.high[1:] == pytest.approx((data.means + stats.t.isf(0.05, 34) / np.sqrt(N))[1:])


def test_own_variances_keep_the_level_that_pooling_loses():
    rng, n, sd = np.random.default_rng(3), np.array([20, 10, 10, 5]), np.array([1, 1, 2, 4])
    covered = []
    for _ in range(500):
        means, spreads = rng.normal(0, sd / n**0.5), sd * (rng.chisquare(n - 1) / (n - 1)) ** 0.5
        data = ic.Groups.from_summary(means, n, sd=spreads)
        bands = [ic.confidence_band(data, equal_var=each) for each in (False, True)]
        covered.append([band.low.max() <= 0 <= band.high.min() for band in bands])
    own, pooled = np.mean(covered, axis=0)
    assert own > 0.925 and pooled < 0.85
    with pytest.warns(ic.AssumptionWarning, match="equal_var=False"):
        assert not ic.confidence_band(data, equal_var=True).checks["equal variances"].passed


def test_correlated_estimates_with_an_exact_first_one_are_covered():
    rng, cov = np.random.default_rng(4), np.pad(0.5 * np.eye(4) + 0.5, (1, 0))
    covered = []
    for errors in rng.multivariate_normal(np.zeros(5), cov, 500):
        errors[0] = 0
        band = ic.confidence_band(ic.Groups.from_estimates(errors + 10 * np.arange(5), cov))
        covered.append((np.abs(errors) <= band.high - errors - 10 * np.arange(5)).all())
    assert band.low[0] == band.high[0] == 0 and 0.925 < np.mean(covered) < 0.99


def test_rates_take_exact_bounds_on_pooled_counts():
    band, tail = ic.confidence_band(BIOASSAY), 0.05 / 72
    assert stats.binom.cdf(3, 110, band.high[0]) == pytest.approx(tail)
    assert stats.binom.sf(31, 40, band.low[-1]) == pytest.approx(tail)
    ones = [[1] * e + [0] * (n - e) for e, n in zip(BIOASSAY.successes, BIOASSAY.n, strict=True)]
    assert ic.confidence_band(ic.Groups.from_samples(*ones)).high == pytest.approx(band.high)


def test_morris_bounds_follow_their_definition_and_mirror():
    events, trials = [1, 0, 3], [4, 5, 4]

    def chance(rate, first):
        outcomes = itertools.product(*(range(n + 1) for n in trials[first:]))
        lesser = [each for each in outcomes if list(each) <= events[first:]]
        return stats.binom.pmf(lesser, trials[first:], rate).prod(axis=1).sum() - 0.025

    def band(counts, sizes, order):
        return ic.confidence_band(ic.Groups.from_counts(counts, sizes), order, simultaneous=False)

    rising = band(events, trials, "increasing")
    assert rising.high == pytest.approx([optimize.brentq(chance, 0, 1, (j,)) for j in range(3)])
    assert band(events[::-1], trials[::-1], "decreasing").low == pytest.approx(rising.low[::-1])
    assert band([3, 5, 1], trials, "decreasing").low == pytest.approx(1 - rising.high)


def test_section_7_of_hirotsu_and_marumo():
    def upper(order):
        return ic.confidence_band(BIOASSAY, order, side="upper", simultaneous=False)

    def chance(rate):
        total = 1.0
        for j in reversed(range(8)):
            distribution = stats.binom(BIOASSAY.n[j], rate * min(BIOASSAY.x[j], 28) / 8)
            total = (
                distribution.cdf(BIOASSAY.successes[j] - 1)
                + distribution.pmf(BIOASSAY.successes[j]) * total
            )
        return total

    assert upper("free").high[0] == pytest.approx(0.0950, abs=5e-5)
    assert upper("increasing").high[0] == pytest.approx(0.0540, abs=5e-5)
    convex = upper("increasing&convex:origin..28")
    assert chance(convex.high[0]) == pytest.approx(0.05)
    assert convex.at(2)[1] == pytest.approx(convex.high[0] / 4)
    whole = ic.confidence_band(BIOASSAY, "increasing&convex:origin..28", side="upper")
    assert whole.at([0, 2])[1] == pytest.approx([0, whole.high[0] / 4], abs=1e-12)


@pytest.mark.parametrize("order", ["increasing", "increasing&convex", "free"])
@pytest.mark.parametrize("simultaneous", [True, False])
def test_no_events_give_upper_bounds_and_a_sentence(order, simultaneous):
    band = ic.confidence_band(ic.Groups.from_counts([0] * 4, 20), order, simultaneous=simultaneous)
    assert band.low == pytest.approx(0, abs=1e-12) and (band.high > 0).all()
    assert (band.high < 0.35).all() and "no events" in band.summary()


@pytest.mark.parametrize("size", [41, 64, 77])
def test_sparse_runs_are_summed_rightly(size):
    runs, values = runs_of(size), np.random.default_rng(0).normal(size=size)
    assert runs.sums(values) == pytest.approx(runs.members @ values)
    assert runs.members.sum(axis=1).max() == size and len(runs.firsts) < 11 * size


@pytest.mark.parametrize("simultaneous", [True, False])
def test_a_calibration_curve_is_covered_by_a_narrow_band(simultaneous):
    rng = np.random.default_rng(5)
    x = np.sort(rng.random(20_000))
    outcomes = (rng.random(len(x)) < x**2).astype(int)
    for order, truth, y in [("increasing", x**2, outcomes), ("decreasing", 1 - x**2, 1 - outcomes)]:
        data = ic.Groups.from_counts(y, 1, x=x)
        band = ic.confidence_band(data, order, simultaneous=simultaneous)
        assert np.mean((band.low <= truth) & (truth <= band.high)) >= (1 if simultaneous else 0.95)
        assert np.mean(band.high - band.low) < 0.15


def test_many_groups_under_a_curved_shape_agree_with_linprog():
    x, runs = np.arange(60.0), runs_of(60)
    means = (x / 30) ** 2 + np.random.default_rng(6).normal(size=60)
    band = ic.confidence_band(ic.Groups.from_estimates(means, np.ones(60)), "convex")
    counts = np.array([each.stop - each.start for each in runs.parts])
    tails, lengths = np.repeat(0.025 / len(counts) / counts, counts), runs.members.sum(axis=1)
    rows, widths = runs.members / lengths[:, None], stats.norm.isf(tails) / np.sqrt(lengths)
    bounds = rows @ means - widths, rows @ means + widths
    expected = TWIN["extents"](rows, *bounds, differences(x, 2), [0, 31, 59])
    assert np.array([band.low, band.high])[:, [0, 31, 59]] == pytest.approx(expected, abs=1e-6)


def test_many_groups_under_a_rising_shape_get_the_monotone_band_and_a_note():
    data = ic.Groups.from_counts(np.arange(300) // 60, 5)
    band = ic.confidence_band(data, "increasing&convex")
    assert np.array_equal(band.at([7, 7.5]), ic.confidence_band(data).at([7, 7.5]))
    assert "only the order's direction" in band.notes[0]


def test_doses_listed_from_the_top_lie_at_their_negatives_and_a_note_says_so():
    data = study(X / 10)
    backwards = ic.Groups.from_summary(data.means[::-1], N[::-1], sd=1.0, labels=X[::-1])
    band, forwards = ic.confidence_band(backwards, "decreasing"), ic.confidence_band(data)
    assert band.at(-7) == pytest.approx(forwards.at(7), abs=0.02)
    assert "x is their negative" in band.notes[0] and not forwards.notes


def test_a_band_is_stored_and_drawn():
    band = ic.confidence_band(study(0), "increasing&convex", side="upper")
    copy = pickle.loads(pickle.dumps(band))
    assert copy.at(4) == band.at(4) and not copy.high.flags.writeable
    fields = json.loads(json.dumps(band.to_dict(), allow_nan=False))
    assert fields["low"] == ["-inf"] * 6 and fields["high"] == band.high.tolist()
    assert "upper bound" in band.summary() and "lower bound" not in band.summary()
    pytest.importorskip("matplotlib")
    from matplotlib.figure import Figure

    ax = band.plot(Figure().add_subplot())
    (shaded,) = [each for each in ax.collections if "band" in each.get_label()]
    assert shaded.get_paths()[0].vertices[:, 1].max() == pytest.approx(band.high.max())


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (ic.datasets.load("skulls"), {}, "one response"),
        (ic.datasets.load("toothgrowth").ranked(), {}, "ranks"),
        (BIOASSAY, {"equal_var": False}, "follow from their rates"),
        (BIOASSAY, {"order": "either"}, "one side"),
        (BIOASSAY, {"order": "unimodal"}, "not a convex cone"),
        (BIOASSAY, {"order": "convex:a..b"}, "range of x"),
        (BIOASSAY, {"order": "convex:9..3"}, "empty"),
        (BIOASSAY, {"side": "two-sided"}, "must be one of"),
        (BIOASSAY, {"confidence_level": 0.05}, "give the coverage"),
        (ic.Groups.from_counts([1] * 101, 5), {"order": "convex"}, "at most 100 groups"),
        (ic.Groups.from_arrays(ONES, np.arange(12) // 4, strata=[0, 1] * 6), {}, "0 and 1"),
        (ic.Groups.from_arrays(ONES, np.arange(12) // 4, covariates=N.repeat(2)), {}, "0 and 1"),
        (
            ic.Groups.from_arrays(ONES, np.arange(12) // 4, cluster=np.arange(12) // 2),
            {},
            "0 and 1",
        ),
    ],
)
def test_refusals(data, options, words):
    with pytest.raises(ic.InputError, match=words):
        ic.confidence_band(data, **options)


def test_an_unknown_feature_is_refused(monkeypatch):
    monkeypatch.setattr(Summary, "features", ("summary", "litters"))
    with pytest.raises(ic.InputError, match="litters"):
        ic.confidence_band(study(0))


def test_a_range_restricts_a_fit_only_there():
    y = np.array([1.0, 4, 4, 5, 0, 9])
    fitted = ic.isotonic_regression(y, x=X, order=ic.OnRange("convex", 1, 10)).fitted
    inside = ic.isotonic_regression(y[1:5], x=X[1:5], order="convex").fitted
    assert fitted == pytest.approx([1, *inside, 9])
    pinned = ic.isotonic_regression(y, x=X, order="convex:origin..2").fitted
    assert pinned == pytest.approx([0, 2.4, 4.8, 5, 0, 9])
