"""Every library's frames and categoricals give the same groups."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from isocone import Groups, InputError

DOSE, Y = ["10", "0", "5", "10", "0", "5"], [7.0, 1, 3, 9, 2, 5]
RISING, FALLING = ("0", "5", "10"), ("10", "5", "0")
MEANS = {"0": 1.5, "5": 4.0, "10": 8.0}


def through_parquet(dose):
    stored = pd.DataFrame({"dose": dose, "y": Y}).to_parquet()
    return pd.read_parquet(io.BytesIO(stored), dtype_backend="pyarrow")


def arrow(ordered):
    dose = pa.DictionaryArray.from_arrays([0, 2, 1] * 2, list(FALLING), ordered=ordered)
    return {"dose": dose, "y": pa.array(Y)}


def polars(dtype):
    return pl.DataFrame({"dose": pl.Series(DOSE, dtype=dtype), "y": Y})


FRAMES = {
    "polars categorical": (lambda: polars(pl.Categorical), RISING),
    "polars enum": (lambda: polars(pl.Enum(FALLING)), FALLING),
    "polars lazy": (lambda: polars(pl.Enum(FALLING)).lazy(), FALLING),
    "parquet": (lambda: through_parquet(pd.Categorical(DOSE, FALLING)), RISING),
    "parquet ordered": (lambda: through_parquet(pd.Categorical(DOSE, FALLING, True)), FALLING),
    "parquet text": (lambda: through_parquet(DOSE), RISING),
    "record batch": (lambda: pa.record_batch(arrow(False)), RISING),
    "record batch ordered": (lambda: pa.record_batch(arrow(True)), FALLING),
    "table ordered": (lambda: pa.table(arrow(True)), FALLING),
}


@pytest.mark.parametrize("name", FRAMES)
def test_only_a_declared_order_is_kept(name):
    make, labels = FRAMES[name]
    data = Groups.from_frame(make(), "y", "dose")
    assert data.labels == labels
    assert data.means.tolist() == [MEANS[label] for label in labels]


@pytest.mark.parametrize("holder", [dict, pd.DataFrame])
@pytest.mark.parametrize(
    ("response", "by"),
    [(0.5, 1.5), (("y", "mean"), ("dose", "")), (("y", 1), "dose"), (pd.Timestamp(0), 0)],
)
def test_a_column_may_have_any_name(holder, response, by):
    frame = holder({by: DOSE, response: Y})
    for asked in (response, [response]):
        data = Groups.from_frame(frame, asked, by)
        assert (data.means.tolist(), data.responses) == ([1.5, 4, 8], (str(response),))


def test_a_tuple_that_names_no_column_lists_responses():
    frame = {"dose": DOSE, "a": Y, "b": np.square(Y)}
    assert Groups.from_frame(frame, ("a", "b"), "dose").responses == ("a", "b")


def test_a_record_batch_holds_responses():
    batch = pa.record_batch({"a": Y, "b": np.square(Y)})
    assert Groups.from_arrays(batch, DOSE).means[:, 0].tolist() == [1.5, 4, 8]


def test_a_repeated_name_matters_only_if_it_is_asked_for():
    frame = pd.DataFrame(zip(DOSE, Y, Y, Y, strict=True), columns=["dose", "y", "z", "z"])
    assert Groups.from_frame(frame, "y", "dose").means.tolist() == [1.5, 4, 8]
    with pytest.raises(InputError, match="2 columns named 'z'"):
        Groups.from_frame(frame, "z", "dose")


@pytest.mark.parametrize("role", ["covariates", "strata", "cluster"])
def test_a_column_of_the_design_may_be_named_by_a_tuple(role):
    rng, dose = np.random.default_rng(0), np.repeat([0, 1, 2], 8)
    other = np.arange(24) // 2 if role == "cluster" else np.arange(24) % 2
    frame = pd.DataFrame({"y": rng.normal(size=24), "dose": dose, "other": other})
    plain = Groups.from_frame(frame, "y", "dose", **{role: "other"})
    renamed = frame.rename(columns={"other": ("day", 1)})
    found = Groups.from_frame(renamed, "y", "dose", **{role: ("day", 1)})
    assert (found.df, found.means.tolist()) == (plain.df, plain.means.tolist())
