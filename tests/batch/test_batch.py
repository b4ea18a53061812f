"""A batch of ragged studies gets what the single calls give each of them."""

import csv
import pickle
import warnings
from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pytest

import isocone as ic
from isocone.batch.screen import screened_tests
from isocone.cli import main
from support.segments import assert_agrees, quietly, segments

OF_MEANS = [name for name in screened_tests() if name != "cochran-armitage"]
OF_COUNTS = ["cochran-armitage", "max-t", "dunnett", "williams-type"]
SIM = {"n_resamples": 299}


def check(frame, test, response="y", options=SIM, least=4, **roles):
    many = ic.Batch.from_frame(frame, response, "dose", split="segment", **roles)
    found = quietly(ic.screen, many, test=test, **options)
    assert np.count_nonzero(found.status == "ok") >= least
    for j, key in enumerate(many.keys):
        own = frame[frame.segment == key]
        assert_agrees(
            found, j, partial(ic.Groups.from_frame, own, response, "dose", **roles), options
        )
    return found


def counts_of(frame):
    return frame.groupby(["segment", "dose"]).y.agg(y="sum", trials="size").reset_index()


def summaries_of(frame):
    return frame.groupby(["segment", "dose"]).y.agg(y="mean", n="size", sd="std").reset_index()


@pytest.mark.parametrize("test", OF_MEANS)
@pytest.mark.parametrize("order", ["increasing", "either"])
def test_observations(test, order):
    check(segments(), test, options=SIM | {"order": order})


@pytest.mark.parametrize("test", ["ebar", "dunnett", "williams", "shirley"])
@pytest.mark.parametrize("equal_var", [True, False])
def test_a_choice_of_variances(test, equal_var):
    check(segments(), test, options=SIM | {"equal_var": equal_var})


@pytest.mark.parametrize("test", screened_tests())
def test_two_values_are_counts(test):
    frame = segments(binary=True)
    check(frame if test == "cochran-armitage" else frame.assign(y=3 + 2 * frame.y), test)


@pytest.mark.parametrize("test", OF_COUNTS)
def test_counts(test):
    check(counts_of(segments(binary=True)), test, trials="trials")


@pytest.mark.parametrize("test", ["ebar", "max-t", "dunnett", "williams", "polynomial", "min-t"])
def test_summaries(test):
    table = summaries_of(segments())
    check(table, test, n="n", sd="sd")
    check(table.assign(sd=table.sd / np.sqrt(table.n)), test, n="n", se="sd")


def test_a_known_variance_and_a_tests_own_options():
    table = summaries_of(segments())
    check(table, "chibar", n="n", sd=1.5, df=np.inf)
    check(segments(), "contrast", options={"contrasts": [[-3, -1, 1, 3], [-1, 0, 0, 1]]})
    check(segments(binary=True), "cochran-armitage", options={"scores": "ranks"})
    check(segments(), "ebar", options=SIM | {"order": "unimodal"})
    check(segments(), "williams", options={"alpha": 0.3})
    check(segments(), "ebar", options=SIM | {"method": "permutation"})


def test_designs_and_several_responses():
    frame, rng = segments(), np.random.default_rng(1)
    frame = frame.assign(z=rng.normal(size=len(frame)), sex=rng.choice(["f", "m"], len(frame)))
    frame["tank"] = frame.dose * 10 + rng.integers(4, size=len(frame))
    check(frame, "dunnett", covariates="z", strata="sex")
    check(frame, "ebar", cluster="tank")
    check(frame, "tbar", response=["y", "z"])
    check(frame.assign(y=rng.poisson(2 + frame.dose), z=2.5), "cochran-armitage", exposure="z")
    check(frame.assign(y=1 * (frame.y > 0), z=np.exp(frame.z)), "logrank", survival="z")
    grades = pd.cut(frame.y, [-99, 0, 1, 99], labels=["none", "mild", "severe"])
    check(frame.assign(y=grades), "jonckheere")
    check(frame.assign(y=grades.astype(str)), "dunn", grades=["none", "mild", "severe"])


def test_several_rows_of_counts_keep_their_overdispersion():
    rng = np.random.default_rng(0)
    frame = segments(count=5).assign(trials=50)
    frame["y"] = rng.binomial(50, rng.beta(2, 4, len(frame)))
    found = check(frame, "cochran-armitage", trials="trials")
    summed = frame.groupby(["segment", "dose"]).sum().reset_index()
    assert not np.allclose(found.pvalue, check(summed, "cochran-armitage", trials="trials").pvalue)


def test_far_from_zero():
    frame = segments()
    frame["y"] = (frame.y * 64).round() / 64
    near, far = (check(frame.assign(y=frame.y + shift), "ebar") for shift in (0, 2.0**40))
    np.testing.assert_allclose(far.statistic, near.statistic, rtol=1e-10)


def test_a_bad_segment_stops_nothing():
    values = {
        "ok": [1, 2, 4, 3, 6, 8],
        "constant": [5] * 6,
        "constant within groups": [1, 1, 2, 2, 3, 3],
        "incomplete": [1, 2, np.inf, 3, 6, 8],
        "absent groups": [1, 2, *[np.nan] * 4],
        "out of range": [1e-200 * each for each in (1, 2, 4, 3, 6, 8)],
    }
    table = {"s": np.repeat(list(values), 6), "g": [0, 0, 1, 1, 2, 2] * 6}
    table["y"] = np.concatenate(list(values.values()))
    with pytest.raises(ic.InputError, match=r"y\[26\] is missing.*omit"):
        ic.Batch.from_frame(table, "y", "g", split="s")
    many = ic.Batch.from_frame(table, "y", "g", split="s", nan_policy="omit")
    found = ic.screen(many)
    assert found.status.tolist() == list(many.keys) == sorted(values)
    assert np.isnan(found.qvalue).sum() == 5
    many = ic.Batch.from_frame(table, "y", "g", split="s", nan_policy="propagate")
    assert ic.screen(many).status[0] == "incomplete"


def test_refused_segments_share_one_warning_and_a_wrong_call_stops():
    table = counts_of(segments(binary=True))
    table.loc[table.segment.isin(["s02", "s05"]) & (table.dose == 0), "y"] = 1000
    many = ic.Batch.from_frame(table, "y", "dose", split="segment", trials="trials")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = ic.screen(many, test="cochran-armitage")
    assert np.flatnonzero(found.status == "refused").tolist() == [2, 5]
    assert ["outnumber" in str(each.message) for each in caught] == [True]
    measured = ic.Batch.from_frame(segments(), "y", "dose", split="segment")
    with pytest.raises(ic.InputError, match="counts"):
        ic.screen(measured, test="cochran-armitage")


def test_keys_frames_and_pickles():
    frame = segments().assign(year=lambda f: 2021 - f.index % 2)
    many = ic.Batch.from_frame(pl.from_pandas(frame), "y", "dose", split=["year", "segment"])
    assert list(many.keys) == sorted({*zip(frame.year, frame.segment, strict=True)})
    own = frame[(frame.year == 2020) & (frame.segment == "s03")]
    np.testing.assert_allclose(many[2020, "s03"].means, own.groupby("dose").y.mean())
    found = ic.screen(pickle.loads(pickle.dumps(many)), test="williams")
    found = pickle.loads(pickle.dumps(found))
    for library in ("pandas", "polars"):
        table = found.to_frame(library=library)
        assert list(zip(table["year"], table["segment"], strict=True)) == list(many.keys)
        np.testing.assert_array_equal(table["qvalue"], ic.screen(many, test="williams").qvalue)
        assert {"noec", "loec", "status", "pooled"} < set(table.columns)
    assert "NOEC" in found.summary()


def test_a_batch_does_not_change_with_its_source():
    table = {name: column.to_numpy().copy() for name, column in segments().items()}
    many = ic.Batch.from_frame(table, "y", "dose", split="segment")
    before = many["s00"].means
    table["y"][:] = 0
    np.testing.assert_array_equal(many["s00"].means, before)


@pytest.mark.parametrize("order", ["increasing", "decreasing", "either", "convex", "unimodal"])
@pytest.mark.parametrize("equal_var", [True, False])
def test_fits(order, equal_var):
    frame = segments()
    many = ic.Batch.from_frame(frame, "y", "dose", split="segment")
    fit = ic.fit_means(many, order, equal_var=equal_var)
    for key, fitted in zip(many.keys, fit.fitted, strict=True):
        data = ic.Groups.from_frame(frame[frame.segment == key], "y", "dose")
        is_present = np.isin(many.labels, data.labels)
        single = ic.fit_means(data, order, equal_var=equal_var).fitted
        np.testing.assert_allclose(fitted[is_present], single, atol=1e-10)
        assert np.isnan(fitted[~is_present]).all()
    np.testing.assert_array_equal(fit.to_frame().fitted, fit.fitted.ravel())


@pytest.mark.parametrize("test", ["ebar", "williams", "jonckheere", "steel"])
def test_dropouts_in_a_matrix(test):
    rng, dose = np.random.default_rng(0), np.repeat([0, 1, 2, 4], 6)
    Y = rng.normal(size=(24, 10)) + dose[:, None] / 3
    Y[:, 2:][rng.random((24, 8)) < 0.15] = np.nan
    Y[dose == 2, 9] = np.nan
    found = quietly(ic.screen, Y, dose, test=test, nan_policy="omit", **SIM)
    assert not found.flagged.any()
    assert found.n.sum(axis=1).tolist() == np.isfinite(Y).sum(axis=0).tolist()
    for j, y in enumerate(Y.T):
        data = ic.Groups.from_arrays(y, dose, nan_policy="omit", empty="drop")
        assert_agrees(found, j, lambda: data, SIM)  # noqa: B023


def test_the_command_line(tmp_path, capsys):
    frame, source, target = segments(), tmp_path / "rows.csv", tmp_path / "found.csv"
    frame.to_csv(source, index=False)
    words = f"test {source} --by dose --response y --split segment --test williams"
    assert main([*words.split(), "--output", str(target)]) == 0
    assert "Segments tested" in capsys.readouterr().out
    found = ic.screen(ic.Batch.from_frame(frame, "y", "dose", split="segment"), test="williams")
    rows = list(csv.DictReader(target.read_text().splitlines()))
    assert [row["status"] for row in rows] == found.status.tolist()
    assert [row["loec"] and int(row["loec"]) for row in rows] == [d or "" for d in found.loec]
    np.testing.assert_allclose([float(row["qvalue"] or "nan") for row in rows], found.qvalue)


def test_a_file_with_fractions_and_one_with_mixed_rows(tmp_path):
    table, path = counts_of(segments(binary=True)), tmp_path / "rows.csv"
    cells = table.y.astype(int).astype(str) + "/" + table.trials.astype(str)
    table.assign(y=cells).drop(columns="trials").to_csv(path, index=False)
    found = ic.screen(ic.Batch.from_file(path, "y", "dose", split="segment"), test="max-t")
    np.testing.assert_array_equal(
        found.pvalue, check(table, "max-t", options={}, trials="trials").pvalue
    )
    pd.concat([segments().assign(day=day) for day in (7, 14)]).to_csv(path, index=False)
    with pytest.raises(ic.InputError, match="day"):
        ic.Batch.from_file(path, "y", "dose", split="segment")
    assert len(ic.Batch.from_file(path, "y", "dose", split="segment", pool="day")) == 8


@pytest.mark.parametrize("test", ["ebar", "tukey", "umbrella", "dunnett", "williams"])
@pytest.mark.parametrize("kind", [pl.DataFrame, pl.LazyFrame])
def test_a_segment_with_one_row_in_each_group(test, kind):
    dose, y = [0, 1, 2, 4], [1.0, 3.0, 2.0, 7.0]
    rows = {"s": [0] * 4 + [1] * 8, "dose": dose * 3, "y": [*y, *y, 2.0, 2.5, 3.5, 6.0]}
    many = ic.Batch.from_frame(kind(rows), "y", "dose", split="s")
    if test == "ebar":
        single = ic.ebar_test(ic.Groups.from_arrays(y, dose))
        assert ic.screen(many).pvalue[0] == pytest.approx(single.pvalue)
    else:
        with pytest.warns(ic.AssumptionWarning, match="one observation"):
            assert ic.screen(many, test=test).status.tolist() == ["refused", "ok"]


def test_a_wrong_test_is_not_blamed_on_absent_groups():
    rows = {"s": [*"aaabbb"], "dose": [0, 1, 2, 0, 3, 4], "y": [1, 4, 8, 2, 3, 7], "n": [10] * 6}
    many = ic.Batch.from_frame(rows, "y", "dose", split="s", trials="n")
    with pytest.raises(ic.InputError, match="not counts"):
        ic.screen(many, test="ebar")


def test_a_wrong_test_is_not_blamed_on_a_bad_segment():
    rows = {"s": [*"aaabbb"], "dose": [0, 1, 2] * 2, "y": [1, 12, 8, 2, 3, 7], "n": [10] * 6}
    many = ic.Batch.from_frame(rows, "y", "dose", split="s", trials="n")
    with pytest.raises(ic.InputError, match="not counts"):
        ic.screen(many, test="ebar")
