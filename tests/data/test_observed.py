import datetime
import pickle
from fractions import Fraction

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import rankdata

from isocone import Groups, InputError, max_t_test, tbar_test
from isocone.data.groups import require_groups
from isocone.read.columns import MAX_RESPONSES
from isocone.read.labels import encode

Y = [5.0, 1.0, 3.0, 2.0, 7.0, 4.5]
DOSE = ["high", "low", "mid", "low", "high", "mid"]
LEVELS = ["low", "mid", "high"]


@pytest.mark.parametrize("shift", [0.0, 1e9, -3e12])
def test_moments_match_exact_arithmetic(shift):
    rng = np.random.default_rng(1)
    group = rng.integers(4, size=200)
    y = rng.normal(size=(200, 2)) + shift
    data = Groups.from_arrays(y, group)
    exact = np.array([[Fraction(v) for v in row] for row in y])
    means = np.array([exact[group == g].sum(axis=0) / int((group == g).sum()) for g in range(4)])
    residuals = exact - means[group]
    np.testing.assert_allclose(data.cov, (residuals.T @ residuals / 196).astype(float), atol=1e-14)
    steps = np.diff(means, axis=0).astype(float)
    np.testing.assert_allclose(np.diff(data.centred, axis=0), steps, atol=1e-14)
    np.testing.assert_allclose(data.means, means.astype(float), rtol=3e-16, atol=1e-15)


def test_a_small_mean_survives_beside_a_large_one():
    data = Groups.from_samples([1e-9, 3e-9], [1e12, 1e12 + 2], [2e12, 2e12])
    assert data.means[0] == pytest.approx(2e-9, rel=1e-15)


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame({"y": Y, "dose": pd.Categorical(DOSE, LEVELS, ordered=True)}),
        pd.DataFrame(
            {"y": pd.array(Y, "Float64"), "dose": pd.Categorical(DOSE, LEVELS, ordered=True)},
            index=[9, 9, 3, 2, 1, 0],
        ),
        pl.DataFrame({"y": Y, "dose": pl.Series(DOSE, dtype=pl.Enum(LEVELS))}),
        pl.LazyFrame({"y": Y, "dose": pl.Series(DOSE, dtype=pl.Enum(LEVELS))}),
        pa.table(
            {
                "y": Y,
                "dose": pa.DictionaryArray.from_arrays([2, 0, 1, 0, 2, 1], LEVELS, ordered=True),
            }
        ),
        {"y": Y, "dose": pd.Categorical(DOSE, LEVELS, ordered=True)},
    ],
)
def test_an_ordered_categorical_gives_the_order(frame):
    data = Groups.from_frame(frame, "y", "dose")
    assert (data.labels, data.responses, data.by) == (tuple(LEVELS), ("y",), "dose")
    assert data.means.tolist() == [1.5, 3.75, 6.0]


@pytest.mark.parametrize(
    "dose",
    [DOSE, np.array(DOSE), pd.Categorical(DOSE), pl.Series(DOSE, dtype=pl.Categorical),
     pa.array(DOSE), pa.array(DOSE).dictionary_encode(), pd.Series(DOSE, dtype="string")],
)  # fmt: skip
def test_the_alphabet_is_no_order(dose):
    with pytest.raises(InputError, match=r"'high', 'low', 'mid'.*levels"):
        Groups.from_arrays(Y, dose)
    assert Groups.from_arrays(Y, dose, levels=LEVELS).means.tolist() == [1.5, 3.75, 6.0]
    assert Groups.from_arrays(Y, dose, levels="appearance").labels == ("high", "low", "mid")


@pytest.mark.parametrize(
    "make",
    [dict, pd.DataFrame, pl.DataFrame, pa.table, lambda d: pd.DataFrame(d).convert_dtypes(),
     lambda d: pd.DataFrame(d).convert_dtypes(dtype_backend="pyarrow")],
)  # fmt: skip
def test_missing_values_are_refused_or_counted(make):
    frame = make({"y": [1, None, 3, 4, 6, 9], "dose": [0, 0, 0, 5, 5, None]})
    with pytest.raises(InputError, match=r"y\[1\] is missing.*omit"):
        Groups.from_frame(frame, "y", "dose")
    data = Groups.from_frame(frame, "y", "dose", nan_policy="omit")
    assert (data.labels, data.means.tolist(), data.n_omitted) == ((0, 5), [2, 5], 2)
    assert "2 rows" in data.summary()


def test_a_masked_entry_is_missing():
    y = np.ma.array([[1.0, 2], [9, 9], [3, 5]], mask=[[0, 0], [0, 1], [0, 0]])
    assert Groups.from_arrays(y, [0, 0, 0], nan_policy="omit").means.tolist() == [[2, 3.5]]
    with pytest.raises(InputError, match=r"y2\[1\]"):
        Groups.from_arrays(y, [0, 0, 0])


def test_labels_and_their_positions():
    assert Groups.from_arrays([1, 2, 3], ["10", "0", "5"]).labels == ("0", "5", "10")
    assert Groups.from_arrays([1, 2, 3], ["10", "0", "5"]).x.tolist() == [0, 5, 10]
    assert Groups.from_arrays([1, 2], [5, 1], levels=["1", "5"]).labels == (1, 5)
    assert Groups.from_arrays([1, 2, 3], [0, 1, 9], levels=[9, 1, 0]).x.tolist() == [-9, -1, 0]
    assert Groups.from_arrays([1, 2], np.float32([0.1, 0.3]), levels=[0.1, 0.3]).x[0] == 0.1
    days = np.array(["2024-03-01", "2023-01-01"], dtype="datetime64[ns]")
    assert Groups.from_arrays([1, 2], days).labels[0] == datetime.datetime(2023, 1, 1)
    frame = {"y": Y, "dose": DOSE, "mg": [9, 1, 3, 1, 9, 3]}
    for x in ("mg", [1, 3, 9], {"high": 9, "low": 1, "mid": 3}):
        assert Groups.from_frame(frame, "y", "dose", levels=LEVELS, x=x).x.tolist() == [1, 3, 9]
    codes, labels, x = encode([7, 2, 7])
    assert (codes.tolist(), labels, x.tolist()) == ([1, 0, 1], (2, 7), [2, 7])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Groups.from_arrays(Y, DOSE, levels=[*LEVELS, "top"]), "no observations.*'top'"),
        (lambda: Groups.from_arrays(Y, DOSE, levels=LEVELS[:2]), "'high'"),
        (lambda: Groups.from_arrays(Y, DOSE, levels=LEVELS * 2), "twice"),
        (lambda: Groups.from_arrays(Y, DOSE, levels=LEVELS, x=[0, 2, 1]), "x must rise"),
        (lambda: Groups.from_arrays(Y, DOSE[:5]), "6 rows.*5"),
        (lambda: Groups.from_arrays([], []), "no complete rows"),
        (lambda: Groups.from_arrays([1, np.inf], [0, 1], nan_policy="omit"), r"y\[1\] is inf"),
        (lambda: Groups.from_arrays(["1", "<0.5"], [0, 1]), r"y\[1\].*<0.5"),
        (lambda: Groups.from_arrays([1e200, 1], [0, 1]), "limit"),
        (lambda: Groups.from_arrays([1, 2], ["1", "1.0"]), "one number"),
        (lambda: Groups.from_arrays(np.ones((2, MAX_RESPONSES + 1)), [0, 1]), "2,000"),
        (lambda: Groups.from_frame({"a": Y, "b": DOSE}, "y", "b"), "'y'.*'a', 'b'"),
        (lambda: Groups.from_samples([1, 2], [], labels="ab"), "labels"),
        (lambda: Groups.from_samples([1, 2], [], labels=["a", "b"]), "'b'"),
        (lambda: Groups.from_samples([1, 2], [3, np.nan]), r"samples\[1\]\[1\]"),
        (lambda: require_groups(Groups.from_samples(Y), 2), "at least 2"),
        (lambda: require_groups(Y), "Groups.from_"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_a_covariance_that_cannot_be_used_names_its_responses():
    a, b = np.random.default_rng(0).normal(size=(2, 12))
    frame = {"a": a, "b": b, "c": 3 * a + 1e9, "flat": [0.1] * 12, "g": [0, 1, 2] * 4}
    for responses, message in [
        (["a", "b", "c"], "'a', 'c' are collinear"),
        (["a", "flat"], "'flat'"),
    ]:
        with pytest.raises(InputError, match=message):
            tbar_test(Groups.from_frame(frame, responses, "g"))
    with pytest.raises(InputError, match="outnumber"):
        tbar_test(Groups.from_arrays(np.eye(4), [0, 0, 1, 1]))
    with pytest.raises(InputError, match="one observation"):
        max_t_test(Groups.from_samples([1], [2]))
    with pytest.raises(InputError, match="no variance"):
        max_t_test(Groups.from_samples([0.3, 0.1 + 0.2], [1, 1]))


def test_ranks_and_subsets_match_data_built_afresh():
    rng = np.random.default_rng(2)
    samples = [rng.integers(6, size=(n, 2)) for n in (4, 6, 5)]
    data, fewer = (
        Groups.from_samples(*samples),
        Groups.from_samples(*(s[:, 1] for s in samples[:2])),
    )
    np.testing.assert_array_equal(data.ranked().observations, rankdata(np.vstack(samples), axis=0))
    assert data.select([0, 1], [1]).cov == pytest.approx(fewer.cov)
    np.testing.assert_allclose(data.ranked().select([0, 1], [1]).means, fewer.ranked().means)
    with pytest.raises(InputError, match="positions"):
        data.select([0, 3])


def test_groups_are_detached_and_frozen():
    y = np.array(Y)
    data = Groups.from_arrays(y, [0, 0, 0, 1, 1, 1])
    y[0] = 99
    assert data.observations[0, 0] == 5
    assert pickle.loads(pickle.dumps(data)).to_dict() == data.to_dict()
    with pytest.raises(ValueError, match="read-only"):
        pickle.loads(pickle.dumps(data)).means[0] = 0


ATOMS = st.one_of(
    st.none(),
    st.booleans(),
    st.integers(-2, 4),
    st.floats(),
    st.sampled_from(["a", "1", "", 10**400, 1j]),
)
AWKWARD = st.one_of(
    ATOMS,
    st.lists(ATOMS, max_size=3),
    st.lists(st.integers(1, 4), min_size=2, max_size=2),
    st.lists(st.floats(), min_size=2, max_size=2).map(np.array),
    st.lists(st.one_of(ATOMS, st.lists(ATOMS, max_size=2)), max_size=2),
    st.sampled_from([{}, {"a": [1, 2]}, {1, 2}, np.zeros((2, 0)), np.ones((2, 2, 2)), np.eye(2)]),
)
CALLS = [
    lambda a, b, c: Groups.from_arrays(a, b, levels=c),
    lambda a, b, c: Groups.from_arrays(a, [0, 1], x=b, nan_policy="omit"),
    lambda a, b, c: Groups.from_frame(a, b, c),
    lambda a, b, c: Groups.from_samples(a, b, labels=c),
    lambda a, b, c: Groups.from_summary(a, b, sd=c),
    lambda a, b, c: Groups.from_summary(np.eye(2), 3, cov=a, df=b),
    lambda a, b, c: Groups.from_counts(a, b, x=c),
    lambda a, b, c: Groups.from_estimates(a, b, n=c),
    lambda a, b, c: Groups.from_samples([1, 2], [3]).select(a, b),
    lambda a, b, c: Groups.from_model(a, b),
    lambda a, b, c: Groups.merge(a),
    lambda a, b, c: Groups.from_json(a),
]


@pytest.mark.parametrize("call", CALLS)
@settings(max_examples=120, deadline=None, derandomize=True)
@given(a=AWKWARD, b=AWKWARD, c=AWKWARD)
def test_awkward_input_gives_groups_or_an_input_error(call, a, b, c):
    try:
        data = call(a, b, c)
    except InputError:
        return
    assert np.isfinite(data.means).all()
    assert len(data.means) == len(data.labels) == len(data.x)
    assert data.summary()
    np.testing.assert_array_equal(Groups.from_json(data.to_json()).means, data.means)
