"""Responses that are ordered categories."""

import pandas as pd
import polars as pl
import pytest

import isocone as ic

GRADES = ["none", "mild", "severe"]
LESIONS = [GRADES[code] for code in (0, 0, 1, 0, 1, 0, 1, 2, 2, 1, 2, 2)]
DOSES = [0] * 4 + [1] * 4 + [2] * 4
ORDERED = pd.Series(pd.Categorical(LESIONS, GRADES, ordered=True), name="lesion")
ENUM = pl.Series("lesion", LESIONS, dtype=pl.Enum(GRADES))


@pytest.mark.parametrize(
    "build",
    [
        lambda: ic.Groups.from_arrays(ORDERED, DOSES),
        lambda: ic.Groups.from_arrays(ENUM, DOSES),
        lambda: ic.Groups.from_arrays({"lesion": ORDERED.array}, DOSES),
        lambda: ic.Groups.from_frame(pd.DataFrame({"lesion": ORDERED, "d": DOSES}), "lesion", "d"),
        lambda: ic.Groups.from_frame(pl.DataFrame({"lesion": ENUM, "d": DOSES}), "lesion", "d"),
        lambda: ic.Groups.from_samples(ORDERED[:4], ORDERED[4:8], ORDERED[8:]),
    ],
)
def test_grades_are_ranked(build):
    data = build()
    assert (data.kind, data.responses, len(data.notes)) == ("ranks", ("lesion",), 1)
    result = ic.jonckheere_test(data)
    assert (result.statistic, result.pvalue) == (40.5, pytest.approx(0.006494, abs=5e-7))


def test_a_missing_grade_is_omitted_before_ranking():
    data = ic.Groups.from_arrays(ORDERED.where(ORDERED.index != 0), DOSES, nan_policy="omit")
    assert (data.n_omitted, data.observations.sum()) == (1, 66)


def test_categories_need_one_order():
    with pytest.raises(ic.InputError, match="must hold numbers"):
        ic.Groups.from_arrays(ORDERED.cat.as_unordered(), DOSES)
    with pytest.raises(ic.InputError, match="differ in their ordered categories"):
        ic.Groups.from_samples(ORDERED, ORDERED.cat.reorder_categories(GRADES[::-1]))
