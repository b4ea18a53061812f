"""Covariates, strata, clusters and trials, as the data hold them."""

import io
import json
import pickle

import numpy as np
import pandas as pd
import pytest

from isocone import Groups, InputError


def study(seed=0, rows=60):
    rng = np.random.default_rng(seed)
    litter = rng.integers(0, 20, rows)
    frame = pd.DataFrame({"litter": litter, "dose": litter % 4 * 5, "room": litter // 7})
    frame["weight"] = rng.normal(size=rows) + frame.dose / 10
    frame["sex"] = rng.choice(["F", "M"], rows)
    frame["y"] = frame.weight + 3 * frame.room + (frame.sex == "M") + rng.normal(size=rows)
    frame["size"] = rng.integers(4, 12, rows)
    frame["dead"] = rng.binomial(frame["size"], 0.3)
    return frame


DESIGNS = [
    ("y", {"covariates": ["weight", "sex"]}),
    ("y", {"strata": "room"}),
    ("y", {"strata": ["room", "sex"], "covariates": "weight"}),
    ("y", {"cluster": "litter"}),
    ("y", {"cluster": "litter", "strata": "room", "covariates": "sex"}),
    ("dead", {"trials": "size"}),
    ("dead", {"trials": 12, "strata": "sex"}),
    ("dead", {"trials": "size", "cluster": "litter"}),
    ("dead", {"trials": "size", "cluster": "litter", "strata": "room"}),
]


def assert_same(first, second):
    assert (first.kind, first.labels, first.df) == (second.kind, second.labels, second.df)
    np.testing.assert_array_equal(first.n, second.n)
    np.testing.assert_allclose(first.means, second.means, rtol=1e-11)
    assert (first.cov or 0) == pytest.approx(second.cov or 0, rel=1e-11)
    assert (first.units is None) == (second.units is None)
    if first.estimate_cov is not None:
        np.testing.assert_allclose(first.estimate_cov, second.estimate_cov, atol=1e-12)


@pytest.mark.parametrize(("response", "design"), DESIGNS)
def test_arrays_frames_and_files_agree(response, design):
    frame = study()
    data = Groups.from_frame(frame, response, "dose", **design)
    values = {role: name if name == 12 else frame[name] for role, name in design.items()}
    assert_same(data, Groups.from_arrays(frame[response], frame.dose, **values))
    plain = {r: v if r == "trials" else np.array(v, dtype=object) for r, v in values.items()}
    assert_same(data, Groups.from_arrays(frame[response], frame.dose, **plain))
    assert_same(data, Groups.from_frame(frame.to_dict("list"), response, "dose", **design))
    text = io.StringIO(frame.to_csv(index=False))
    assert_same(data, Groups.from_file(text, response, "dose", pool=True, **design))
    shuffled = frame.sample(frac=1, random_state=1)
    assert_same(data, Groups.from_frame(shuffled, response, "dose", **design))


@pytest.mark.parametrize(("response", "design"), DESIGNS)
def test_they_survive_json_pickles_and_select(response, design):
    frame = study()
    data = Groups.from_frame(frame, response, "dose", **design)
    lower = Groups.from_frame(frame[frame.dose < 15], response, "dose", **design)
    for copy in (Groups.from_json(data.to_json()), pickle.loads(pickle.dumps(data))):
        assert_same(data, copy)
        assert copy.summary() == data.summary()
        assert_same(copy.select(slice(3)), lower)
        assert copy.select(slice(3)).notes == lower.notes
    assert data.to_dict()["format"] == (3 if "trials" in design and "cluster" not in design else 2)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("design", "terms"),
    [
        ({"covariates": ["weight", "sex"]}, "weight + sex"),
        ({"strata": "room"}, "C(room)"),
        ({"strata": "room", "covariates": ["sex", "weight"]}, "C(room) + weight + sex"),
    ],
)
def test_adjusted_means_are_those_of_statsmodels(seed, design, terms):
    smf = pytest.importorskip("statsmodels.formula.api")
    frame = study(seed)
    fitted = smf.ols(f"y ~ 0 + C(dose) + {terms}", frame).fit()
    rows = np.hstack([np.eye(4), np.tile(fitted.model.exog[:, 4:].mean(axis=0), (4, 1))])
    data = Groups.from_frame(frame, "y", "dose", **design)
    np.testing.assert_allclose(data.means, rows @ fitted.params, rtol=1e-11)
    expected = rows @ fitted.cov_params().to_numpy() @ rows.T
    np.testing.assert_allclose(data.estimate_cov, expected, atol=1e-12)
    assert (data.df, data.cov) == (fitted.df_resid, pytest.approx(fitted.scale))
    assert_same(data.summarised(), Groups.from_json(data.summarised().to_json()))
    np.testing.assert_array_equal(data.summarised().estimate_cov, data.estimate_cov)


def test_adjustment_ignores_units_and_origins():
    frame = study()
    data = Groups.from_frame(frame, "y", "dose", covariates="weight", strata="room")
    moved = frame.assign(weight=1e-3 + frame.weight * 1e-9, y=frame.y + 1e7 * (1 + frame.room))
    other = Groups.from_frame(moved, "y", "dose", covariates="weight", strata="room")
    np.testing.assert_allclose(np.diff(other.means), np.diff(data.means), atol=1e-6)
    assert other.cov == pytest.approx(data.cov, rel=1e-6)


def test_a_cluster_is_observed_by_its_mean():
    frame = study()
    means = frame.groupby("litter")[["dose", "y", "weight"]].mean()
    data = Groups.from_frame(frame, "y", "dose", cluster="litter", covariates="weight")
    assert_same(data, Groups.from_frame(means, "y", "dose", covariates="weight"))
    plain = Groups.from_frame(frame, "y", "dose", cluster="litter")
    assert plain.n.sum() == len(means)
    np.testing.assert_allclose(plain.summarised().select([0, 2]).means, plain.means[[0, 2]])


def test_strata_are_ranked_by_themselves():
    frame = study().round({"y": 0})
    ranked = Groups.from_frame(frame, "y", "dose", strata="room").ranked()
    frame["rank"] = frame.groupby("room").y.rank()
    expected = frame.sort_values("dose", kind="stable")["rank"]
    np.testing.assert_array_equal(ranked.observations[:, 0], expected)
    lower = Groups.from_frame(frame[frame.dose < 15], "y", "dose", strata="room").ranked()
    assert_same(Groups.from_json(ranked.to_json()).select(slice(3)), lower)


def test_a_stratum_of_one_changes_no_comparison():
    frame = study()
    data = Groups.from_frame(frame, "y", "dose", strata="room")
    more = pd.concat([frame, frame[:1].assign(room=99, y=1e3)])
    other = Groups.from_frame(more, "y", "dose", strata="room")
    np.testing.assert_allclose(np.diff(other.means), np.diff(data.means))
    assert (other.df, other.cov) == (data.df, pytest.approx(data.cov))
    assert "1 of the strata can give no comparison" in other.notes[-1]


def test_redundant_covariates_cost_nothing():
    frame = study().assign(one=0.1, twice=lambda f: 2 * f.weight + f.room)
    data = Groups.from_frame(frame, "y", "dose", strata="room", covariates="weight")
    names = ["one", "weight", "twice", "room"]
    assert_same(data, Groups.from_frame(frame, "y", "dose", strata="room", covariates=names))


def test_missing_design_values_are_refused_or_omitted():
    frame = study()
    gappy = frame.assign(
        weight=frame.weight.mask(frame.index == 3), sex=frame.sex.mask(frame.index == 5)
    )
    design = {"covariates": "weight", "strata": "sex"}
    with pytest.raises(InputError, match=r"weight\[3\] is missing"):
        Groups.from_frame(gappy, "y", "dose", **design)
    expected = Groups.from_frame(frame.drop([3, 5]), "y", "dose", **design)
    text = io.StringIO(gappy.to_csv(index=False))
    design["nan_policy"] = "omit"
    of_file = Groups.from_file(text, "y", "dose", pool="litter", **design)
    for data in (Groups.from_frame(gappy, "y", "dose", **design), of_file):
        assert_same(data, expected)
        assert data.n_omitted == 2


def test_subjects_of_a_wide_file_are_strata():
    text = "subject,0,1,2\na,1,2,4\nb,11,13,13\nc,21,22,25\n"
    data = Groups.from_file(io.StringIO(text), wide=True, strata="subject")
    assert (data.df, data.cov) == (4, pytest.approx(11 / 18))


@pytest.mark.parametrize(
    ("response", "design", "message"),
    [
        ("y", {"cluster": "room"}, "is in the groups .* but a cluster gets one dose"),
        ("y", {"cluster": "litter", "strata": "sex"}, "in more than one stratum"),
        ("y", {"strata": "litter"}, "strata are confounded with the groups"),
        ("y", {"covariates": ["weight", "log"]}, "covariate 'log' is confounded"),
        ("y", {"covariates": "y"}, "is a response"),
        ("y", {"covariates": "text"}, "as text"),
        ("y", {"strata": "absent"}, "no column 'absent'"),
        ("y", {"strata": np.arange(60)}, "names of columns"),
        ("y", {"trials": 10}, "whole number"),
        ("dead", {"trials": 2}, "cannot outnumber"),
        ("dead", {"trials": "size", "covariates": "weight"}, "logistic model"),
        (["dead", "size"], {"trials": 20}, "takes one response"),
    ],
)
def test_faulty_designs_are_named(response, design, message):
    frame = study().assign(log=lambda f: np.log1p(f.dose), text=lambda f: f.weight.astype(str))
    with pytest.raises(InputError, match=message):
        Groups.from_frame(frame, response, "dose", **design)


def test_a_slip_in_a_covariate_does_not_make_it_a_factor():
    text = "dose,w,y\n0,1.5,1\n0,2.5,2\n0,2.o,2\n1,3.5,4\n1,1.25,6\n1,2,3\n"
    with pytest.raises(InputError, match=r"2\.o"):
        Groups.from_file(io.StringIO(text), "y", "dose", covariates="w")


def test_what_would_lose_the_design_refuses():
    frame = study()
    for response, design in DESIGNS:
        if (data := Groups.from_frame(frame, response, "dose", **design)).units:
            for part in (data, data.summarised()):
                with pytest.raises(InputError, match=r"would lose|cannot be merged"):
                    Groups.merge([part, part])
    data = Groups.from_frame(frame, "y", "dose", covariates="weight")
    with pytest.raises(InputError, match="ranks cannot be adjusted"):
        data.ranked()


@pytest.mark.parametrize("name", ["sizes", "stratum", "events", "trials", "strata"])
def test_a_damaged_design_in_json_is_refused(name):
    stored = Groups.from_frame(study(), "dead", "dose", trials="size", strata="sex").to_dict()
    stored["units"][name] = [1, 2]
    with pytest.raises(InputError, match=f"units.{name}"):
        Groups.from_json(json.dumps(stored))
