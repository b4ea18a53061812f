"""Codes of long columns, doses in labels, and the rows that `where` keeps."""

from fractions import Fraction

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from isocone import Groups, InputError
from isocone.read.columns import coded
from isocone.read.words import doses_of

WORDS = ["low", "", "mid", "a label of more than fifteen bytes"]
HOLDERS = [
    list,
    lambda cells: np.array(cells, dtype=object),
    pd.Series,
    lambda cells: pd.Series(cells, dtype=object),
    lambda cells: pd.Series(cells).convert_dtypes(),
    lambda cells: pd.Series(cells).convert_dtypes(dtype_backend="pyarrow"),
    lambda cells: pd.Series(cells, dtype="category"),
    pd.array,
    pd.Index,
    pd.Categorical,
    pl.Series,
    pa.array,
    lambda cells: pa.array([cells[0], *cells])[1:],
    lambda cells: pa.array(cells).dictionary_encode(),
    lambda cells: pa.chunked_array([cells[:900], cells[900:]]),
]


@pytest.mark.parametrize("hold", HOLDERS)
@pytest.mark.parametrize(
    "labels", [WORDS, WORDS[:3], ["a", None, ""], [7, 0, -2], [7, None, 0], [0.5, 0.0, -0.0, None]]
)
def test_a_long_column_is_coded_as_a_dictionary_would(hold, labels):
    cells = [labels[i] for i in np.random.default_rng(0).integers(len(labels), size=2_500)]
    found = coded(hold(cells), "group")
    cells = [None if cell == "" else cell for cell in cells]
    assert found.labels == [label for label in dict.fromkeys(cells) if label is not None]
    assert [[*found.labels, None][code] for code in found.codes] == cells


def test_a_long_ordered_categorical_keeps_its_order():
    cells, order = ["b", "c", "a"] * 1000, ["c", "a", "b"]
    for held in (
        pd.Series(pd.Categorical(cells, order, ordered=True)),
        pd.Categorical(cells, order, ordered=True),
        pd.CategoricalIndex(cells, order, ordered=True),
        pl.Series(cells, dtype=pl.Enum(order)),
        pa.DictionaryArray.from_arrays([2, 0, 1] * 1000, order, ordered=True),
    ):
        assert Groups.from_arrays([3, 1, 2] * 1000, held).means.tolist() == [1, 2, 3]


def test_long_groups_match_exact_arithmetic():
    rng = np.random.default_rng(1)
    group, y = rng.integers(2, size=20_000), rng.normal(size=20_000) + 1e9
    data = Groups.from_arrays(y, group)
    samples = [[Fraction(v) for v in y[group == g]] for g in range(2)]
    means = [sum(sample) / len(sample) for sample in samples]
    scatter = sum(v * v for s in samples for v in s) - sum(
        m * m * n for m, n in zip(means, data.n.tolist(), strict=True)
    )
    assert data.cov == pytest.approx(float(scatter / 19_998), rel=1e-14)
    assert np.diff(data.centred[:, 0]) == pytest.approx(float(means[1] - means[0]), abs=1e-15)
    assert data.observations[:, 0].tolist() == [*y[group == 0], *y[group == 1]]


@pytest.mark.parametrize(
    ("labels", "doses"),
    [
        (["10 mg/kg", "0", "2,5mg/kg"], [10, 0, 2.5]),
        (["3", "Vehicle control (0.5% MC)", "30 (MTD)"], [3, 0, 30]),
        (["Control", "Low (5 \u00b5M)", "High (50 uM)"], [0, 5, 50]),
        (["0 (control)", "1 000 mg/m3*", "12,500.5 mg/m3"], [0, 1000, 12500.5]),
        (["Control", "-9", "-8"], None),
        (["Control", "0", "5"], None),
        (["Control", "Vehicle", "5"], None),
        (["500 mg", "1 g"], None),
        (["50 ppm", "1,000 ppm"], None),
        (["4000 BC", "3300 BC"], None),
        (["100", "100 (recovery)"], None),
        (["Low (10)", "High (9)"], None),
        (["5", "Positive control"], None),
    ],
)
def test_doses_in_labels(labels, doses):
    assert doses_of(labels) == doses


def test_doses_give_order_and_positions_unless_these_are_given():
    labels = ["100 mg", "Control", "5 mg"]
    data = Groups.from_arrays([3, 1, 2], labels)
    assert (data.means.tolist(), data.x.tolist()) == ([1, 2, 3], [0, 5, 100])
    assert data.notes == ("The labels are read as the doses 0, 5, 100.",)
    assert Groups.from_arrays([3, 1, 2], labels, levels=labels).x.tolist() == [0, 1, 2]
    assert Groups.from_arrays([3, 1, 2], labels, x=[1, 2, 4]).notes == ()
    shards = Groups.from_arrays([1, 2], ["Control", "5"]), Groups.from_arrays([3], ["100"])
    assert Groups.merge(shards).x.tolist() == [0, 5, 100]


def test_labels_that_differ_by_rounding():
    data = Groups.from_arrays([1, 2, 4], [0, 0.1 + 0.2, 0.3])
    assert (data.labels, data.means.tolist(), "rounding" in data.notes[0]) == (
        (0, 0.3),
        [1, 3],
        True,
    )
    assert Groups.from_arrays([1, 2], [0, 0.1 + 0.2], levels=[0, 0.3]).labels == (0, 0.3)
    assert Groups.from_samples([1], [2], labels=[0.3, 0.1 + 0.2]).n_groups == 2
    assert Groups.from_arrays([1, 2], [1.7e15, 1.7e15 + 1]).n_groups == 2


TABLE = {"sex": list("FFFMMM"), "dose": [0, 5, 9] * 2, "y": [1, 2, 3, None, 20, 30]}


@pytest.mark.parametrize("make", [dict, pd.DataFrame, pl.DataFrame, pa.table])
@pytest.mark.parametrize(
    ("where", "means"),
    [
        ({"sex": "F"}, [1, 2, 3]),
        ({"sex": ["F", "M"], "dose": [5, 9]}, [11, 16.5]),
        ("dose!=0", [11, 16.5]),
        (["sex = M", "dose=5,9.0"], [20, 30]),
        (["dose=5", "dose=9"], [11, 16.5]),
    ],
)
def test_where(make, where, means):
    data = Groups.from_frame(make(TABLE), "y", "dose", where=where)
    assert (data.means.tolist(), data.n_omitted) == (means, 0)
    assert f"{data.n.sum()} rows of 6" in data.notes[0]


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ({"sex": "female"}, "holds only 'F', 'M'"),
        ({"sex": "M"}, r"y\[3\] is missing"),
        ({"age": 1}, "no column 'age'"),
        (["sex=F", "sex!=F"], "no row"),
        ("dose>=5", "COLUMN=VALUE"),
        (3, "COLUMN=VALUE"),
    ],
)
def test_a_wrong_where_is_refused(where, message):
    with pytest.raises(InputError, match=message):
        Groups.from_frame(TABLE, "y", "dose", where=where)


def test_where_takes_a_category_away():
    frame = pd.DataFrame(
        {"g": pd.Categorical(list("bac"), list("cba"), ordered=True), "y": [2, 3, 1]}
    )
    assert Groups.from_frame(frame, "y", "g", where="g!=b").labels == ("c", "a")
