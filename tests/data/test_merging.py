import numpy as np
import pytest

from isocone import Groups, InputError


@pytest.mark.parametrize("shards", [1, 3, 25, 120])
@pytest.mark.parametrize("shift", [0, 1e9])
def test_shards_merge_into_the_whole(shards, shift):
    rng = np.random.default_rng(shards)
    group = rng.choice([0, 2, 10, 11], size=120)
    y = rng.normal(size=(120, 2)) + group[:, None] + shift
    whole = Groups.from_arrays(y, group)
    parts = [Groups.from_arrays(y[i], group[i]) for i in np.array_split(np.arange(120), shards)]
    pairs = [Groups.merge(parts[i : i + 2]) for i in range(0, shards, 2)]
    for merged in (Groups.merge(iter(parts)), Groups.merge(pairs)):
        assert (merged.labels, merged.df, merged.observations) == (whole.labels, 116, None)
        np.testing.assert_array_equal([merged.n, merged.x], [whole.n, whole.x])
        np.testing.assert_allclose(merged.cov, whole.cov, atol=1e-13)
        np.testing.assert_allclose(
            np.diff(merged.centred, axis=0), np.diff(whole.centred, axis=0), atol=1e-13
        )


def shard(*labels, **options):
    return Groups.from_samples(*([1.0, 2.0] for _ in labels), labels=labels, **options)


def test_the_order_of_text_labels_is_pieced_together():
    assert Groups.merge([shard("mid", "high"), shard("low", "mid")]).labels == (
        "low",
        "mid",
        "high",
    )
    assert Groups.merge([shard(5, 0), shard(9, 5)]).labels == (9, 5, 0)
    placed = Groups.merge([shard("b", x=[7]), shard("a", "c", x=[1, 9])])
    assert (placed.labels, placed.x.tolist()) == (("a", "b", "c"), [1, 7, 9])
    open_order = [shard("low", "high"), shard("low", "mid")]
    with pytest.raises(InputError, match=r"'high', 'mid'.*levels"):
        Groups.merge(open_order)
    assert Groups.merge(open_order, levels=["low", "mid", "high"]).n.tolist() == [4, 2, 2]


def test_shards_remember_the_levels_that_they_lack():
    options = {
        "levels": ["low", "mid", "high"],
        "x": [1, 2, 8],
        "empty": "drop",
        "nan_policy": "omit",
    }
    parts = [
        Groups.from_arrays([1, 3, np.nan], [label] * 3, **options).summarised()
        for label in ("high", "low", "mid")
    ]
    merged = Groups.merge([Groups.merge(parts[:2]), Groups.from_json(parts[2].to_json())])
    assert (merged.labels, merged.x.tolist()) == (("low", "mid", "high"), [1, 2, 8])
    assert merged.notes == ("3 rows with a missing value were omitted.",)


def test_counts_add_up():
    merged = Groups.merge([Groups.from_counts([1, 2], 5), Groups.from_counts([3], 4, labels=[1])])
    assert (merged.successes.tolist(), merged.n.tolist()) == ([1, 5], [5, 9])


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (shard("b", "a"), "differently"),
        (shard("a", x=[5]), "both x="),
        (shard("a").ranked(), "ranks"),
        (Groups.from_counts([1], 2), "mix counts"),
        (Groups.from_samples(np.eye(2)), "responses"),
        (Groups.from_summary([1], 5, sd=1, df=np.inf), "variance"),
        (Groups.from_summary([1], 5), "variance"),
    ],
)
def test_parts_that_do_not_belong_together(other, message):
    with pytest.raises(InputError, match=message):
        Groups.merge([shard("a", "b", x=[0, 1]), other])
