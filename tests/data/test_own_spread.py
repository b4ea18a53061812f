import json
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from isocone import Groups, InputError


def study(p, seed=0):
    rng = np.random.default_rng(seed)
    group = rng.permutation(np.repeat([0, 1, 2, 3], [9, 6, 1, 12]))
    y = 1e6 + rng.normal(size=(len(group), p)) * (1 + 3 * group[:, None])
    covs = [
        np.cov(y[group == g].T).reshape(p, p) if g != 2 else np.full((p, p), np.nan)
        for g in range(4)
    ]
    return y, group, np.reshape(covs, (4, p, p))


@pytest.mark.parametrize("p", [1, 3])
def test_every_way_of_keeping_the_data_keeps_the_spread(p):
    y, group, covs = study(p)
    data = Groups.from_arrays(y, group)
    cuts = np.split(np.arange(len(y)), [1, 3, 15])
    shards = [Groups.from_arrays(y[rows], group[rows]) for rows in cuts]
    forms = [
        data,
        data.summarised(),
        Groups.merge(shards),
        Groups.merge(Groups.from_json(each.summarised().to_json()) for each in shards),
        Groups.from_summary(data.means, data.n, cov=covs),
    ]
    sd = np.sqrt(np.diagonal(covs, axis1=1, axis2=2))
    for form in forms:
        for kept in (form, Groups.from_json(form.to_json()), pickle.loads(pickle.dumps(form))):
            assert_allclose(kept.own_cov, covs, rtol=1e-8)
            assert_allclose(kept.sd, sd.reshape(data.means.shape), rtol=1e-9)
            assert_allclose(kept.select([3, 0], [p - 1]).sd, sd[[3, 0], -1], rtol=1e-9)
            assert not kept.sd.flags.writeable


def test_what_is_not_known_is_not_made_up():
    pooled = Groups.from_summary([1, 2], 5, sd=2)
    own = Groups.from_summary([1, 2], 5, sd=[1, 3])
    old = {name: value for name, value in own.to_dict().items() if name != "spread"}
    assert pooled.sd is None
    assert Groups.merge([pooled, own]).sd is None
    assert Groups.from_json(json.dumps(old)).sd is None
    assert Groups.from_estimates([1, 2], [1, 1]).sd is None
    two = Groups.from_summary([[1, 2], [3, 4]], 5, sd=[[1, 2], [3, 4]])
    assert two.own_cov is None
    assert_array_equal(two.sd, [[1, 2], [3, 4]])
    assert_array_equal(Groups.from_summary([1, 2], 1, sd=[1, 3], df=np.inf).sd, [1, 3])
    assert_allclose(Groups.from_counts([1], 4).sd, np.std([1, 0, 0, 0], ddof=1))


def test_the_summary_shows_each_groups_own_error():
    text = Groups.from_summary([1, 2, 3], [4, 9, 1], sd=[16, 216, np.nan]).summary()
    rows = [line.split() for line in text.splitlines()]
    assert ["0", "0", "4", "1", "16", "8"] in rows
    assert ["1", "1", "9", "2", "216", "72"] in rows
    assert "nan" not in text


TABLE = pd.DataFrame(
    {"mean": [3.0, 1, 2], "n": [7, 5, 6], "sd": [0.3, 0.1, 0.2], "x": [9, 0, 4]},
    index=["hi", "lo", "mid"],
)
LABELS = ["lo", "mid", "hi"]


def test_an_index_aligns_and_gives_the_labels():
    other = TABLE.iloc[::-1]
    data = Groups.from_summary(TABLE["mean"], other.n, sd=TABLE.sd, x=other.x, labels=LABELS)
    assert_allclose([data.means, data.n, data.sd, data.x], TABLE.loc[LABELS].T)
    data = Groups.from_summary(TABLE["mean"], other.n, sd=other.sd)
    assert (data.labels, data.n.tolist()) == (("hi", "lo", "mid"), [7, 5, 6])
    renamed = Groups.from_summary(TABLE["mean"], other.n, labels=["a", "b", "c"])
    assert renamed.n.tolist() == [7, 5, 6]
    assert_allclose(
        Groups.from_counts(TABLE["mean"], other.n, labels=LABELS).means, [1 / 5, 2 / 6, 3 / 7]
    )
    cov = pd.DataFrame(np.diag([3.0, 1, 2]), TABLE.index, TABLE.index).iloc[::-1]
    data = Groups.from_estimates(TABLE["mean"], cov, labels=LABELS)
    assert_array_equal(data.estimate_cov, np.diag(data.means))


def test_responses_align_by_name():
    means = TABLE[["mean", "x"]]
    data = Groups.from_summary(means, 5, sd=1 + means.iloc[::-1, ::-1], labels=LABELS)
    assert_allclose(data.sd, 1 + data.means)
    data = Groups.from_summary(means, 5, sd=pd.Series({"x": 3, "mean": 2}))
    assert_allclose(np.diag(data.cov), [4, 9])


def test_row_numbers_are_not_labels():
    table = pd.DataFrame({"dose": [2, 0, 1], "mean": [30.0, 10, 20]}).sort_values("dose")
    assert Groups.from_summary(table["mean"], 5).labels == (0, 1, 2)
    assert Groups.from_summary(table["mean"], 5, labels=table.dose).means.tolist() == [10, 20, 30]
    with pytest.raises(InputError, match="numbers of its rows"):
        Groups.from_summary(table["mean"], 5, labels=[0, 1, 2])
    with pytest.raises(InputError, match="index of means holds"):
        Groups.from_summary(TABLE["mean"], 5, labels=["lo", "mid", "high"])
