"""Many studies at once get what the single test gives each."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import isocone as ic
from isocone.inference.engine import GUARDED, Engine
from isocone.inference.registry import spec_of
from isocone.inference.running import run_quietly
from isocone.inference.studies import STATUSES, Studies
from isocone.orders import Layout
from isocone.orders.parser import as_order
from isocone.simulation import Simulation

CONTRASTS = ["max-t", "dunnett", "williams-type", "marcus", "maximin", "polynomial"]
OF_MEANS = ["ebar", "williams", "cumulative-chi-square", "min-t", *CONTRASTS]
X = np.array([0.0, 1, 3, 4, 9, 10])


def ragged(count, groups, seed, least=2):
    """Returns samples of uneven sizes and spreads, some with absent groups, and their moments."""
    rng = np.random.default_rng(seed)
    sizes = rng.integers(least, 12, (count, groups)) * (rng.random((count, groups)) > 0.1)
    sds = np.exp(rng.normal(size=sizes.shape) * rng.choice([0, 0.7], (count, 1)))
    means = 50 + rng.normal(size=(count, 1)) * np.arange(groups) * rng.choice([0.3, 2], (count, 1))
    means += rng.normal(size=sizes.shape) * rng.choice([0, 0, 2], (count, 1))
    samples = [list(map(rng.normal, *each)) for each in zip(means, sds, sizes, strict=True)]
    centres = np.array([[y.mean() - 50 if len(y) else np.nan for y in each] for each in samples])
    squares = np.array([[y.var() * len(y) if len(y) else np.nan for y in each] for each in samples])
    return samples, Studies(sizes.astype(float), centres, squares, np.full(count, 50.0))


def engine_of(name, order, groups, threads=1, **more):
    layout = Layout(groups, X[:groups], labels=tuple(X[:groups].tolist()))
    either = ic.Either(as_order("increasing"))
    order = either if order == "either" else as_order(order)
    return Engine(spec_of(name), layout, order, Simulation(0, 0, threads), **more)


def groups_of(samples):
    present = [i for i, y in enumerate(samples) if len(y)]
    return ic.Groups.from_samples(*(samples[i] for i in present), labels=X[present], x=X[present])


def assert_agrees(name, order, groups, equal_var, count, least=2):
    samples, studies = ragged(count, groups, groups, least)
    found = engine_of(name, order, groups).test(studies, equal_var, steps=True)
    assert (found.flags == 0).mean() > 0.4
    for j, each in enumerate(samples):
        status, sizes = STATUSES[found.flags[j]], studies.sizes[j]
        if status == "absent groups":
            assert not sizes.all()
            assert not sizes[0] or np.count_nonzero(sizes) < 3 or order == "tree"
            continue
        if status != "ok":
            with pytest.raises(ic.InputError):
                run_quietly(spec_of(name), groups_of(each), order, equal_var=equal_var)
            continue
        single, _ = run_quietly(spec_of(name), groups_of(each), order, equal_var=equal_var)
        assert found.statistics[j] == pytest.approx(single.statistic, rel=1e-9, abs=1e-12)
        slack = found.errors[j] + single.pvalue_error + 1e-9 * single.pvalue
        assert abs(found.pvalues[j] - single.pvalue) <= slack
        assert found.errors[j] <= max(1e-7 * single.pvalue, 10 * single.pvalue_error)
        assert found.pooled[j] == single.equal_var
        if name == "williams":
            if equal_var is not True:
                single, _ = spec_of(name).decide(single, {"equal_var": equal_var})
            levels = [None if i < 0 else X[i] for i in (found.noec[j], found.loec[j])]
            assert levels == [single.noec, single.loec]
            own = found.steps[j, np.flatnonzero(sizes)[1:] - 1].T
            np.testing.assert_allclose(own[0], single.statistics, rtol=1e-9)
            assert (abs(own[1] - single.pvalues) <= own[2] + single.pvalue_errors + 1e-15).all()
        assert order != "either" or found.directions[j] == single.direction


@pytest.mark.parametrize("name", OF_MEANS)
@pytest.mark.parametrize(
    ("order", "groups", "equal_var"),
    [
        ("increasing", 4, None),
        ("either", 4, None),
        ("decreasing", 6, None),
        ("either", 3, False),
        ("either", 5, True),
    ],
)
def test_ragged_studies_agree_with_the_single_test(name, order, groups, equal_var):
    assert_agrees(name, order, groups, equal_var, 10 if name == "marcus" else 30)


@pytest.mark.parametrize("name", ["ebar", "max-t", "cumulative-chi-square", "min-t"])
@pytest.mark.parametrize("order", ["concave", "tree"])
def test_other_orders_go_by_their_patterns_of_sizes(name, order):
    assert_agrees(name, order, 4, None, 16)


@pytest.mark.parametrize("name", ["ebar", "williams", "min-t"])
def test_a_group_of_one_is_flagged_just_where_the_single_test_stops(name):
    assert_agrees(name, "increasing", 4, None, 60, least=1)


@pytest.mark.parametrize("name", ["chibar", "max-t", "williams", "cumulative-chi-square", "min-t"])
def test_known_variances(name):
    _, studies = ragged(20, 4, 1)
    engine = engine_of(name, "either", 4, known=np.array([1.0, 4, 0.5, 2]))
    found, slow = engine.test(studies), engine.test(replace(studies, flags=np.ones(20, np.uint8)))
    tested = np.flatnonzero(found.flags == 0)
    engine.test_singly(studies, tested, None, slow)
    assert len(tested) > 10
    np.testing.assert_allclose(found.pvalues[tested], slow.pvalues[tested], rtol=1e-6)


@pytest.mark.parametrize("name", ["ebar", "dunnett", "williams", "min-t"])
@pytest.mark.parametrize("order", ["increasing", "either"])
def test_verdicts_are_those_of_the_pvalues_on_any_threads(name, order):
    _, studies = ragged(400, 4, 2)
    shared = replace(studies.take(np.flatnonzero(studies.sizes.all(1))), sizes=np.full(4, 7.0))
    for each in (studies, shared):
        full = engine_of(name, order, 4).test(each).pvalues
        np.testing.assert_array_equal(engine_of(name, order, 4, 3).test(each).pvalues, full)
        quick = engine_of(name, order, 4).test(each, alpha=0.1).pvalues
        np.testing.assert_array_equal(quick <= 0.1, full <= 0.1)


@pytest.mark.parametrize("name", ["dunn", "steel", "shirley", "jonckheere"])
@pytest.mark.parametrize(
    ("order", "groups", "equal_var", "digits", "least"),
    [
        ("increasing", 4, None, 9, 5),
        ("either", 4, None, 0, 3),
        ("decreasing", 6, None, 9, 1),
        ("either", 3, False, 9, 2),
        ("decreasing", 3, False, 0, 5),
        ("either", 5, True, 1, 2),
    ],
)
def test_ragged_ranks_agree_with_the_single_test(name, order, groups, equal_var, digits, least):
    samples, studies = ragged(16, groups, groups, least)
    samples = [[y.round(digits) for y in each] for each in samples]
    studies = replace(
        studies,
        observed=lambda j: groups_of(samples[j]),
        values=lambda chosen: np.concatenate([y for j in chosen for y in samples[j]]),
    )
    engine = engine_of(name, order, groups)
    found = engine.test(studies, equal_var, steps=True)
    slow = engine.test(replace(studies, values=None), equal_var, steps=True)
    np.testing.assert_array_equal(found.flags, slow.flags)
    ok = found.flags == 0
    assert ok.mean() > 0.4
    np.testing.assert_allclose(found.statistics[ok], slow.statistics[ok], rtol=1e-9, atol=1e-12)
    assert (abs(found.pvalues - slow.pvalues) <= found.errors + slow.errors + 1e-12)[ok].all()
    gaps = abs(found.steps - slow.steps)[ok, :, 1]
    assert not (gaps > (found.steps + slow.steps)[ok, :, 2] + 1e-12).any()
    for field in ["pooled", "noec", "loec", *["directions"] * (order == "either")]:
        np.testing.assert_array_equal(getattr(found, field)[ok], getattr(slow, field)[ok])


@pytest.mark.parametrize("name", ["max-t", "dunnett", "williams-type", "williams"])
@pytest.mark.parametrize(("order", "groups"), [("increasing", 6), ("either", 6), ("either", 4)])
@pytest.mark.parametrize("scale", [1, 40])
def test_many_contrasts_and_many_rows_stay_in_the_core(name, order, groups, scale, monkeypatch):
    _, studies = ragged(12, groups, 8, 5)
    # Tails that underflow are left to the single test's distribution, so the spreads are widened.
    squares = studies.squares * scale**2.5
    studies = replace(studies, sizes=studies.sizes * scale, squares=squares)
    engine = engine_of(name, order, groups)
    monkeypatch.delattr(Engine, "_fill_tails")
    found, slow = engine.test(studies, True), engine.test(studies, True)
    engine.test_singly(studies, tested := np.flatnonzero(found.flags == 0), True, slow)
    assert (abs(found.pvalues - slow.pvalues) <= found.errors + slow.errors)[tested].all()
    assert (found.errors <= 2e-7 * found.pvalues)[tested].all()


GROUP = np.repeat(range(4), [4, 10, 10, 10])


def test_a_qvalue_takes_the_larger_of_two_pvalues():
    group = np.arange(32) % 4
    matrix = np.random.default_rng(3).normal(0.3 * group[:, None], 1, (32, 60))
    found, cautious = ic.screen(matrix, group, test="dunnett"), []
    for column in matrix.T:
        data = ic.Groups.from_arrays(column, group)
        spec = spec_of("dunnett")
        single, own = (run_quietly(spec, data, equal_var=e)[0] for e in (None, GUARDED))
        cautious.append(max(single.pvalue, own.pvalue) if single.pvalue <= 0.05 else single.pvalue)
    assert (np.array(cautious) > 1.01 * found.pvalue).sum() > 5
    np.testing.assert_allclose(found.qvalue, stats.false_discovery_control(cautious), rtol=1e-3)
    assert found.equal_var and 0 < found.pooled.sum() < 60


def test_null_columns_with_unequal_variances_are_seldom_discovered():
    rng, sd = np.random.default_rng(4), np.where(GROUP == 0, 3.0, 1.0)[:, None]
    runs = [rng.normal(0, sd, (len(GROUP), 200)) for _ in range(40)]
    default, pooled = (
        np.mean([ic.screen(each, GROUP, equal_var=e).qvalue.min() <= 0.05 for each in runs])
        for e in (None, True)
    )
    assert default <= 0.1 < 0.9 < pooled


@pytest.mark.parametrize("order", ["decreasing", "either"])
@pytest.mark.parametrize("equal_var", [None, False])
def test_jonckheeres_columns_follow_the_gate_of_ranks(order, equal_var, monkeypatch):
    group, rng = np.arange(30) % 5, np.random.default_rng(7)
    sds = np.exp(rng.normal(0, 0.5, (5, 60)))
    matrix = rng.normal(-0.3 * group[:, None], sds[group])
    options = {"test": "jonckheere", "order": order, "equal_var": equal_var}
    fast = ic.screen(matrix, group, **options)
    monkeypatch.setattr(Engine, "_signs", ())
    slow = ic.screen(matrix, group, **options)
    assert (fast.pooled == slow.pooled).all() and not fast.pooled.all()
    np.testing.assert_allclose([fast.pvalue, fast.qvalue], [slow.pvalue, slow.qvalue], rtol=1e-9)


@pytest.mark.parametrize("order", ["increasing", "decreasing", "either"])
@pytest.mark.parametrize("options", [{}, {"scores": "ranks"}, {"correction": True}])
def test_tables_with_equal_margins_agree_with_the_single_test(order, options):
    rng = np.random.default_rng(9)
    trials = np.array([[5, 6, 4, 7], [3, 3, 8, 2], [4, 0, 4, 4]])[rng.integers(0, 3, 80)]
    events = rng.binomial(trials, rng.choice([0.3, 0.7], (80, 1))).clip([1, 0, 0, 0], [2, 9, 9, 9])
    rates = events / trials.clip(1)

    def table(j):
        kept = trials[j] > 0
        return ic.Groups.from_counts(events[j, kept], trials[j, kept], x=X[:4][kept])

    moments = trials.astype(float), rates, events * (1 - rates), np.zeros(80)
    studies = Studies(*moments, gaps=np.ones(80), observed=table)
    found = engine_of("cochran-armitage", order, 4, options=options).test(studies, True)
    for j in range(80):
        single, _ = run_quietly(spec_of("cochran-armitage"), table(j), order, **options)
        expected = pytest.approx([single.statistic, single.pvalue], rel=1e-9, abs=1e-12)
        assert [found.statistics[j], found.pvalues[j]] == expected
        assert order != "either" or found.directions[j] == single.direction


@pytest.mark.parametrize("name", ["ebar", "max-t", "jonckheere"])
@pytest.mark.parametrize("equal_var", [None, True])
def test_columns_of_two_values_go_to_the_single_test(name, equal_var):
    flips = np.random.default_rng(5).random((len(GROUP), 6)) < 0.1 + 0.15 * GROUP[:, None]
    matrix = np.hstack([flips, flips, 5 * flips, 2 + flips]).astype(float)
    found = ic.screen(matrix, GROUP, test=name, equal_var=equal_var)
    for column, pvalue in zip(matrix.T, found.pvalue, strict=True):
        data = ic.Groups.from_arrays(column, GROUP)
        assert pvalue == run_quietly(spec_of(name), data, equal_var=equal_var)[0].pvalue


@pytest.mark.parametrize("name", ["ebar", "dunnett", "williams", "cumulative-chi-square", "min-t"])
@pytest.mark.parametrize(
    ("sd", "equal_var"), [([1, 1, 1, 1], None), ([2, 1, 1, 0.5], None), ([2, 1, 1, 0.5], True)]
)
def test_power_is_the_share_of_raw_studies_that_reject(name, sd, equal_var):
    means = np.arange(4) * (1.0 if name == "min-t" else 0.45)
    shape, options = (len(GROUP), 10_000), {"test": name, "equal_var": equal_var, "order": "either"}
    raw = np.random.default_rng(6).normal(means[GROUP, None], np.array(sd)[GROUP, None], shape)
    share = np.mean(ic.screen(raw, GROUP, **options).pvalue <= 0.05)
    found = ic.power(means=means, n=np.bincount(GROUP), sd=sd, **options)
    assert abs(found.power - share) < 3.5 * np.hypot(
        found.error, np.sqrt(share * (1 - share) / 1e4)
    )


@pytest.mark.parametrize("name", ["dunn", "steel", "shirley", "jonckheere"])
def test_power_is_that_of_the_default_test_of_ranks(name):
    means, sd, rng = np.arange(4) * 0.7, np.array([3.0, 1, 1, 1]), np.random.default_rng(8)
    raw = rng.normal(means[GROUP, None], sd[GROUP, None], (len(GROUP), 4000))
    share = np.mean(ic.screen(raw, GROUP, test=name).pvalue <= 0.05)
    found, classical = (
        ic.power(name, means, np.bincount(GROUP), sd=sd, equal_var=e, n_resamples=4000)
        for e in (None, True)
    )
    assert abs(found.power - share) < 5 * found.error < classical.power - found.power


def test_the_power_of_ranks_takes_any_group_as_the_control():
    options = {"sd": 1, "n_resamples": 2000}
    moved = ic.power("steel", [1, 0, 0.5], [6, 12, 8], order=ic.Tree(1), **options)
    assert moved.power == ic.power("steel", [0, 1, 0.5], [12, 6, 8], **options).power


def test_the_classical_power_keeps_the_error_small_and_the_curve_rising():
    found = [ic.power("dunnett", [0, 0.2, 0.4, 0.5], n, sd=1) for n in range(40, 48)]
    assert max(each.error for each in found) < 0.001
    assert (np.diff([each.power for each in found]) > 0).all()
