"""Every branch of both protocols, against the single test that it should reach."""

from functools import partial

import numpy as np
import pytest
from scipy import stats

import isocone as ic
from support.studies import BY_HAND, assert_same

pytestmark = pytest.mark.filterwarnings("ignore::isocone.AssumptionWarning")

DOSE = np.repeat([0, 1, 3, 10], 12)
NORMAL = stats.norm.ppf((np.arange(12) + 0.5) / 12)
SKEWED = stats.expon.ppf((np.arange(12) + 0.5) / 12) - 1
FLAT, RISE, FALL, HUMP = [0, 0.1, 0, 0.1], [0, 0.1, 1.5, 3], [0, -0.1, -1.5, -3], [0, 6, 0.1, 0.2]
ALIKE, WIDENING = [1, 1.01, 1.02, 1.03], [0.3, 1, 2, 3]


def values(means, sd=ALIKE, errors=NORMAL):
    return 20 + (np.array(means)[:, None] + np.array(sd)[:, None] * errors).ravel()


def only_row(y, **options):
    (row,) = ic.analyse_study({"dose": DOSE, "y": y}, "dose", **options).rows
    return row


def stepped(name, **options):
    return partial(ic.step_down, name, order="either", **options)


WILLIAMS, DUNN = partial(ic.williams_test, order="either"), partial(ic.dunn_test, order="either")
DUNNETT = partial(ic.contrast_test, contrasts="dunnett", order="either")
WELCH = stepped("williams-type", equal_var=False)


@pytest.mark.parametrize(
    ("y", "ranks", "test", "failed"),
    [
        (values(FLAT), (), WILLIAMS, set()),
        (values(RISE), (), WILLIAMS, set()),
        (values(FALL), (), WILLIAMS, set()),
        (values(RISE, WIDENING), (), WELCH, {"equal variances"}),
        (values(RISE, [0.1, 1, 2, 6], SKEWED), (), WELCH, {"equal variances", "normality"}),
        (values(FALL, errors=SKEWED), (), stepped("jonckheere"), {"normality"}),
        (values(HUMP), (), DUNNETT, {"order"}),
        (
            values(HUMP, WIDENING),
            (),
            partial(DUNNETT, equal_var=False),
            {"order", "equal variances"},
        ),
        (values(HUMP, errors=SKEWED), (), DUNN, {"order", "normality"}),
        (values(RISE), "y", stepped("jonckheere"), set()),
        (values(HUMP), "y", DUNN, {"order"}),
    ],
)
def test_oecd(y, ranks, test, failed):
    row = only_row(y, ranks=ranks)
    assert_same(row, test(ic.Groups.from_arrays(y, DOSE)))
    assert {name for name, check in row["checks"].items() if not check.passed} == failed
    assert (row["sides"], row["alpha"]) == (2, 0.05)


@pytest.mark.parametrize(
    ("means", "ranks", "test", "alpha"),
    [
        (RISE, (), partial(ic.williams_test, order="increasing", alpha=0.025), 0.025),
        (FALL, (), partial(ic.williams_test, order="decreasing", alpha=0.025), 0.025),
        (RISE, "y", partial(ic.shirley_test, order="increasing", alpha=0.025), 0.025),
        (FALL, "y", partial(ic.shirley_test, order="decreasing", alpha=0.025), 0.025),
        (HUMP, (), DUNNETT, 0.05),
        (FLAT, (), DUNNETT, 0.05),
        (HUMP, "y", DUNN, 0.05),
    ],
)
def test_ntp(means, ranks, test, alpha):
    row = only_row(values(means), protocol="ntp", ranks=ranks)
    data = ic.Groups.from_arrays(values(means), DOSE)
    assert_same(row, test(data), alpha)
    assert row["trend_pvalue"] == ic.jonckheere_test(data, "either").pvalue
    assert row["alpha"] == alpha


@pytest.mark.parametrize("protocol", BY_HAND)
def test_random_endpoints_follow_the_protocol(protocol):
    rng = np.random.default_rng(5)
    table = {
        f"y{j}": np.repeat(rng.normal(size=4) * (j % 3) / 2, 12)
        + np.repeat(rng.uniform(1, 1 + j % 2, 4), 12) * rng.standard_t(2 + j // 4, 48)
        for j in range(40)
    }
    rows = ic.analyse_study({"dose": DOSE, **table}, "dose", protocol=protocol).rows
    for row, y in zip(rows, table.values(), strict=True):
        result = BY_HAND[protocol](ic.Groups.from_arrays(y, DOSE))
        assert_same(row, result, getattr(result, "alpha", 0.05))
    assert len({row["title"] for row in rows}) >= (4 if protocol == "oecd" else 2)


def test_the_order_fails_at_the_level_of_the_protocol_not_of_the_library():
    y = values([0, 1.2, 0, 0])
    check = WILLIAMS(ic.Groups.from_arrays(y, DOSE)).checks["order"]
    assert check.passed and check.pvalue < 0.01
    row = only_row(y)
    assert (row["test"], row["checks"]["order"].passed) == ("dunnett", False)


def test_after_dunnett_the_loec_is_the_lowest_significant_dose():
    row = only_row(values([0, 0, 4, 0.1]))
    assert (row["marks"], row["noec"], row["loec"]) == (["", "**", ""], 1, 3)
    assert "Not every dose above the LOEC is significant." in row["notes"]


def test_ntp_cautions_of_unequal_variances_and_warns_once():
    table = {"dose": DOSE, "a": values(RISE, WIDENING), "b": values(FALL, WIDENING)}
    with pytest.warns(ic.AssumptionWarning, match="2 endpoints of 3") as caught:
        rows = ic.analyse_study(table | {"c": values(RISE)}, "dose", protocol="ntp").rows
    assert len(caught) == 1
    assert [bool(row["cautions"]) for row in rows] == [True, True, False]


def test_a_trend_within_its_error_of_the_level_is_a_caution():
    dose = np.repeat(np.arange(4), 30)
    y = (np.tile(np.linspace(-2, 2, 30), 4) + 0.26 * dose).round(1)
    trend = ic.jonckheere_test(ic.Groups.from_arrays(y, dose), "either", n_resamples=999)
    assert abs(trend.pvalue - 0.01) < 2 * trend.pvalue_error
    study = ic.analyse_study({"dose": dose, "y": y}, "dose", protocol="ntp", n_resamples=999)
    assert any("chose the test" in text for text in study.rows[0]["cautions"])


def test_ranks_stand_in_where_welch_has_no_variance():
    y = values(HUMP, [0, 1, 0, 1])
    row = only_row(y)
    with pytest.warns(ic.AccuracyWarning, match="ties") as caught:
        assert_same(row, DUNN(ic.Groups.from_arrays(y, DOSE)))
    assert "constant" in row["cautions"][0]
    assert str(caught[0].message) in row["cautions"][1]


@pytest.mark.parametrize(("sd", "is_doubted"), [(ALIKE, False), (WIDENING, True)])
def test_covariates_step_down_by_contrasts(sd, is_doubted):
    size = np.random.default_rng(0).normal(size=48) + DOSE / 10
    table = {"dose": DOSE, "size": size, "y": values(RISE, sd) + size}
    (row,) = ic.analyse_study(table, "dose", covariates="size").rows
    data = ic.Groups.from_frame(table, "y", "dose", covariates="size")
    assert_same(row, stepped("williams-type")(data))
    assert bool(row["cautions"]) == is_doubted


EVENTS = {
    "dose": DOSE,
    "tank": np.arange(48) // 3,
    "days": np.tile([730, 700, 650, 730, 500, 730], 8),
    "dead": (np.tile(np.arange(12), 4) % 7 < np.repeat([1, 1, 4, 6], 12)).astype(int),
}
DEAD = EVENTS["dead"].reshape(4, 12).sum(axis=1)


@pytest.mark.parametrize("protocol", BY_HAND)
@pytest.mark.parametrize(
    ("options", "data"),
    [
        ({}, ic.Groups.from_frame(EVENTS, "dead", "dose")),
        ({"trials": 2}, ic.Groups.from_counts(DEAD, [24] * 4, labels=[0, 1, 3, 10])),
        ({"cluster": "tank"}, ic.Groups.from_frame(EVENTS, "dead", "dose", cluster="tank")),
        ({"exposure": 2}, ic.Groups.from_events(DEAD, 24, labels=[0, 1, 3, 10])),
        (
            {"time": "days", "k": 2},
            ic.Groups.from_lifetimes(EVENTS["dead"], EVENTS["days"], DOSE, k=2),
        ),
    ],
)
@pytest.mark.filterwarnings("ignore::isocone.AccuracyWarning")
def test_counts_step_down_by_cochran_armitage(protocol, options, data, tmp_path):
    rows = [EVENTS, *zip(*EVENTS.values(), strict=True)]
    (path := tmp_path / "t.csv").write_text("\n".join(",".join(map(str, row)) for row in rows))
    for table in (EVENTS, path):
        study = ic.analyse_study(
            table, "dose", responses="dead", pool=True, protocol=protocol, **options
        )
        assert_same(study.rows[0], stepped("cochran-armitage")(data))
        assert study.rows[0]["groups"]["events"] == DEAD.tolist()
        assert f"{DEAD[-1]}/" in study.summary()
        assert f"{DEAD[-1]}/" in study.to_html(plots=False)
        assert study.to_frame("group")["events"].tolist() == DEAD.tolist()


def test_overdispersed_events_are_allowed_for():
    row = only_row(np.tile([0, 1, 20, 30], 12) + DOSE, exposure=1)
    assert row["loec"] is None


def test_ordered_grades_take_ranks():
    pd = pytest.importorskip("pandas")
    codes = np.digitize(values(RISE), [20.5, 22])
    grade = pd.Categorical.from_codes(codes, ["none", "mild", "severe"], ordered=True)
    table = pd.DataFrame({"dose": DOSE, "grade": grade})
    data = ic.Groups.from_frame(table, "grade", "dose")
    assert_same(ic.analyse_study(table, "dose").rows[0], stepped("jonckheere")(data))
    assert ic.analyse_study(table, "dose", protocol="ntp").rows[0]["test"] == "shirley"


def test_published_summaries_take_williams_but_not_ntp(tmp_path):
    (path := tmp_path / "t.csv").write_text("dose,m,s,size\n0,10,1,8\n1,10.2,1.1,8\n3,12,0.9,8\n")
    options = {"responses": "m", "sd": "s", "n": "size"}
    data = ic.Groups.from_summary([10, 10.2, 12], [8] * 3, sd=[1, 1.1, 0.9], labels=[0, 1, 3])
    assert_same(ic.analyse_study(path, "dose", **options).rows[0], WILLIAMS(data))
    assert "oecd" in ic.analyse_study(path, "dose", protocol="ntp", **options).rows[0]["status"]


def test_advice_names_no_argument_as_if_a_study_took_it():
    table = {"dose": DOSE, "y": values(RISE, WIDENING), "w": np.sin(np.arange(48))}
    table["grade"] = 2 * (np.arange(48) % 12 == 0) + 3 * (np.arange(48) > 44)
    (row,) = ic.analyse_study(table, "dose", responses="y", covariates="w").rows
    assert "no Welch test" in str(row["cautions"]) and "equal_var" not in str(row["cautions"])
    (row,) = ic.analyse_study(table, "dose", responses="y", covariates="w", ranks="y").rows
    assert "outside the study, use" in row["status"]
    (row,) = ic.analyse_study(table, "dose", responses="grade", ranks="grade", protocol="ntp").rows
    assert "ties (in a single test, outside the study)" in str(row["cautions"])
