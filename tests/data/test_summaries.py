import json
from pathlib import Path

import numpy as np
import pytest

import isocone as ic
from isocone import Groups, InputError, max_t_test
from isocone.data.kinds.estimates import MAX_ESTIMATES

RNG = np.random.default_rng(3)
SAMPLES = [RNG.normal(size=(n, 2)) for n in (3, 7, 5)]
MEANS, SIZES = np.array([s.mean(axis=0) for s in SAMPLES]), [3, 7, 5]
COVS = np.array([np.cov(s.T) for s in SAMPLES])


def test_summaries_pool_as_the_observations_do():
    raw = Groups.from_samples(*SAMPLES)
    np.testing.assert_allclose(Groups.from_summary(MEANS, SIZES, cov=COVS).cov, raw.cov)
    sd = np.sqrt(COVS.diagonal(axis1=1, axis2=2))
    one = Groups.from_summary(MEANS[:, 0], SIZES, sd=sd[:, 0])
    assert (one.cov, one.df) == (pytest.approx(raw.cov[0, 0]), 12)
    both = Groups.from_summary(MEANS, SIZES, sd=sd)
    np.testing.assert_allclose(both.cov, np.diag(np.diag(raw.cov)))
    assert "uncorrelated" in both.summary()


def test_known_covariances_stay_apart():
    data = Groups.from_summary(MEANS, SIZES, cov=COVS, df=np.inf)
    np.testing.assert_allclose(data.group_cov, COVS)
    np.testing.assert_allclose(data.select([0, 2], [1]).group_cov.ravel(), COVS[[0, 2], 1, 1])


def test_a_single_observation_needs_no_sd():
    assert Groups.from_summary([1, 2], [1, 5], sd=[np.nan, 2]).cov == 4


def test_counts_take_their_variance_from_the_pooled_rate():
    data = Groups.from_counts([1, 4, 5], [10, 10, 20])
    assert (data.means.tolist(), data.cov, data.df) == ([0.1, 0.4, 0.25], 0.1875, np.inf)
    assert data.select([0]).cov == pytest.approx(0.09)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Groups.from_summary(MEANS, 3, cov=[[1, 2], [2, 1]]), "not positive definite"),
        (lambda: Groups.from_summary(MEANS, 3, cov=[[1, 1], [1, 1]]), "collinear"),
        (lambda: Groups.from_summary(MEANS, 3, cov=[[1, 0.5], [0, 1]]), "symmetric"),
        (lambda: Groups.from_summary(MEANS, 3, sd=[1, 1, 1]), "shape"),
        (lambda: Groups.from_summary([1, 2], 3, sd=[1, -1]), r"sd\[1\]"),
        (lambda: Groups.from_summary([1, 2], 3, sd=1, cov=1), "only one"),
        (lambda: Groups.from_summary([1, 2], [3, 2.5], sd=1), r"n\[1\]"),
        (lambda: Groups.from_summary([1, 2], [3, 0], sd=1, labels=["a", "b"]), "'b'"),
        (lambda: Groups.from_summary([1, 2], 1e15, sd=1), "limit"),
        (lambda: max_t_test(Groups.from_summary([1, 2], 3)), "sd or cov"),
        (lambda: Groups.from_summary([1, 2], 3, sd=1).ranked(), "observations"),
        (lambda: Groups.from_counts([1, 11], 10), "11 successes in 10"),
        (lambda: Groups.from_counts([0.1, 0.4], 10), "count"),
        (lambda: max_t_test(Groups.from_counts([0, 0], 10)), "same outcome"),
        (lambda: Groups.from_estimates([1, 2], [1, -1]), "negative variance"),
        (lambda: Groups.from_estimates([1, 2], [[0, 1], [1, 1]]), "negative variance"),
        (lambda: Groups.from_estimates(np.zeros(MAX_ESTIMATES + 1), 1), "5,000"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


EVERY_KIND = [
    Groups.from_samples(*SAMPLES, labels=["a", "b", "c"], x=[0, 1, 4]),
    Groups.from_arrays([1, np.nan, 2, 4], [0, 0, 0.5, 0.5], nan_policy="omit").ranked(),
    Groups.from_samples(*(s + 1e9 for s in SAMPLES)).summarised(),
    Groups.from_samples([1], [2]),
    Groups.from_summary([1, 2], 3),
    Groups.from_summary([1, 2], 3, sd=[1, 2], df=np.inf),
    Groups.from_estimates([1, 2], [[1, 1], [1, 1]], df=7.5),
    *map(ic.datasets.load, ic.datasets.names()),
]


@pytest.mark.parametrize("data", EVERY_KIND, ids=repr)
def test_json_keeps_every_bit(data):
    text = data.to_json()
    assert json.loads(text, parse_constant=pytest.fail)["format"] == 1
    assert Groups.from_json(text).to_json() == text


def test_the_stored_sample_still_opens():
    text = (Path(__file__).parent / "groups-format-1.json").read_text()
    data = Groups.from_json(text)
    assert (data.labels, data.x.tolist()) == (("low", "high"), [1, 10])
    assert (data.means.tolist(), data.cov, data.df, data.n_omitted) == ([2, 6], 2, 2, 1)
    added = dict.fromkeys(("spread", "adjusted_means", "adjusted_cov")) | {"has_correlations": True}
    assert data.to_dict() == json.loads(text) | added


@pytest.mark.parametrize("data", EVERY_KIND[:7:2], ids=repr)
def test_damaged_json_is_refused_or_harmless(data):
    stored = data.to_dict()
    for name in stored:
        for value in ("gone", None, "x", -1, [], [[1]], {"a": 1}):
            changed = {k: v for k, v in {**stored, name: value}.items() if v != "gone"}
            try:
                restored = Groups.from_json(json.dumps(changed))
            except InputError:
                continue
            np.testing.assert_array_equal(restored.means, data.means)
    with pytest.raises(InputError, match="format 2"):
        Groups.from_json(json.dumps({**stored, "format": 2}))
