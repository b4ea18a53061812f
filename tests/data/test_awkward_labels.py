"""Rules for numbers and missing values never merge or drop a group, nor pair the wrong rows."""

import datetime
import io
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import statsmodels.api as sm

import isocone as ic
from isocone import Groups, InputError
from support.layouts import read

pytestmark = pytest.mark.filterwarnings("ignore::isocone.AssumptionWarning")

FILES = Path(__file__).parent / "awkward"


def test_genotypes_stay_apart():
    path = FILES / "genotypes.csv"
    rows = ic.analyse_study(path, "dose", split="genotype").rows
    assert [row["split"]["genotype"] for row in rows] == ["AA", "Aa", "aa"]
    data = Groups.from_file(path, "y", "dose", where="genotype=aa")
    assert data.n.sum() == 9 and data.means.min() > 30 and "kept apart" in data.notes[0]
    with pytest.raises(InputError, match="letter case"):
        Groups.from_file(path, "y", "genotype")


@pytest.mark.parametrize("slip", ["female", "Female.", "\uff26emale"])
def test_a_slip_in_a_label_takes_no_row_from_its_group(slip):
    text = f"dose,sex,y\n0,{slip},1\n0,Female,2\n1,Female,3\n0,Male,4\n1,Male,5\n"
    with pytest.raises(InputError, match=r"row 2.*slip"):
        read(text, where="sex=Female")
    with pytest.raises(InputError, match=r"row 2.*slip"):
        ic.analyse_study(io.StringIO(text), "dose", split="sex")
    assert read(text, where="sex=Female", keep_rows=2).means.tolist() == [2, 3]


def test_codes_of_a_missing_value_apply_only_to_measurements():
    path, options = FILES / "zero_as_missing.csv", {"missing": 0, "nan_policy": "omit"}
    for source in (path, pd.read_csv(path)):
        (row,) = ic.analyse_study(source, "dose", **options).rows
        assert (row["groups"]["n"], row["loec"]) == ([3, 2, 3], 1)
    assert read("dose,mg,y\na,0,1\nb,5,2\n", x="mg", levels=["a", "b"], **options).x[0] == 0
    assert read("dose,y\n0,0/9\n1,3/9\n", **options).means.tolist() == [0, 1 / 3]
    with pytest.raises(InputError, match="dose!=-999"):
        read("dose,y\n-999,1\n0,2\n1,3\n", missing=-999, nan_policy="omit")


def test_words_that_look_missing_are_labels():
    data = read("dose,y\nwild,1\nnull,2\nNA,3\n", nan_policy="omit")
    assert (data.labels, data.n_omitted) == (("wild", "null"), 1)
    long = "".join(f"{i % 2},{name},{i * i}\n" for name in ("Na", "K") for i in range(6))
    rows = ic.analyse_study(io.StringIO(f"dose,analyte,y\n{long}"), "dose").rows
    assert [row["split"]["analyte"] for row in rows] == ["Na", "K"]
    assert read("dose,Na\n0,1\n1,2\n", "Na").means.tolist() == [1, 2]


def test_identifiers_are_text():
    path = FILES / "litter_ids.csv"
    assert Groups.from_file(path, "y", "dose", cluster="litter").n.tolist() == [3, 3]
    assert ic.analyse_study(path, "dose").rows[0]["groups"]["n"] == [3, 3]
    assert Groups.from_file(path, "y", "dose", where="litter=1.10").means.tolist() == [6]
    long = "dose,id,y\n" + "".join(f"{i // 3},{10**17 + i},{i}\n" for i in range(6))
    assert read(long, cluster="id").n.tolist() == [3, 3]
    assert read(long, where=f"id={10**17 + 1}").means.tolist() == [1]
    assert len(read(long, by="id").labels) == 6


@pytest.mark.parametrize("start", [datetime.date(2024, 2, 27), datetime.timedelta(0)])
def test_dates_and_durations_stand_at_their_own_positions(start):
    days = np.repeat([0, 1, 2, 30], 2)
    labels, y = [start + datetime.timedelta(int(day)) for day in days], days + [-0.1, 0.1] * 4
    found = [Groups.from_arrays(y, each) for each in (labels, pd.Series(labels), pl.Series(labels))]
    if start:
        found.append(read(pd.DataFrame({"dose": labels, "y": y}).to_csv(index=False)))
    for data in found:
        assert data.x.tolist() == [0, 1, 2, 30]
        assert ic.ebar_test(data, "convex").pvalue > 0.5


def test_a_stray_quote_loses_no_row():
    with pytest.raises(InputError, match="quote"):
        Groups.from_file(FILES / "stray_quote.tsv", "y", "dose")


def test_an_error_in_a_dropped_row_blocks_nothing():
    (row,) = ic.analyse_study(FILES / "template_rows.xlsx", "conc", nan_policy="omit").rows
    assert row["groups"]["means"] == pytest.approx([0.95, 0.9, 0.3])
    data = Groups.from_file(FILES / "template_rows.xlsx", "rate", "conc", nan_policy="omit")
    assert data.n_omitted == 2


def test_tables_side_by_side():
    path = FILES / "paired_columns.csv"
    assert Groups.from_file(path, "yield", "beta").means == pytest.approx([0.69, 0.51])
    assert Groups.from_file(path, "yield", "alpha").means == pytest.approx([0.71, 0.61])
    (row,) = ic.analyse_study(path, "beta").rows
    assert row["groups"]["means"] == pytest.approx([0.69, 0.51])


def test_labels_from_arrow():
    for labels in (pa.array([0, 10, 100]), pa.chunked_array([[0], [10, 100]])):
        assert Groups.from_counts([1, 5, 12], 20, labels=labels).x.tolist() == [0, 10, 100]


@pytest.mark.parametrize(
    "call",
    [
        Groups.from_arrays,
        lambda y, dose: Groups.from_arrays(y, [0, 0, 1, 1], strata=dose),
        lambda y, dose: Groups.from_frame({"y": y, "dose": dose}, "y", "dose"),
        lambda y, dose: Groups.from_lifetimes(dose, y, [0, 0, 1, 1]),
        lambda y, dose: ic.analyse_study({"y": y, "dose": dose}, "dose"),
        lambda y, dose: ic.isotonic_regression(y, x=dose),
        lambda y, dose: ic.isotonic_regression(y, weights=dose + 1),
        lambda y, dose: ic.screen(y.to_frame(), dose),
    ],
)
def test_series_with_different_indexes_are_not_paired(call):
    y, dose = pd.Series([1.0, 2, 4, 7]), pd.Series([0, 1, 0, 1])
    call(y, dose)
    with pytest.raises(InputError, match="different indexes"):
        call(y, dose[::-1])


def test_blank_text_is_missing_and_bytes_are_text():
    frame = {"dose": [b"0", b"0", b"0", b"5", b"5"], "y": range(5), "litter": [*"ab", "", *"cd"]}
    for role in ("strata", "cluster"):
        with pytest.raises(InputError, match=r"litter\[2\] is missing"):
            Groups.from_frame(frame, "y", "dose", **{role: "litter"})
    data = Groups.from_frame(frame, "y", "dose", cluster="litter", nan_policy="omit")
    assert (data.labels, data.x.tolist(), data.n_omitted) == (("0", "5"), [0, 5], 1)


@pytest.mark.parametrize("rows", [4, 4000])
def test_decimals_and_long_integers_of_polars(rows):
    dose = pl.Series([0, 5] * (rows // 2))
    for dtype in (pl.Decimal(10, 1), pl.Int128):
        frame = pl.DataFrame({"dose": dose.cast(dtype), "y": (dose + 1).cast(dtype)})
        data = Groups.from_frame(frame, "y", "dose")
        assert (data.labels, data.means.tolist()) == ((0, Decimal(5)), [1, 6])


def test_the_names_of_a_models_columns_win_over_positions():
    dose = np.repeat([3, 2, 1], 4)
    design = pd.DataFrame({level: 1.0 * (dose == level) for level in (3, 2, 1)})
    design.insert(0, "z", np.tile([-1.0, 1, 1, -1], 3))
    fitted = sm.OLS(10 * dose + np.tile([-1.0, 1], 6), design).fit()
    assert Groups.from_model(fitted, [1, 2, 3]).means == pytest.approx([10, 20, 30])
    with pytest.raises(InputError, match="as text"):
        Groups.from_model(fitted, [0, 1])


def test_the_axis_of_a_square_frame_is_never_guessed():
    data = Groups.from_summary([1, 2, 4], 5, sd=1, labels=["a", "b", "c"])
    rows = np.array([[-1, 1, 0], [-1, 0, 1], [0, -1, 1]])
    for frame in (pd.DataFrame(rows), pd.DataFrame(rows.T, columns=list("xyz"))):
        with pytest.raises(InputError, match="square"):
            ic.contrast_test(data, frame)
    labelled = pd.DataFrame(rows, columns=data.labels)
    for frame in (labelled, labelled.T):
        assert ic.contrast_test(data, frame).estimates == pytest.approx([1, 3, 2])
