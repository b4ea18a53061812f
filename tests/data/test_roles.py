"""A file, a frame and a study of one table give the same groups, under every role."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pytest

import isocone as ic
from support.layouts import workbook

pytestmark = pytest.mark.filterwarnings("ignore::isocone.AssumptionWarning")

OMIT = {"nan_policy": "omit"}
ROLES = [
    ("y", {}),
    (["y", "z"], {}),
    ("y", {"x": "place"}),
    ("y", {"levels": [20, 5, 0]}),
    ("y", {"where": "sex=F"}),
    ("y", {"where": ["dose!=5", {"sex": ["F", "M"]}]}),
    ("gappy", OMIT),
    ("y", {"covariates": ["z", "sex"]}),
    ("y", {"covariates": "gappy", "strata": "sex"} | OMIT),
    ("y", {"cluster": "litter"}),
    ("tumour", {"cluster": "litter"}),
    ("dead", {"trials": "total"}),
    ("dead", {"trials": 12, "strata": "sex"}),
    ("dead", {"trials": "total", "cluster": "litter"}),
    ("dead", {"exposure": "day"}),
    ("dead", {"exposure": 2.5}),
    ("tumour", {"time": "day"}),
    ("tumour", {"time": "gappy", "k": 1.5, "duration": 3} | OMIT),
    ("y", {"n": "total", "sd": "z", "where": "first=1"}),
    ("y", {"n": 6, "se": "z", "df": 30, "where": "first=1"}),
    (["y", "z"], {"n": "total", "sd": ["day", 2.0], "where": "first=1"}),
    ("dead", {"missing": 0, "x": "place"} | OMIT),
    ("coded", {"missing": [-999, 5], "strata": "first"} | OMIT),
    ("y", {"missing": -999, "covariates": "coded"} | OMIT),
    ("fraction", {"missing": 0}),
    ("fraction", {"cluster": "litter"}),
    ("published", {"where": "first=1"}),
    ("published", {"n": 4, "se": "published", "where": "first=1"}),
]


def random_table(seed):
    rng = np.random.default_rng(seed)
    litter = np.repeat(np.arange(12), rng.integers(2, 5, 12))
    size, dose = len(litter), np.array([0, 5, 20])[litter // 4]
    y, z, gappy = rng.lognormal(size=(3, size))
    gappy[rng.choice(size, 3)] = np.nan
    table = {
        "dose": dose,
        "place": np.sqrt(dose),
        "litter": litter,
        "sex": np.array(["F", "M"])[litter % 2],
        "first": 1 * (np.diff(dose, prepend=-1) > 0),
        "total": rng.integers(8, 13, size),
        "dead": rng.integers(0, 8, size),
        "tumour": rng.integers(0, 2, size),
        "day": rng.integers(300, 730, size),
        **{name: each.round(4) for name, each in {"y": y, "z": z, "gappy": gappy}.items()},
    }
    table["coded"] = np.where(np.isnan(gappy), -999, table["z"])
    table["fraction"] = np.array(list(map("{}/{}".format, table["dead"], table["total"])))
    parts = table["y"], table["z"], table["total"]
    table["published"] = np.array(list(map("{} ± {}* ({})".format, *parts)))
    order = rng.permutation(size)
    return {name: column[order] for name, column in table.items()}


def as_csv(table):
    return io.StringIO(pd.DataFrame(table).to_csv(index=False))


def as_xlsx(table):
    rows = zip(*(column.tolist() for column in table.values()), strict=True)
    cells = [[cell if cell == cell else None for cell in row] for row in rows]
    return io.BytesIO(workbook([list(table), *cells]))


def numbers(data):
    """A file has notes on its unused columns, which a frame does not read."""
    return data.to_dict() | {"notes": None}


@pytest.mark.parametrize(("response", "roles"), ROLES, ids=str)
def test_a_file_and_a_frame_give_the_same_groups(response, roles):
    for seed in range(4):
        table = random_table(seed)
        expected = numbers(ic.Groups.from_frame(table, response, "dose", **roles))
        for frame in (pd.DataFrame(table), pl.DataFrame(table)):
            assert numbers(ic.Groups.from_frame(frame, response, "dose", **roles)) == expected
        for file in (as_csv(table), as_xlsx(table)):
            assert (
                numbers(ic.Groups.from_file(file, response, "dose", pool=True, **roles)) == expected
            )


@pytest.mark.parametrize(("response", "roles"), ROLES, ids=str)
def test_a_study_takes_the_same_roles_from_a_file_and_a_frame(response, roles):
    table = random_table(0)
    of_frame, of_file = (
        ic.analyse_study(
            source, "dose", responses=response, n_resamples=99, pool=True, **roles
        ).rows
        for source in (table, as_csv(table))
    )
    assert [row | {"notes": None} for row in of_frame] == [row | {"notes": None} for row in of_file]
    assert all(row["groups"]["labels"] for row in of_frame)


AWKWARD = [
    ["AA", "Aa", "aa"],
    ["null", "Na", "None", "missing"],
    ["1.1", "1.10", "01.1", "11e-1"],
    [str(10**17 + i) for i in range(3)],
    ["0", "-999", "x", ""],
    ["1,5", "é", "É", "TRUE", "true"],
]


@pytest.mark.parametrize("labels", AWKWARD, ids=str)
def test_awkward_labels_give_the_same_groups_in_a_file_and_a_frame(labels):
    for seed in range(3):
        table = random_table(seed)
        table["label"] = np.array(labels)[table["litter"] % len(labels)]
        options = {"missing": [0, -999], "nan_policy": "omit", "empty": "drop"}
        cases = [{"strata": "label"}, {"cluster": ["dose", "label"]}]
        cases += [{"where": {"label": label}} for label in labels if label]
        cases += [{"by": "label", "levels": [label for label in labels if label]}]
        # As groups, numbers are doses, and so 1.1 is 1.10.
        for roles in cases[:-1] if labels[0][-1].isdigit() and "x" not in labels else cases:
            roles = {"by": "dose"} | roles | options
            expected = ic.Groups.from_frame(table, "coded", **roles)
            assert numbers(ic.Groups.from_frame(pl.DataFrame(table), "coded", **roles)) == numbers(
                expected
            )
            for file in (as_csv(table), as_xlsx(table)):
                assert numbers(ic.Groups.from_file(file, "coded", pool=True, **roles)) == numbers(
                    expected
                )
        data = ic.Groups.from_frame(table, "y", "label", levels="appearance", nan_policy="omit")
        assert sorted(data.labels) == sorted(filter(None, labels))


def test_the_roles_of_a_frame_agree_with_totals_worked_out_apart():
    table = pd.DataFrame(random_table(1))
    by_dose = table.groupby("dose")
    events = ic.Groups.from_frame(table, "dead", "dose", exposure="day")
    assert events.means == pytest.approx(by_dose["dead"].sum() / by_dose["day"].sum(), rel=1e-14)
    at_risk = np.where(table["tumour"], 1, (table["day"] / table["day"].max()) ** 3)
    lifetimes = ic.Groups.from_frame(table, "tumour", "dose", time="day")
    assert lifetimes.exposure == pytest.approx(pd.Series(at_risk).groupby(table["dose"]).sum())
    raw = ic.Groups.from_frame(table, "y", "dose")
    summaries = by_dose["y"].agg(["mean", "size", "std", "sem"]).reset_index()
    for spread in ({"sd": "std"}, {"se": "sem"}):
        data = ic.Groups.from_frame(summaries, "mean", "dose", n="size", **spread)
        assert (data.cov, data.df) == (pytest.approx(raw.cov, rel=1e-13), raw.df)


@pytest.mark.parametrize(
    ("column", "value", "response", "roles"),
    [
        ("y", np.nan, "y", {}),
        ("dose", np.nan, "y", {}),
        ("z", np.nan, "y", {"covariates": "z"}),
        ("dead", 1.5, "dead", {"trials": "total"}),
        ("dead", 99, "dead", {"trials": "total"}),
        ("total", 0, "dead", {"trials": "total"}),
        ("day", 0, "dead", {"exposure": "day"}),
        ("tumour", 2, "tumour", {"time": "day"}),
        ("z", -1, "y", {"n": 5, "sd": "z"}),
    ],
)
def test_an_error_names_the_cell_in_the_whole_table(column, value, response, roles):
    table = random_table(2)
    row = np.flatnonzero(table["sex"] == "F")[-1]
    table[column] = np.where(np.arange(len(table["y"])) == row, value, table[column])
    with pytest.raises(ic.InputError, match=rf"^{column}\[{row}\] is"):
        ic.Groups.from_frame(table, response, "dose", where="sex=F", **roles)
    with pytest.raises(ic.InputError, match=f"^row {row + 2}, column '{column}' is"):
        ic.Groups.from_file(as_csv(table), response, "dose", where="sex=F", pool=True, **roles)


def test_arrays_may_share_a_name():
    y, group, z = (pd.Series(each, name="a") for each in ([1, 3, 4, 8], [0, 0, 1, 1], [1, 2, 1, 2]))
    data = ic.Groups.from_arrays(y, group, covariates=z)
    assert (data.means.tolist(), data.by, data.df) == ([2, 6], "a", 1)
