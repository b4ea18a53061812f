"""``order="either"`` in the tests, and in everything that runs them."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import isocone as ic
from isocone.batch.plans import checked_route, power_at
from isocone.cli import main
from isocone.doses.step_down import stepped_tests
from isocone.inference import registry
from isocone.inference.planning import PowerRoute
from isocone.inference.running import run_test

GROUP = np.repeat([0, 1, 3, 9], [6, 4, 5, 3])
NOISE = np.random.default_rng(11).normal(size=(len(GROUP), 30))
FALLING = NOISE[:, 0] - 0.6 * np.sqrt(GROUP)
DATA, NEGATED = (ic.Groups.from_arrays(y, GROUP) for y in (FALLING, -FALLING))
PAIR = ic.Groups.from_arrays(NOISE[:, :2] + np.outer(np.sqrt(GROUP), [-0.4, 0.3]), GROUP)
COUNTS = ic.Groups.from_counts([7, 4, 5, 1], [12, 10, 15, 11])
LIFETIMES = ic.Groups.from_lifetimes(FALLING > -0.8, 50 + np.arange(len(GROUP)) % 7, GROUP)
EXACT = [name for name, spec in registry.specs().items() if spec.two_sided == "exact"]
FAMILIES = ["dunnett", "williams", "marcus", "changepoint", "maximin", "polynomial"]


def run(name, data, order, **options):
    return run_test(name, data, order, **options)


@pytest.mark.parametrize(
    ("name", "data", "options"),
    [
        ("ebar", DATA, {}),
        ("ebar", DATA, {"method": "permutation"}),
        ("chibar", DATA, {"cov": 1.0}),
        ("tbar", DATA, {}),
        ("williams", DATA, {}),
        ("williams", DATA.ranked(), {}),
        ("jonckheere", DATA, {}),
        ("kudo", DATA, {}),
        ("cochran-armitage", COUNTS, {}),
    ],
)
def test_the_smaller_tail_is_doubled(name, data, options):
    up, down, either = (
        run(name, data, order, **options) for order in ("increasing", "decreasing", "either")
    )
    assert (up.direction, down.direction, either.direction) == (1, -1, -1)
    assert (down.sides, either.sides) == (1, 2)
    assert either.pvalue == pytest.approx(2 * down.pvalue)
    assert either.statistic == pytest.approx(down.statistic)
    assert "a fall" in either.summary()
    if name != "kudo":
        assert_allclose(either.fit.fitted, down.fit.fitted)
    for result in (either, pickle.loads(pickle.dumps(either))):
        assert result.critical_value(0.1) == pytest.approx(down.critical_value(0.05))
        assert json.loads(json.dumps(result.to_dict())) == either.to_dict()


@pytest.mark.parametrize(
    "order",
    [
        "two-sided",
        " Either ",
        "either:decreasing",
        ["either"],
        ic.Either("decreasing"),
        ic.Either(ic.Either()),
        ic.Either(ic.Linear(np.diff(np.eye(4), axis=0))),
        "either: 0 > 1 > 3 > 9",
    ],
    ids=repr,
)
@pytest.mark.parametrize("name", ["ebar", "dunnett", "williams"])
def test_every_spelling_has_one_answer(name, order):
    found, expected = run(name, DATA, order), run(name, DATA, "either")
    assert (found.pvalue, found.direction) == (expected.pvalue, -1)
    assert_allclose(found.fit.fitted, expected.fit.fitted)


@pytest.mark.parametrize(
    "order",
    [
        "convex",
        "sigmoid",
        "tree:1",
        "umbrella:3",
        "increasing&concave",
        "grid:2x2",
        "0 < 1 = 3",
        ic.Starshaped(),
        ic.Geometric(0.7),
    ],
    ids=str,
)
def test_the_mirror_image_is_the_order_of_the_negated_data(order):
    sides = [ic.ebar_test(data, order) for data in (DATA, NEGATED)]
    better = int(sides[1].pvalue < sides[0].pvalue)
    for data, sign in ((DATA, 1), (NEGATED, -1)):
        either = ic.ebar_test(data, ic.Either(order))
        # A grid's weights are simulated.
        slack = 4 * either.pvalue_error + 1e-12
        assert either.pvalue == pytest.approx(min(1, 2 * sides[better].pvalue), abs=slack)
        assert either.direction == sign * (1, -1)[better] * sides[0].direction
        assert_allclose(
            either.fit.fitted, sign * (1, -1)[better] * sides[better].fit.fitted, 0, 1e-9
        )
    largest = max(ic.max_t_test(data, order).statistic for data in (DATA, NEGATED))
    assert ic.max_t_test(DATA, ic.Either(order)).statistic == pytest.approx(largest)


@pytest.mark.parametrize(
    "order", [ic.Either(["increasing", "decreasing"]), "either:decreasing,increasing"], ids=repr
)
def test_a_list_is_mirrored_as_a_whole(order):
    found, one = ic.tbar_test(PAIR, order), ic.tbar_test(PAIR, ["decreasing", "increasing"])
    assert (found.pvalue, found.direction) == (2 * one.pvalue, -1)
    assert_allclose(found.fit.fitted, one.fit.fitted)


@pytest.mark.parametrize("name", ["ebar", "dunnett", "tbar"])
def test_a_free_response_stays_free(name):
    found = run(name, PAIR, ["free", "either"])
    alone = run(name, PAIR.select(responses=[1]), "either")
    assert (found.pvalue, found.direction) == (pytest.approx(alone.pvalue), alone.direction)
    assert found.summary()


def test_the_order_as_null_needs_both_sides_rejected():
    sides = [ic.ebar_test(DATA, order, null="order") for order in ("increasing", "decreasing")]
    either = ic.ebar_test(DATA, "either", null="order")
    assert either.pvalue == max(side.pvalue for side in sides) > 0.05 > sides[0].pvalue
    assert either.direction == -1


@pytest.mark.parametrize("name", ["ebar", "max-t", "jonckheere"])
def test_a_tie_has_no_direction(name):
    table, group = np.array([[0.1, 1.3, 4.2, 5.9, 0.1, 1.3]]).T, [0, 0, 1, 1, 2, 2]
    assert run(name, ic.Groups.from_arrays(table[:, 0], group), "either").direction == 0
    assert ic.screen(table, group, test=name, order="either").direction[0] == 0


def test_one_mean_on_either_side():
    y = FALLING[:9]
    found = ic.kudo_test(ic.Groups.from_samples(y), order="either")
    assert found.pvalue == pytest.approx(stats.ttest_1samp(y, 0).pvalue)
    assert found.direction == np.sign(y.mean())
    assert found.fit.fitted == pytest.approx(y.mean())


@pytest.mark.parametrize(
    "name", [*sorted(set(EXACT) - {"contrast", "dunn", "steel"}), "ebar", "williams"]
)
def test_two_groups_get_students_test(name):
    a, b = FALLING[:6], FALLING[10:]
    found = run(name, ic.Groups.from_samples(a, b), "either")
    assert found.pvalue == pytest.approx(stats.ttest_ind(a, b).pvalue)


@pytest.mark.parametrize("family", FAMILIES)
def test_contrasts_keep_their_own_sign(family):
    up, down, either = (
        ic.contrast_test(DATA, family, order=order)
        for order in ("increasing", "decreasing", "either")
    )
    for values in (up.differences, down.differences, either.differences, either.estimates):
        assert_allclose(values, up.estimates)
    assert_allclose(either.contrasts @ DATA.means, either.estimates)
    assert (either.direction, either.statistic) == (-1, pytest.approx(down.statistic))
    assert either.adjusted_pvalues[either.index] == either.pvalue
    assert down.pvalue < either.pvalue <= 2 * down.pvalue + 2 * either.pvalue_error

    stacked = ic.contrast_test(DATA, np.vstack([up.contrasts, -up.contrasts]))
    halves = [np.split(a, 2) for a in (stacked.adjusted_pvalues, stacked.adjusted_pvalue_errors)]
    slack = np.maximum(*halves[1]) + either.adjusted_pvalue_errors
    assert (np.abs(either.adjusted_pvalues - np.minimum(*halves[0])) <= slack).all()

    low, high = either.confidence_interval(1 - either.pvalue)
    assert high[either.index] == pytest.approx(0, abs=1e-6)
    assert_allclose((low + high) / 2, either.estimates)


@pytest.mark.parametrize("order", ["decreasing", "either"])
@pytest.mark.parametrize("name", ["dunnett", "williams"])
def test_a_report_prints_a_fall_as_negative(name, order):
    summary = run(name, ic.Groups.from_summary([5, 4.25, 3.25], 8, sd=1), order).summary()
    assert "-1.75" in summary and "-3.5" in summary


@pytest.mark.parametrize("family", ["dunnett", "changepoint"])
@pytest.mark.parametrize("data", [DATA, COUNTS])
def test_permutation_takes_the_largest_absolute_value(family, data):
    found = ic.contrast_test(data, family, order="either", method="permutation")
    rows = np.vstack([found.contrasts, -found.contrasts])
    stacked = np.split(ic.contrast_test(data, rows, method="permutation").adjusted_pvalues, 2)
    assert_allclose(found.adjusted_pvalues, np.minimum(*stacked))


@pytest.mark.parametrize("name", ["ebar", "williams-type", "jonckheere"])
@pytest.mark.parametrize("order", ["either", ic.Either("decreasing")], ids=repr)
def test_the_top_step_fixes_the_side(name, order):
    data = ic.Groups.from_arrays(FALLING + 3 * (GROUP == 1) - 3 * (GROUP == 9), GROUP)
    down, either = (
        ic.step_down(name, data, each, equal_var=True) for each in ("decreasing", order)
    )
    assert down.pvalues[0] > 0.9
    assert_allclose(either.pvalues, np.minimum(2 * down.pvalues, 1))
    restored = pickle.loads(pickle.dumps(either))
    assert restored.direction == restored.to_dict()["direction"] == -1
    for ours, theirs in zip(restored.steps, down.steps, strict=True):
        assert ours.critical_value(0.2) == pytest.approx(theirs.critical_value(0.1))
        assert ours.summary()


@pytest.mark.parametrize("name", stepped_tests())
def test_every_test_doubles_every_step(name):
    spec = registry.spec_of(name)
    if not spec.is_named_fully:
        options = {"contrasts": "dunnett"}
    else:
        options = {"cov": 1.0} if spec.variance == "known" else {}
    lives = ic.Groups.from_survival([*range(1, 19)], [1] * 18, np.repeat([0, 1, 2], 6))
    kinds = {"observations": DATA, "counts": COUNTS, "survival": lives}
    data = next((each for kind, each in kinds.items() if kind in spec.takes), LIFETIMES)
    down, either = (ic.step_down(name, data, each, **options) for each in ("decreasing", "either"))
    assert down.pvalue_errors[-1] < down.pvalues[-1] < 0.4
    assert_allclose(either.pvalues, np.minimum(2 * down.pvalues, 1))


def test_williams_doubles_every_step():
    down = ic.williams_test(DATA, "decreasing", alpha=0.025)
    either = ic.williams_test(DATA, "either")
    assert_allclose(either.pvalues, np.minimum(2 * down.pvalues, 1))
    assert_allclose(either.critical_values, down.critical_values)
    assert_allclose(either.differences, -down.estimates)
    assert (either.noec, either.loec) == (down.noec, down.loec)


@pytest.mark.parametrize(
    ("name", "order"),
    [
        *((name, "either") for name in ("ebar", "dunnett", "max-t", "williams", "marcus")),
        *((name, ic.Either("concave")) for name in ("ebar", "max-t", "polynomial")),
        ("ebar", ic.Either(ic.Umbrella(1))),
        ("dunnett", "either:reverse-tree:3"),
        ("jonckheere", "either"),
        ("kudo", "either"),
    ],
    ids=str,
)
def test_screen_agrees_with_the_single_test(name, order):
    table = np.round(NOISE / 2) if name == "jonckheere" else NOISE[:, :8]
    found = ic.screen(table, GROUP, test=name, order=order)
    singles = [run(name, ic.Groups.from_arrays(y, GROUP), order) for y in table.T]
    gaps = np.abs(found.pvalue - [each.pvalue for each in singles])
    assert (gaps <= found.pvalue_error + [each.pvalue_error + 1e-12 for each in singles]).all()
    assert_allclose(found.statistic, [each.statistic for each in singles])
    assert found.direction.tolist() == [each.direction for each in singles]


@pytest.mark.parametrize(
    ("name", "order", "means"),
    [
        # Both sides often reject here, so their powers must not be added.
        *((name, "either:tree", [0, 1.5, -1.5]) for name in ("ebar", "chibar", "dunnett")),
        *((name, "either", [0, 2.4, 0]) for name in ("ebar", "max-t", "marcus")),
        ("tbar", "either:tree", [[0, 0], [1.5, 0], [-1.5, 0]]),
        ("williams", "either", [0, -3, 1]),
        ("jonckheere", "either", [1.2, 0.9, 0]),
        ("kudo", "either", [[-1, 1]]),
    ],
)
def test_power_agrees_with_running_the_test(name, order, means):
    study = {"sd": 1, "cov": None, "order": order, "x": None, "alpha": 0.2, "method": "auto"}
    sim = {"n_resamples": 600 if name == "tbar" else 5000}
    fast = checked_route(name, means, **study, known_variance=False, sim=sim)
    few = replace(fast.plan.simulation, draws=60 if name == "tbar" else 250)
    slow = PowerRoute(fast.spec, replace(fast.plan, simulation=few))
    n, scales = np.array([6, 3, 4])[: len(means)], np.ones(1)
    (a, a_error, _), (b, b_error, _) = power_at(fast, n, scales), power_at(slow, n, scales)
    assert type(fast) is not PowerRoute
    assert abs(a - b) <= 3.5 * np.hypot(a_error, b_error)


@pytest.mark.parametrize("name", ["dunnett", "williams", "ebar"])
def test_the_sample_size_of_two_groups_is_students(name):
    sim = {"n_resamples": 20_000} if name == "ebar" else {}
    found = ic.sample_size(name, [1, 0], sd=1, order="either", **sim)
    critical, shift = stats.t.isf(0.025, 32), np.sqrt(17 / 2)
    exact = stats.nct.sf(critical, 32, shift) + stats.nct.sf(critical, 32, -shift)
    assert found.n.tolist() == [17, 17]
    assert found.power == pytest.approx(exact, abs=4 * found.error)
    assert "fall" in pickle.loads(pickle.dumps(found)).summary()


def test_the_command_line(tmp_path, capsys):
    path = tmp_path / "study.csv"
    rows = np.column_stack([GROUP, PAIR.observations])
    np.savetxt(path, rows, delimiter=",", header="dose,a,b", comments="")

    def printed(*words):
        assert main([*words, "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    test, first = ["test", str(path), "--by", "dose", "--response"], PAIR.select(responses=[0])
    found = printed(*test, "a", "--order", "two-sided", "--test", "dunnett")
    assert found["pvalue"] == pytest.approx(run("dunnett", first, "either").pvalue)
    found = printed(*test, "a", "--order", "either", "--step-down")
    assert found["pvalues"] == pytest.approx(ic.step_down("ebar", first, "either").pvalues)
    order = "either:increasing,decreasing"
    assert printed(*test, "a,b", "--order", order)["pvalue"] == ic.tbar_test(PAIR, order).pvalue
    found = printed("power", "--means=2,1,0", "--sd=2", "--n=9", "--test=max-t", "--order=either")
    assert found["power"] == ic.power("max-t", [2, 1, 0], 9, sd=2, order="either").power
    assert main(["band", *test[1:], "a", "--order", "either"]) != 0
    assert "one side" in capsys.readouterr().err


@pytest.mark.parametrize("order", ["either", ic.Either("convex")], ids=repr)
@pytest.mark.parametrize(
    "call",
    [
        lambda order: ic.confidence_band(DATA, order),
        lambda order: ic.isotonic_regression([1, 3, 2], order=order),
        lambda order: ic.compare_orders(DATA, {"a": order}),
        lambda order: ic.level_probabilities([1, 1, 1], order=order),
        lambda order: ic.Shape("concave") & order,
    ],
)
def test_what_has_one_side_says_so(call, order):
    with pytest.raises(ic.InputError, match="must have one side here"):
        call(order)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ic.tbar_test(PAIR, ["either", "increasing"]), "mirrored together"),
        (lambda: ic.Either("sideways"), "must be one of"),
        (lambda: ic.ebar_test(DATA, ic.Either("unimodal")), "not a convex cone"),
        (lambda: ic.ebar_test(DATA, ic.Either("free")), "nothing to test"),
        (lambda: ic.williams_test(DATA, ic.Either("convex")), "'increasing' or 'decreasing'"),
        (lambda: ic.williams_test(DATA, alpah=0.1), "use 'alpha'"),
        (lambda: ic.ebar_test(DATA, seed=1), "use 'rng'"),
        (lambda: ic.ebar_test(DATA, metod="exact"), "use 'method'"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ic.InputError, match=message):
        call()


def test_alternative_is_pointed_to_the_order():
    functions = [spec.function for spec in registry.specs().values() if spec.function]
    calls = [(f, (DATA, "dunnett") if f is ic.contrast_test else (DATA,)) for f in functions]
    calls += [(ic.step_down, ("ebar", DATA)), (ic.screen, (NOISE, GROUP))]
    calls += [(ic.power, ("ebar", [0, 1], 5)), (ic.sample_size, ("ebar", [0, 1]))]
    for function, arguments in calls:
        with pytest.raises(ic.InputError, match="order='either'"):
            function(*arguments, alternative="two-sided")
