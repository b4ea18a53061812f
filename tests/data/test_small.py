"""The one-call route for small studies gives what the general route gives."""

import inspect

import numpy as np
import pytest

from isocone import Groups, InputError
from isocone.data import from_rows, moments, small

RNG = np.random.default_rng(0)
Y = 1e9 + RNG.normal(size=12)
OPTIONS = {"levels": None, "x": None, "nan_policy": "raise", "empty": "raise"}


def assert_same(found, expected):
    assert found.to_json() == expected.to_json()
    assert list(map(type, found.labels)) == list(map(type, expected.labels))
    for name in ("x", "n", "means", "origin", "centred", "observations", "sd"):
        assert not getattr(found, name).flags.writeable, name


@pytest.mark.parametrize("labels", [None, ["a", "b", "c"], [0, 5, 50], (0.0, 5.0, 50.0)])
def test_samples(labels):
    samples = (Y[::3], [1, 2.5], np.arange(3))
    found = Groups(small.from_samples(samples, labels))
    assert_same(found, Groups(from_rows.from_samples(samples, labels, None, "raise")))
    assert found.means == pytest.approx([np.mean(each) for each in samples], rel=1e-15)
    assert found.cov == pytest.approx((4 * np.var(Y[::3] - 1e9) + 1.125 + 2) / 6, rel=1e-14)


@pytest.mark.parametrize("convert", [np.array, list, lambda labels: np.array(labels) / 2])
def test_rows(convert):
    group = convert(RNG.choice([10, -1, 3], 12).tolist())
    assert_same(
        Groups(small.from_arrays(Y, group)), Groups(from_rows.from_arrays(Y, group, **OPTIONS))
    )


def test_what_is_not_plain_takes_the_general_route():
    assert Groups.from_arrays([1, 2, 3], np.array([0.3, 0.1 + 0.2, 1])).n.tolist() == [2, 1]
    assert Groups.from_arrays([1, 2], np.array([2**60, 2**60 + 1])).n_groups == 2
    for sample in (np.ma.masked_equal([1.0, 2], 2), [1, np.nan], [1e141], []):
        with pytest.raises(InputError):
            Groups.from_samples(sample, [1, 2])


@pytest.mark.parametrize("origin", [0, 1e12])
def test_the_residuals_of_one_short_column_are_those_of_the_general_route(origin):
    sizes = np.array([3, 1, 20, 4])
    rows = origin + np.random.default_rng(0).normal(size=(sizes.sum(), 1))
    rows[-4:] = origin + 0.1
    found = moments.residuals_of(rows, sizes)
    assert found == pytest.approx(moments.about_means(rows, sizes)[2], rel=0, abs=1e-15)
    assert not found[[3, -4, -3, -2, -1]].any()


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("nan_policy", ["raise", "omit"])
@pytest.mark.parametrize("levels", [None, [0, 1, 2], (2, 1, 0), [0.0, 1.0, 2.0], [0, 1, 2, 3]])
def test_options_give_what_the_general_route_does(levels, nan_policy, dtype):
    y, dose = np.random.default_rng(0).normal(size=9).astype(dtype), np.tile([2, 0, 1], 3)
    options = {"levels": levels, "nan_policy": nan_policy, "empty": "drop"}
    quick = Groups.from_arrays(y, dose, **options)
    general = Groups.from_arrays(y, dose.astype(np.int16), **options)
    assert quick.to_json() == general.to_json()


@pytest.mark.parametrize("constructor", [Groups.from_arrays, Groups.from_samples])
def test_no_keyword_is_ignored(constructor):
    parameters = inspect.signature(constructor).parameters.values()
    for name in [each.name for each in parameters if each.kind is each.KEYWORD_ONLY]:
        with pytest.raises(InputError):
            constructor(Y, np.arange(12) % 3, **{name: [1.5]})


def test_grades_that_are_numbers_keep_their_order():
    y, dose = np.array([3, 3, 2, 2, 1, 1]), np.repeat([0, 1, 2], 2)
    found = Groups.from_arrays(y, dose, grades=[3, 2, 1])
    assert (np.diff(found.means) > 0).all()
    with pytest.raises(InputError):
        Groups.from_arrays(y, dose, grades=[1, 2])
