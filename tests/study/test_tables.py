"""From a table to its endpoints: layouts, columns left out, and what cannot be tested."""

import io
import pickle

import numpy as np
import pytest

import isocone as ic
from support.studies import assert_same, by_oecd

pytestmark = pytest.mark.filterwarnings("ignore::isocone.AssumptionWarning")

RNG = np.random.default_rng(3)
DOSE, SEX = np.tile(np.repeat([0, 10, 30], 5), 2), np.repeat(["M", "F"], 15)
LIVER = (10 + DOSE / 10 + RNG.normal(size=30)).round(3)
HEART = (2 + RNG.normal(size=30) / 5).round(3)
WIDE = {"dose": DOSE, "sex": SEX, "liver": LIVER, "heart": HEART}
LONG = {
    "dose": np.tile(DOSE, 2),
    "sex": np.tile(SEX, 2),
    "organ": np.repeat(["liver", "heart"], 30),
    "value": np.concatenate([LIVER, HEART]),
}


def as_file(table):
    rows = [table, *zip(*table.values(), strict=True)]
    text = "\n".join(",".join(str(cell).replace("nan", "") for cell in row) for row in rows)
    return io.BytesIO(text.encode())


def as_frame(library):
    return lambda table: pytest.importorskip(library).DataFrame(table)


@pytest.fixture(params=[dict, as_file])
def study(request):
    return lambda table, **options: ic.analyse_study(request.param(table), "dose", **options)


@pytest.mark.parametrize("form", [dict, as_file, as_frame("pandas"), as_frame("polars")])
@pytest.mark.parametrize(("table", "split"), [(WIDE, "sex"), (LONG, ["sex", "organ"])])
def test_wide_and_long_tables_in_any_row_order(form, table, split):
    order = np.random.default_rng(0).permutation(len(table["dose"]))
    table = {name: column[order] for name, column in table.items()}
    rows = ic.analyse_study(form(table), "dose", split=split).rows
    names = [(row["split"]["sex"], row["split"].get("organ", row["response"])) for row in rows]
    assert sorted(names) == [("F", "heart"), ("F", "liver"), ("M", "heart"), ("M", "liver")]
    for row in rows:
        own = np.all([table[name] == value for name, value in row["split"].items()], axis=0)
        data = ic.Groups.from_arrays(table[row["response"]][own], table["dose"][own])
        assert_same(row, by_oecd(data))


def test_the_endpoints_of_a_long_table_are_never_pooled(study):
    assert study(LONG, split="sex").rows == study(LONG, split=["sex", "organ"]).rows


def test_pooled_sexes_are_said(study):
    assert "Pooled on request" in study(WIDE, pool="sex").to_html(plots=False)


def test_identifiers_and_the_design_are_left_out_and_listed(study):
    others = {
        "Animal ID": RNG.permutation(30) + 100,
        "cage": np.arange(30) * 2,
        "seq": np.arange(30),
        "mg_per_kg": DOSE * 2.5,
        "remark": ["fine"] * 30,
    }
    found = study(others | WIDE, split="sex")
    assert {row["response"] for row in found.rows} == {"liver", "heart"}
    assert list(found.left_out) == list(others)
    assert all(name in found.to_html(plots=False) for name in others)
    assert study(others | WIDE, responses="cage", pool="sex").rows[0]["status"] == "ok"


@pytest.mark.parametrize(("heading", "rows"), [("Time (h)", 29), ("temperature", 30)])
def test_a_factor_in_numbers_is_no_endpoint(study, heading, rows):
    table = {"dose": DOSE, heading: np.repeat([24, 48], 15), "liver": LIVER}
    found = study({name: column[:rows] for name, column in table.items()}, pool=heading)
    assert list(found.left_out) == [heading]


def test_a_measured_time_and_a_total_effect_are_endpoints_but_a_date_is_not(study):
    dates = [f"2020-01-{day:02}" for day in range(1, 31)]
    found = study(
        {"dose": DOSE.clip(0, 10), "time": LIVER, "dead": (DOSE > 0) * 1, "weighed": dates}
    )
    assert [(row["response"], row["status"]) for row in found.rows] == [
        ("time", "ok"),
        ("dead", "ok"),
    ]
    assert list(found.left_out) == ["weighed"]


def test_a_missing_value_costs_only_its_own_endpoint(study):
    table = WIDE | {"liver": np.where(np.arange(30) == 7, np.nan, LIVER)}
    rows = study(table, split="sex").rows
    assert [row["groups"]["n"] for row in rows] == [[5, 4, 5], *[[5, 5, 5]] * 3]
    assert "omitted" in rows[0]["notes"][0]
    strict = study(table, split="sex", nan_policy="raise").rows
    assert [row["status"] == "ok" for row in strict] == [False, True, True, True]


@pytest.mark.parametrize("protocol", ["oecd", "ntp"])
@pytest.mark.parametrize(
    ("column", "cause"),
    [
        (np.full(30, 4.2), "every value is the same"),
        (np.zeros(30), "every value is the same"),
        (np.full(30, np.nan), "no complete rows|no values"),
        (np.where(DOSE == 0, np.nan, LIVER), "the control group has no values"),
        (np.where(DOSE > 0, np.nan, LIVER), "only the control group"),
        (np.where(np.isin(np.arange(30), [0, 5, 10]), LIVER, np.nan), "one observation"),
        (np.where(np.arange(30) == 3, np.inf, LIVER), "inf"),
        (["<LOD", *map(str, LIVER[1:])], "<LOD|text"),
    ],
)
def test_an_untestable_endpoint_has_a_status_and_stops_nothing(study, protocol, column, cause):
    found = study(WIDE | {"bad": column}, responses=["bad", "liver"], pool="sex", protocol=protocol)
    bad, good = found.rows
    assert bad["status"].startswith("not tested: ")
    assert any(word in bad["status"] for word in cause.split("|"))
    assert [bad[key] for key in ("test", "adjusted_pvalues", "noec", "loec")] == [None] * 4
    assert good == study(WIDE, responses="liver", pool="sex", protocol=protocol).rows[0]
    assert "not tested" in found.summary() and "Not tested" in found.to_html(plots=False)
    assert found.to_xlsx().startswith(b"PK") and len(found.to_frame()) == 2
    assert pickle.loads(pickle.dumps(found)).to_dict() == found.to_dict()


def test_a_split_without_its_control_is_not_tested_against_the_lowest_dose(study):
    kept = (SEX == "M") | (DOSE > 0)
    rows = study({name: column[kept] for name, column in WIDE.items()}, split="sex").rows
    assert [row["status"] == "ok" for row in rows] == [True, True, False, False]
    assert rows[2]["groups"]["percent_of_control"] is None


def test_each_split_has_its_own_doses(study):
    rows = study(WIDE | {"dose": np.where(SEX == "F", 2 * DOSE, DOSE)}, split="sex").rows
    assert [row["groups"]["labels"] for row in rows[::2]] == [[0, 10, 30], [0, 20, 60]]
    assert {row["status"] for row in rows} == {"ok"}


def test_levels_and_where(study):
    words = np.array(["vehicle", "low", "high"])[np.searchsorted([0, 10, 30], DOSE)]
    row = study(WIDE | {"dose": words}, levels=["vehicle", "low", "high"], where="sex=F").rows[0]
    assert row["groups"]["labels"] == ["vehicle", "low", "high"]
    assert row["adjusted_pvalues"] == study(WIDE, split="sex").rows[2]["adjusted_pvalues"]


def test_ranks_and_trials_name_single_endpoints(study):
    rows = study(LONG, split=["sex", "organ"], ranks="Liver", equal_var=True).rows
    assert [row["test"] for row in rows] == ["jonckheere", "williams"] * 2
    rows = study(
        WIDE | {"dead": DOSE // 10}, trials={"dead": 8}, where="sex=F", equal_var=True
    ).rows
    assert [row["test"] for row in rows] == ["williams", "williams", "cochran-armitage"]
    assert rows[2]["groups"]["trials"] == [40, 40, 40]


@pytest.mark.parametrize(
    ("options", "key"),
    [
        ({"ranks": "liver"}, "test"),
        ({"log": "liver"}, "adjusted_pvalues"),
        ({"order": {"liver": "decreasing"}}, "loec"),
    ],
)
def test_an_endpoint_is_named_without_its_unit_if_only_one_fits(options, key):
    table = {"dose": DOSE, "Liver (g)": LIVER, "heart": HEART}
    found = ic.analyse_study(table, "dose", **options).rows[0][key]
    assert found == ic.analyse_study({"dose": DOSE, "liver": LIVER}, "dose", **options).rows[0][key]
    assert found != ic.analyse_study(table, "dose").rows[0][key]
    with pytest.raises(ic.InputError, match="'liver', which is no endpoint"):
        ic.analyse_study(table | {"Liver (%)": LIVER / 3}, "dose", **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"protocol": "epa"}, "'oecd' or 'ntp'|'oecd', 'ntp'"),
        ({"ranks": "lever"}, "'lever', which is no endpoint"),
        ({"responses": "lever"}, "lever"),
        ({"responses": "dose"}, "part of the design"),
        ({"responses": []}, "no column"),
        ({"split": "dose"}, "holds the doses"),
        ({"split": "gender"}, "gender"),
        ({"splits": "sex"}, "split"),
        ({"k": 3}, "needs time"),
        ({"time": "heart", "trials": 3}, "give one"),
        ({"trials": 0}, "trials"),
    ],
)
def test_a_fault_of_the_call_is_an_error(study, options, message):
    with pytest.raises(ic.InputError, match=message):
        study(WIDE, **options)
