"""Bands, doses, ratios and GORIC under the default rule for variances, and the default order."""

import json
import pickle

import numpy as np
import pytest
from scipy import stats

import isocone as ic
from isocone.cli import main

N, SD = np.array([12, 6, 9, 5]), np.array([1.0, 1.5, 0.8, 4.0])
MEANS, X = np.array([10, 11, 14, 21.0]), np.array([0, 1, 3, 10.0])
UNEQUAL = ic.Groups.from_summary(MEANS, N, sd=SD, x=X)
ALIKE = ic.Groups.from_summary(MEANS, 10, sd=[1, 1.1, 0.9, 1], x=X)
FALLING = ic.Groups.from_summary([100, 97, 88, 70], 8, sd=6, x=X)
CALLS = [
    ic.confidence_band,
    lambda data, **options: ic.effective_dose(data, 2.5, between="linear", **options),
    lambda data, **options: ic.compare_orders(data, {"up": "increasing"}, **options),
]


def score(row, estimate, is_guarded, n=N, sd=SD):
    """The normal score of a combination of means, from its definition."""
    used = row != 0
    row, n, sd = row[used], n[used], sd[used]
    h = row**2 / n
    v = h * sd**2
    df = ((n - 1) / np.maximum(v / v.sum(), h / h.sum())).min()
    tail = stats.t.sf(np.abs(estimate) / v.sum() ** 0.5, df)
    if is_guarded:
        w = (n - 1) * np.abs(row)
        error = ((h.sum() * (w @ sd**2) / w.sum() + v.sum()) / 2) ** 0.5
        tail = max(tail, stats.t.sf(abs(estimate) / error, w.sum() ** 2 / (w**2 / (n - 1)).sum()))
    return stats.norm.isf(tail)


@pytest.mark.parametrize("call", CALLS)
def test_the_gate_decides_and_the_summary_says_how(call):
    pooled, classical = call(ALIKE), call(ALIKE, equal_var=True)
    assert pooled.equal_var is True and "pooled, as" in pooled.summary()
    assert pooled.to_dict() == classical.to_dict()
    own = call(UNEQUAL)
    assert own.equal_var is False and "each group's own, as" in own.summary()
    assert own.to_dict()["equal_var"] is False
    assert pickle.loads(pickle.dumps(own)).summary() == own.summary()
    assert call(ALIKE, equal_var=False).equal_var is False


@pytest.mark.parametrize("equal_var", [None, False])
def test_a_dose_inverts_the_scores(equal_var):
    found = ic.effective_dose(
        UNEQUAL, 0.25, scale="relative", between="linear", equal_var=equal_var
    )
    for dose in (found.low, found.high):
        row = np.array([np.interp(dose, X, unit) for unit in np.eye(4)]) - [1.25, 0, 0, 0]
        assert score(row, row @ MEANS, equal_var is None) == pytest.approx(stats.norm.isf(0.05))


@pytest.mark.parametrize("design", ["covariates", "strata"])
def test_an_adjusted_dose_agrees_with_the_test_of_its_contrast(design):
    rng, group = np.random.default_rng(1), np.repeat(np.arange(4), 8)
    other = rng.normal(group) if design == "covariates" else np.tile(np.arange(8), 4)
    y = 6 * group + other + rng.normal(0, np.take([1, 1, 1, 5], group))
    data = ic.Groups.from_arrays(y, group, **{design: other})
    found = ic.effective_dose(data, 8, between="linear")
    assert not found.equal_var and 1 < found.high < 2
    row = [-1, 2 - found.high, found.high - 1, 0]
    moved = ic.Groups.from_arrays(y + 8 * (group == 0), group, **{design: other})
    assert ic.contrast_test(moved, [row], order="increasing").pvalue == pytest.approx(0.05)


@pytest.mark.parametrize("count", [4, 150])
def test_a_band_inverts_the_scores_of_its_runs(count):
    rng = np.random.default_rng(count)
    n, sd = rng.integers(4, 12, count), rng.uniform(1, 4, count)
    data = ic.Groups.from_summary(np.zeros(count), n, sd=sd)
    free = ic.confidence_band(data, "free", simultaneous=False, equal_var=False)
    assert free.high == pytest.approx(stats.t.isf(0.025, n - 1) * sd / n**0.5)
    band = ic.confidence_band(data, equal_var=False)
    if count > 4:
        assert (band.high > 0).all() and band.high[0] < free.high.min()
        return
    runs = [n * ((a <= np.arange(4)) & (np.arange(4) <= b)) for a in range(4) for b in range(a, 4)]
    rows = np.array([run / run.sum() for run in runs])
    critical = max(score(row, band.high[0], False, n, sd) for row in rows)
    errors = rng.normal(0, sd / n**0.5, (100_000, 4)) @ rows.T / np.sqrt(rows**2 @ (sd**2 / n))
    assert np.mean(np.abs(errors).max(axis=1) > critical) == pytest.approx(0.05, abs=0.003)


def test_the_default_band_holds_on_skewed_data():
    rng, covered = np.random.default_rng(0), []
    for _ in range(400):
        data = ic.Groups.from_samples(*rng.exponential(size=(6, 5)))
        band = ic.confidence_band(data, "free")
        covered.append(band.low.max() <= 1 <= band.high.min())
    assert np.mean(covered) > 0.9


def test_a_constant_group_takes_the_pooled_variance():
    data = ic.Groups.from_summary([0, 5, 9], 10, sd=[0, 2, 2])
    band = ic.confidence_band(data, "free", simultaneous=False, equal_var=False)
    assert band.high[0] == pytest.approx(stats.t.isf(0.025, 9) * (data.cov / 10) ** 0.5)


@pytest.mark.parametrize("equal_var", [None, False])
@pytest.mark.parametrize("seed", range(6))
def test_ratios_are_the_ends_of_a_brute_force_inversion(seed, equal_var):
    rng = np.random.default_rng(seed)
    n, sd = rng.integers(3, 15, 3), rng.permutation([1.0, 2.0, 9.0])
    means = rng.choice([-1, 1]) * np.array([6 * sd[0] / n[0] ** 0.5, *rng.normal(0, 10, 2)])
    data = ic.Groups.from_summary(means, n, sd=sd)
    test = ic.contrast_test(data, "dunnett", order="either", equal_var=equal_var)
    found = test.ratios(simultaneous=False)
    assert not found.equal_var
    for dose, low, high in zip((1, 2), found.low, found.high, strict=True):
        ratios = np.array([low, high, *np.linspace(3 * low - 2 * high, 3 * high - 2 * low, 52)])
        rows = np.eye(3)[dose] - np.outer(ratios, [1, 0, 0])
        scores = np.array([score(row, row @ means, equal_var is None, n, sd) for row in rows])
        assert scores[:2] == pytest.approx(stats.norm.isf(0.025))
        assert (scores[(ratios < low) | (ratios > high)] > stats.norm.isf(0.025)).all()


def test_orders_are_weighed_as_estimates_with_floored_variances():
    orders = {"up": "increasing", "bent": "concave"}
    floored = np.maximum(SD**2, (SD**2 + 1.0) / 2)
    estimates = ic.Groups.from_estimates(MEANS, np.diag(floored / N), x=X)
    expected = ic.compare_orders(estimates, orders).values
    assert ic.compare_orders(UNEQUAL, orders).values == pytest.approx(expected)


def test_a_fall_is_not_called_safe_for_want_of_an_order():
    with pytest.raises(ic.InputError, match="order='decreasing'"):
        ic.effective_dose(FALLING, 0.1, scale="relative")
    few = ic.Groups.from_summary([100, 97, 88, 70], [8, 2, 8, 8], sd=[2, 9, 2, 6], x=X)
    with pytest.raises(ic.InputError, match="falls by more than the effect"):
        ic.effective_dose(few, 0.1, scale="relative")
    with pytest.warns(ic.AssumptionWarning, match="against the order"):
        assert ic.effective_dose(FALLING, 0.1, "increasing", scale="relative").low == 10


def test_a_band_drops_an_order_that_was_not_named_and_is_contradicted():
    data = ic.Groups.from_summary([0, 0, 0, -1.35], 10, sd=1)
    with pytest.warns(ic.AssumptionWarning):
        assert ic.confidence_band(data, "increasing").consistent
    band, free = ic.confidence_band(data), ic.confidence_band(data, "free")
    assert not band.consistent and np.array_equal((band.low, band.high), (free.low, free.high))


def test_the_command_line_has_the_same_defaults(tmp_path, capsys):
    path = tmp_path / "study.csv"
    rows = (",".join(map(str, row)) for row in zip(X, -MEANS, N, SD, strict=True))
    path.write_text("\n".join(["dose,y,n,sd", *rows]))
    source = [str(path), "--by", "dose", "--response", "y", "--n", "n", "--sd", "sd"]
    assert main(["dose", *source, "--effect", "2"]) != 0
    assert "--order decreasing" in capsys.readouterr().err
    for command in (["band"], ["dose", "--effect", "2"], ["test", "--test", "goric"]):
        for flags in ([], ["--equal-variances"]):
            assert main([*command, *source, "--order", "decreasing", "--json", *flags]) == 0
            assert json.loads(capsys.readouterr().out)["equal_var"] is bool(flags)
