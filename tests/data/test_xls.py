"""The old format. LibreOffice saved `old-format.xls`, whose sheets each have their own columns."""

import io
from pathlib import Path

import pytest

from isocone import Groups, InputError

pytest.importorskip("xlrd")

CONTENT = (Path(__file__).parent / "old-format.xls").read_bytes()


def read(response, content=CONTENT, **options):
    return Groups.from_file(io.BytesIO(content), response, "dose", **options)


def test_a_hidden_sheet_a_title_merged_labels_and_a_formula():
    data = read("y")
    assert (data.x.tolist(), data.n.tolist(), data.means.tolist()) == ([0, 5], [2, 2], [2, 4.5])


def test_an_error_cell_is_not_a_missing_value():
    with pytest.raises(InputError, match="row 5, column 'z': '#DIV/0!'"):
        read("z", nan_policy="omit")


def test_filtered_rows_and_rows_hidden_by_hand():
    assert read("w").means.tolist() == read("v", hidden_rows="skip").means.tolist() == [1, 3]
    assert read("v").means.tolist() == read("w", hidden_rows="read").means.tolist() == [39, 3]


@pytest.mark.parametrize("length", [8, 100, 600, 3000])
def test_a_file_that_is_cut_short(length):
    with pytest.raises(InputError, match="damaged"):
        read("y", CONTENT[:length])
