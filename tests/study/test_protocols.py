"""Every branch of both protocols, against the single test that it should reach."""

import pickle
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
WELCH = stepped("williams-type")


@pytest.mark.parametrize(
    ("y", "ranks", "test", "failed"),
    [
        (values(FLAT), (), WILLIAMS, set()),
        (values(RISE), (), WILLIAMS, set()),
        (values(FALL), (), WILLIAMS, set()),
        (values(RISE, WIDENING), (), WELCH, {"equal variances"}),
        (
            values(RISE, [0.1, 1, 2, 6], SKEWED),
            (),
            stepped("jonckheere"),
            {"equal variances", "normality"},
        ),
        (values(FALL, errors=SKEWED), (), stepped("jonckheere"), {"normality"}),
        (values(HUMP), (), DUNNETT, {"order"}),
        (
            values(HUMP, WIDENING),
            (),
            DUNNETT,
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


@pytest.mark.parametrize("equal_var", [None, True, False])
def test_the_order_fails_at_five_percent_whatever_the_variances(equal_var):
    row = only_row(values([0, 1.2, 0, 0]), equal_var=equal_var)
    assert 0.005 < row["checks"]["order"].pvalue < 0.05
    assert (row["test"], row["checks"]["order"].passed, row["loec"]) == ("dunnett", False, 1)
    assert not row["cautions"]


def test_ntp_does_not_follow_a_trend_that_misplaces_the_effect():
    row = only_row(values([0, 4, -2, -6]), protocol="ntp")
    assert row["trend_pvalue"] < 0.01
    assert (row["test"], row["loec"], row["direction"]) == ("dunnett", 1, 1)


def test_after_dunnett_the_loec_is_the_lowest_significant_dose():
    row = only_row(values([0, 0, 4, 0.1]))
    assert (row["marks"], row["noec"], row["loec"]) == (["", "**", ""], 1, 3)
    assert "Not every dose above the LOEC is significant." in row["notes"]


def test_pooling_unequal_variances_on_request_is_a_caution_and_warns_once():
    table = {"dose": DOSE, "a": values(RISE, WIDENING), "b": values(FALL, WIDENING)}
    table["c"] = values(RISE)
    with pytest.warns(ic.AssumptionWarning, match="2 endpoints of 3") as caught:
        rows = ic.analyse_study(table, "dose", protocol="ntp", equal_var=True).rows
    assert len(caught) == 1
    assert [bool(row["cautions"]) for row in rows] == [True, True, False]
    rows = ic.analyse_study(table, "dose", protocol="ntp").rows
    assert [row["equal_var"] for row in rows] == [False, False, True]
    assert not any(row["cautions"] for row in rows)


@pytest.mark.parametrize("protocol", BY_HAND)
def test_a_row_says_if_the_pooled_test_has_another_verdict(protocol):
    y = values([0, 0.1, 1.5, 12], [0.5, 0.5, 0.5, 4])
    row = only_row(y, protocol=protocol)
    assert (row["equal_var"], row["loec"]) == (False, 3)
    assert "If the variances were pooled, the LOEC would be 10." in row["notes"]
    assert "were pooled" not in str(only_row(values([0, 9, 9, 9], WIDENING))["notes"])


def test_skewness_under_ntp_is_a_caution_only_if_ranks_disagree():
    assert not only_row(values(FLAT, errors=SKEWED), protocol="ntp")["cautions"]
    row = only_row(values([0, 1, 1, 1], errors=SKEWED**3), protocol="ntp")
    assert row["loec"] is None and "by ranks the LOEC would be" in row["cautions"][0]


def test_a_trend_within_its_error_of_the_level_is_a_caution():
    dose = np.repeat(np.arange(4), 30)
    y = (np.tile(np.linspace(-2, 2, 30), 4) + 0.26 * dose).round(1)
    trend = ic.jonckheere_test(ic.Groups.from_arrays(y, dose), "either", n_resamples=999)
    assert abs(trend.pvalue - 0.01) < 2 * trend.pvalue_error
    study = ic.analyse_study({"dose": dose, "y": y}, "dose", protocol="ntp", n_resamples=999)
    assert any("chose the test" in text for text in study.rows[0]["cautions"])


@pytest.mark.parametrize("protocol", BY_HAND)
def test_all_or_none_has_its_loec(protocol):
    table = {"dose": np.repeat([0, 1, 10], 4), "alive": np.repeat([10, 10, 0], 4)}
    (row,) = ic.analyse_study(table, "dose", protocol=protocol).rows
    assert (row["noec"], row["loec"], row["direction"]) == (1, 10, -1)
    if protocol == "oecd":
        assert row["adjusted_pvalues"][-1] == pytest.approx(2 / 495)


def test_a_group_of_one_among_unequal_variances_names_what_settles_it():
    table = {"dose": DOSE[:37], "y": values([0, 0, 9, 30], [0.1, 1, 4, 1])[:37]}
    (row,) = ic.analyse_study(table, "dose").rows
    assert "equal_var=True" in row["status"] and "outside the study" not in row["status"]


@pytest.mark.parametrize(("sd", "pools"), [(ALIKE, True), (WIDENING, False)])
def test_covariates_step_down_by_contrasts(sd, pools):
    size = np.random.default_rng(0).normal(size=48) + DOSE / 10
    table = {"dose": DOSE, "size": size, "y": values(RISE, sd) + size}
    (row,) = ic.analyse_study(table, "dose", covariates="size").rows
    data = ic.Groups.from_frame(table, "y", "dose", covariates="size")
    assert_same(row, stepped("williams-type")(data))
    assert (row["equal_var"], row["cautions"]) == (pools, [])


def test_a_response_of_two_values_is_a_count_however_it_is_coded():
    coded, plain = only_row(EVENTS["dead"] + 1), only_row(EVENTS["dead"])
    assert coded["test"] == "cochran-armitage"
    assert coded["adjusted_pvalues"] == plain["adjusted_pvalues"]


def deaths(dead, protocol):
    table = {"dose": [0, 1, 10, 100], "dead": dead}
    return ic.analyse_study(table, "dose", trials=50, protocol=protocol)


@pytest.mark.parametrize("protocol", BY_HAND)
@pytest.mark.parametrize("dead", [[1, 12, 13, 12], [0, 25, 25, 2]])
def test_deaths_that_level_off_or_turn_back(dead, protocol):
    study = deaths(dead, protocol)
    for each in (study, pickle.loads(pickle.dumps(study))):
        (row,) = each.rows
        assert (row["noec"], row["loec"], row["direction"], row["cautions"]) == (None, 1, 1, [])
        assert (each.results[0].loec, each.results[0].direction) == (1, 1)
        assert "\u2191" in each.summary() and "\u2193" not in each.summary()


@pytest.mark.parametrize(
    ("dead", "side", "loec"),
    [([1, 12, 7, 4], 1, 1), ([20, 19, 11, 6], -1, 10), ([5, 13, 6, 5], 1, None)],
)
def test_ntp_compares_incidences_by_fishers_test(dead, side, loec):
    (row,) = deaths(dead, "ntp").rows
    tail = "greater" if side > 0 else "less"
    expected = [stats.fisher_exact([[x, 50 - x], [dead[0], 50 - dead[0]]], tail)[1] for x in dead]
    assert row["adjusted_pvalues"] == pytest.approx(expected[1:])
    assert (row["direction"], row["loec"], row["sides"]) == (side, loec, 1)
    assert row["alpha"] == (0.05 if loec else 0.05 / 6)


def test_ntp_gives_its_own_figures_for_methyleugenol(shared_path):
    path = shared_path("data/methyleugenol.csv")
    (row,) = ic.analyse_study(path, "dose", time="time", protocol="ntp").rows
    assert np.round(row["adjusted_pvalues"], 3).tolist() == [0.006, 0.011, 0.055]
    assert (row["noec"], row["marks"], row["cautions"]) == (None, ["**", "*", ""], [])


@pytest.mark.parametrize("protocol", BY_HAND)
def test_a_rare_tumour_without_a_finding_has_no_caution(protocol):
    table = {"dose": DOSE, "days": np.tile([730, 700, 500], 16), "tumour": np.arange(48) == 13}
    (row,) = ic.analyse_study(
        table, "dose", responses="tumour", time="days", protocol=protocol
    ).rows
    assert (row["status"], row["loec"], row["cautions"]) == ("ok", None, [])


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
        if protocol == "oecd" or "exposure" in options:
            assert_same(study.rows[0], stepped("cochran-armitage")(data))
        else:
            test = partial(ic.cochran_armitage_test, correction="time" in options)
            pairs = [test(data.select([0, i]), "increasing").pvalue for i in (1, 2, 3)]
            assert study.results[0].comparison_pvalues.tolist() == pairs
            assert study.rows[0]["trend_pvalue"] == test(data, "either").pvalue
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
    (row,) = ic.analyse_study(table, "dose", responses="y", covariates="w", ranks="y").rows
    assert "outside the study, use" in row["status"]
