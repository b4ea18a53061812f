"""Parquet, Arrow and SAS transport files give the groups that the same table gives as a frame."""

import datetime
import decimal
import io
import sys

import numpy as np
import pytest

import isocone as ic
from isocone.cli import main
from isocone.lazy import imported

pd = pytest.importorskip("pandas")
pa = pytest.importorskip("pyarrow")

FRAME = pd.DataFrame(
    {
        "DOSE": np.repeat([0, 0.1, 10], 4),
        "SEX": ["F", "M"] * 6,
        "Y": [0, 1.234, 2, 3, 2.5, 4, 3, 5, 7, 6.5, 9, 8],
        "Z": [1.0, 2, -999, 2, 3, np.nan, 3, 5, 4, 6, 5, 7],
    }
)


def as_stream(frame, path):
    table = pa.Table.from_pandas(frame)
    with pa.ipc.new_stream(path, table.schema) as writer:
        writer.write_table(table, max_chunksize=5)


def as_transport(version):
    def write(frame, path):
        pytest.importorskip("pyreadstat").write_xport(frame, path, file_format_version=version)

    return write


ARROW = {
    "parquet": lambda frame, path: frame.to_parquet(path, row_group_size=5000),
    "feather": lambda frame, path: frame.to_feather(path),
    "stream": as_stream,
    "polars": lambda frame, path: pytest.importorskip("polars").from_pandas(frame).write_ipc(path),
}
WRITERS = ARROW | {"xpt 5": as_transport(5), "xpt 8": as_transport(8)}


@pytest.fixture(params=WRITERS)
def save(request, tmp_path):
    def saved(frame):
        WRITERS[request.param](frame, str(tmp_path / "table"))
        return tmp_path / "table"

    return saved


arrow_only = pytest.mark.parametrize("save", ARROW, indirect=True)


def assert_same(data, expected):
    assert list(data.labels) == list(expected.labels)
    assert data.x.tolist() == expected.x.tolist()
    assert data.observations.tolist() == expected.observations.tolist()


def test_the_options_of_a_file(save):
    path = save(FRAME)
    data = ic.Groups.from_file(path, "y", "dose", where="sex=F")
    assert_same(data, ic.Groups.from_frame(FRAME, "Y", "DOSE", where="SEX=F"))
    with pytest.raises(ic.InputError, match="row 6, column 'z' is missing"):
        ic.Groups.from_file(path, "z", "dose", pool="z")
    data = ic.Groups.from_file(path, "z", "dose", missing=-999, nan_policy="omit", skip_rows=1)
    assert data.means.tolist() == pytest.approx([2, 11 / 3, 5.5])
    data = ic.Groups.from_file(path, None, "dose", replicates=["y", "z"], where="dose!=0")
    assert data.n.tolist() == [7, 8]
    with pytest.raises(ic.InputError, match="no column 'weight'"):
        ic.Groups.from_file(path, "weight", "dose")


def test_a_column_per_group(save):
    wide = pd.DataFrame({"Control": [1.0, 2, 3], "Low": [2, 4, np.nan], "High": [5.0, 6, 10]})
    data = ic.Groups.from_file(save(wide), wide=True)
    assert (list(data.labels), data.means.tolist()) == (list(wide), [2, 3, 7])


def test_a_study_and_the_command_line(save, capsys):
    frame = FRAME[["DOSE", "SEX", "Y"]]
    path, expected = save(frame), ic.analyse_study(frame, "DOSE", split="SEX")
    study = ic.analyse_study(path, "DOSE", split="SEX")
    assert [each.pvalue for each in study.results] == [each.pvalue for each in expected.results]
    assert main(["report", str(path), "--by", "dose", "--split", "sex"]) == 0
    assert "2 endpoints" in capsys.readouterr().out


def test_many_different_numbers(save):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"dose": rng.integers(4, size=20_000), "y": rng.normal(size=20_000)})
    frame.loc[7, "y"], frame["id"] = np.nan, [f"A{i}" for i in range(len(frame))]
    data = ic.Groups.from_file(save(frame), "y", "dose", nan_policy="omit", decimal=",")
    assert_same(data, ic.Groups.from_frame(frame, "y", "dose", nan_policy="omit"))


def test_a_missing_label_is_not_filled_downwards(save):
    frame = pd.DataFrame({"dose": [0, None, 5, None], "y": [1.0, 2, 3, 4]})
    with pytest.raises(ic.InputError, match="row 2, column 'dose' is missing"):
        ic.Groups.from_file(save(frame), "y", "dose")


def test_units_beyond_ascii(save):
    frame = FRAME.assign(DOSE=np.repeat(["0 µg", "1 µg", "5 µg"], 4))
    assert ic.Groups.from_file(save(frame), "y", "dose").labels[2] == "5 µg"


@arrow_only
@pytest.mark.parametrize(
    "doses",
    [
        np.array([0, 0.1, 10], dtype=np.float32),
        pd.to_datetime(["2020-01-01 10:00", "2020-01-02 10:00", "2020-01-03 10:00"]),
        [datetime.timedelta(days) for days in (0, 1, 2)],
        pd.Categorical(["0 mg", "1 mg", "5 mg"]),
    ],
)
def test_types_of_labels(save, doses):
    frame = FRAME.assign(DOSE=pd.Series(doses).repeat(4).array, extra=[[1, 2]] * 12, empty=None)
    data = ic.Groups.from_file(save(frame), "Y", "DOSE")
    assert_same(data, ic.Groups.from_frame(frame, "Y", "DOSE"))


@arrow_only
def test_decimals(save):
    frame = FRAME.assign(DOSE=[decimal.Decimal(str(dose)) for dose in FRAME["DOSE"]])
    assert ic.Groups.from_file(save(frame), "y", "dose").x.tolist() == [0, 0.1, 10]


@pytest.mark.parametrize("save", ["parquet", "feather"], indirect=True)
def test_ordered_categories(save):
    def ordered(values, categories):
        return pd.Categorical(values, categories, ordered=True)

    frame = pd.DataFrame(
        {
            "arm": ordered(list("abcabc"), list("cab")),
            "grade": ordered(
                ["mild", "bad", "none", "bad", "bad", "mild"], ["none", "mild", "bad"]
            ),
        }
    )
    data = ic.Groups.from_file(save(frame), "grade", "arm")
    assert_same(data, ic.Groups.from_frame(frame, "grade", "arm"))


def test_a_file_that_is_cut_short(save):
    with pytest.raises(ic.InputError, match="damaged"):
        ic.Groups.from_file(io.BytesIO(save(FRAME).read_bytes()[:-101]), "y", "dose")


def test_a_missing_extra_is_named(save, monkeypatch):
    path = save(FRAME)
    for package in ("pyarrow", "pyreadstat"):
        monkeypatch.setitem(sys.modules, package, None)
    imported.cache_clear()
    with pytest.raises(ic.InputError, match=r"isocone\[(arrow|sas)\].*pip install"):
        ic.Groups.from_file(path, "y", "dose")


def test_too_many_rows_are_refused_before_they_are_read(tmp_path):
    zeros = pa.repeat(pa.scalar(0, pa.int8()), 10_000_002)
    imported("pyarrow.parquet").write_table(pa.table({"dose": zeros, "y": zeros}), tmp_path / "t")
    with pytest.raises(ic.InputError, match="10,000,000 rows"):
        ic.Groups.from_file(tmp_path / "t", "y", "dose")


@pytest.mark.parametrize("roles", [{"by": "DOSE"}, {"by": "SEX", "strata": "dose"}])
def test_a_replicate_has_no_other_role(roles):
    with pytest.raises(ic.InputError, match="among the replicates"):
        ic.Groups.from_file(io.StringIO(FRAME.to_csv()), replicates=["dose", "y"], **roles)
