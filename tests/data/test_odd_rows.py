"""Titles, tables below one another, summaries without a known name, and rows chosen by number."""

import re

import numpy as np
import pytest

from isocone import InputError
from support.layouts import BODY, WAYS, WIDE, read

MEANS = "dose,id,y|0,1,1.52|0,2,2.58|0,Snitt,2.05|5,3,3.51|5,4,5.57|5,Snitt,4.54"
SEXES = "dose,y|Males,|0,1|0,3|5,4|5,6|,|Females,|0,7|0,9|5,1|5,3"


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(
    ("table", "options", "note"),
    [
        (f"Study 7|,|Rats|dose,y|{BODY}", {}, "above the header: rows 1, 3 ('Study 7', 'Rats')"),
        ("Title|0,5,20|1.5,3.5,8|2.5,5.5,10", WIDE, "above the header: row 1"),
        (f"dose,y|# weighed twice|{BODY}", {}, "comments: row 2"),
        ("dose,y|0,1.5|0,2.5|dose,y|5,3.5|5,5.5|20,8|20,10", {}, "repeated in row 4"),
        ("dose,y|0,1.5|0,2.5|,|Treated,|5,3.5|5,5.5|20,8|20,10", {}, "titles: row 5"),
        ("0,5,20|1.5,3.5,8|0,5,20|2.5,5.5,10", WIDE, "repeated in row 3"),
        ("Group,A,B,C|Dose (ppm),0,5,20|,1.5,3.5,8|,2.5,5.5,10", WIDE, "above the header"),
        ("Cage,0,5,20,Mean|7,1.5,3.5,8,4.33|9,2.5,5.5,10,6", WIDE, "'Cage', column 'Mean'"),
        ("0,5,20|1.5,3.5,8|,5.5,10|2.5,,", WIDE, "empty cells among the values, in row 3."),
        (f"```|dose,y|{BODY}|```", {}, "footnotes: row 9"),
        (f"dose,y|0,77|{BODY}|5,88|5,99", {"skip_rows": "2,9-"}, "on request: the rows 2,9-"),
        (f"dose,y|0,7|dose,y|{BODY}", {"skip_rows": [1, 2]}, "on request"),
    ],
)
def test_whatever_is_skipped_gets_a_note(way, table, options, note):
    data = read(WAYS[way](table), **options)
    assert data.x.tolist() == [0, 5, 20]
    assert data.observations[:, 0].tolist() == [1.5, 2.5, 3.5, 5.5, 8, 10]
    assert note in " ".join(data.notes)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(
    ("table", "options", "sizes"),
    [
        (MEANS, {}, [[2, 2], [3, 3]]),
        (SEXES, {}, [[2, 2], [2, 2], [4, 4]]),
        ("dose,y|0,1|0,3|5,4|,|dose,z|0,7|5,9", {"nan_policy": "omit"}, [[2, 1], None]),
        ("id,dose,y|a,0,1|#b,0,3|c,0,2|d,5,4|e,5,6", {}, [[2, 2], [3, 2]]),
        ("Control,Low,High|0,5,20|11,13,18|12,15,19", WIDE, [[2, 2, 2], [3, 3, 3]]),
        (
            "dose,id,y|0,1,1|0,2,3|0,Mean,2|0,Spread,1.4|5,3,4|5,4,6|5,Mean,5|5,Spread,1.4",
            {},
            [[2, 2], [3, 3]],
        ),
    ],
)
def test_each_remedy_settles_the_doubt(way, table, options, sizes):
    content = WAYS[way](table)
    with pytest.raises(InputError) as doubt:
        read(content, **options)
    remedies = re.findall(r"(\w+_rows)='([^']*)'", str(doubt.value))
    for (name, rows), expected in zip(remedies, sizes, strict=True):
        if expected:
            assert read(content, **options, **{name: rows}).n.tolist() == expected
        else:
            assert read(content, "z", **{name: rows}).means.tolist() == [7, 9]


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        ("dose,y|0,10.5,0.4|5,12.5,0.6", {}, "as an SD is"),
        ("dose,y|0,1.51,2.52,3.56,2.53|5,4.11,5.22,7.83,5.72", {}, "mean of those before"),
        ("dose,id,y|0,1,1|0,2,3|5,3,4|5,4,6|5,% of control,250", {}, "comparison"),
        ("dose,y|Control,1|1 g,2|500 mg,3", {}, "amounts do not rise"),
        ("dose,y|Treated,1|Control,2", {}, "control is not the first"),
        ("dose,y|Mid,1|High,2|Low,3", {}, "higher one"),
        *((f"dose,y|{BODY}", {"skip_rows": rows}, "row numbers") for rows in (0, "5-2", 1.5, True)),
    ],
)
def test_what_is_unclear_is_refused(way, table, options, message):
    with pytest.raises(InputError, match=message):
        read(WAYS[way](table), **options)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(
    ("table", "note"),
    [
        ("dose,y|High,3|Control,1|Low,2", "by their names: 'Control', 'Low', 'High'"),
    ],
)
def test_hints(way, table, note):
    assert note in " ".join(read(WAYS[way](table)).notes)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(
    ("above", "below", "variance"),
    [("", "|,|Values are mean ± SEM", 1), ("Mean ± SE|", "", 1), ("Se (mean ± SD)|", "", 0.25)],
)
def test_a_caption_names_the_spread(way, above, below, variance):
    assert read(WAYS[way](f"{above}dose,y|0,1.5 ± 0.5|5,2.5 ± 0.5{below}"), n=4).cov == variance


@pytest.mark.parametrize("decimals", [0, 1, 2])
def test_plain_data_are_not_taken_for_means(decimals):
    rng = np.random.default_rng(decimals)
    for size in np.tile([4, 5, 10], 30):
        values = rng.normal(20, 2, 4 * size).round(decimals)
        rows = (f"{i // size},{y},{i if (i + 1) % size else ''}" for i, y in enumerate(values))
        assert read("\n".join(["dose,y,tag", *rows])).n.tolist() == [size] * 4
