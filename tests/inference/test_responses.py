"""Contrasts over several responses."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import isocone as ic

GROUP = np.repeat([0, 1, 2, 4], 6)
NOISE = np.random.default_rng(1).normal(size=(24, 3))
EFFECTS = np.array([[0, 0, 0], [0, 0, -5], [4, 0, -5], [4, 0, -5]]).repeat(6, axis=0)
DATA = ic.Groups.from_arrays(dict(zip("abc", (NOISE + EFFECTS).T, strict=True)), GROUP)


@pytest.mark.filterwarnings("ignore::isocone.AssumptionWarning")
@pytest.mark.parametrize("equal_var", [True, False])
@pytest.mark.parametrize("family", ["dunnett", "williams", "tukey"])
def test_copies_of_one_response_cost_nothing(family, equal_var):
    y = NOISE[:, 0] * (1 + GROUP) + GROUP
    one = ic.contrast_test(ic.Groups.from_arrays(y, GROUP), family, equal_var=equal_var)
    copies = ic.Groups.from_arrays(np.column_stack([y, -3 * y]), GROUP)
    two = ic.contrast_test(copies, family, order=["increasing", "decreasing"], equal_var=equal_var)
    assert_allclose(two.adjusted_pvalues, one.adjusted_pvalues[:, None].repeat(2, 1), rtol=3e-3)
    assert_allclose(two.differences, np.outer(one.estimates, [1, -3]))
    low = np.outer(one.confidence_interval().low, [1, 3])
    assert_allclose(two.confidence_interval().low, low, atol=0.02)


@pytest.mark.parametrize(
    "options", [{}, {"equal_var": False}, {"method": "permutation", "n_resamples": 999}]
)
def test_each_response_has_its_noec_and_the_bounds_agree(options):
    result = ic.contrast_test(DATA, "dunnett", order="either", **options)
    result = pickle.loads(pickle.dumps(result))
    assert result.noec == {"a": 1, "b": 4, "c": None}
    assert result.loec == result.to_dict()["loec"] == {"a": 2, "b": None, "c": 1}
    low, high = result.confidence_interval()
    assert (((low > 0) | (high < 0)) == (result.adjusted_pvalues <= 0.05)).all()


def test_logarithms_give_ratios_in_a_frame():
    data = ic.Groups.from_arrays(np.exp(NOISE), GROUP).logged()
    frame = ic.contrast_test(data, "dunnett", order="decreasing").to_frame()
    means = NOISE.reshape(4, 6, 3).mean(axis=1)
    assert_allclose(frame["ratio"], np.exp(means[1:] - means[0]).T.ravel())
    assert frame["contrast"][4] == "2 vs 0"


def test_pooled_doses_give_no_noec():
    result = ic.contrast_test(DATA, "williams", order=["increasing", "free", "decreasing"])
    assert result.responses == ("a", "c")
    assert result.noec is None
    with pytest.raises(ic.InputError, match="dunnett"):
        result.effect_levels()


def test_responses_may_outnumber_the_animals():
    data = ic.Groups.from_arrays(np.random.default_rng(2).normal(size=(24, 30)), GROUP)
    result = ic.contrast_test(data, "dunnett", order="either", equal_var=True)
    alone = ic.contrast_test(data.select(responses=[7]), "dunnett", order="either", equal_var=True)
    assert_allclose(result.statistics[:, 7], alone.statistics)
    assert (result.adjusted_pvalues[:, 7] >= alone.adjusted_pvalues).all()


def test_tukeys_contrasts_are_the_slopes_on_three_scales():
    y, group = NOISE[2:, 0], np.array([0, 10, 30, 0, 100])[GROUP[2:]]
    result = ic.contrast_test(ic.Groups.from_arrays(y, group), "tukey", equal_var=True)
    ranks = np.unique(group, return_inverse=True)[1]
    logs = np.log([10 / 3**0.5, 10, 30, 100])[ranks]
    centred = [each - each.mean() for each in (group, ranks, logs)]
    expected = [each @ y / np.sqrt(each @ each * result.data.cov) for each in centred]
    assert_allclose(result.statistics, expected)


@pytest.mark.parametrize("family", ["umbrella", "tukey"])
@pytest.mark.parametrize("groups", [2, 4])
def test_a_screen_gives_the_single_tests(family, groups):
    y, group = (NOISE * (1 + np.outer(GROUP, [0, 0, 3])))[: 6 * groups], GROUP[: 6 * groups]
    single = [
        ic.contrast_test(ic.Groups.from_arrays(e, group), family, order="either") for e in y.T
    ]
    found = ic.screen(y, group, test=family, order="either")
    assert_allclose(found.pvalue, [each.pvalue for each in single], rtol=5e-3)


def test_ranks_of_several_responses_may_differ_in_spread():
    y = NOISE[:, 0] * (1 + GROUP**2) + 3 * GROUP
    copies = ic.Groups.from_arrays(np.column_stack([y, -y]), GROUP).ranked()
    options = {"equal_var": False, "method": "integration"}
    two = ic.contrast_test(copies, "dunnett", order=["increasing", "decreasing"], **options)
    one = ic.contrast_test(copies.select(responses=[0]), "dunnett", order="increasing", **options)
    assert not two.equal_var
    assert_allclose(two.adjusted_pvalues, one.adjusted_pvalues[:, None].repeat(2, 1), rtol=5e-3)


@pytest.mark.parametrize("equal_var", [True, False])
def test_the_least_differences_are_the_margins_of_the_bounds(equal_var):
    result = ic.contrast_test(DATA, "dunnett", order="either", equal_var=equal_var)
    result = pickle.loads(pickle.dumps(result))
    assert_allclose(result.mdd, result.estimates - result.confidence_interval().low, rtol=1e-6)


@pytest.mark.parametrize("is_logged", [False, True])
def test_the_responses_share_the_level_of_their_ratios(is_logged):
    data = ic.Groups.from_arrays(20 + NOISE + EFFECTS, GROUP)
    data, orders = data.logged() if is_logged else data, ["increasing", "free", "decreasing"]
    found = ic.contrast_test(data, "dunnett", order=orders).ratios(0.9)
    for r, rows in (0, slice(3)), (2, slice(3, 6)):
        alone = ic.contrast_test(data.select(responses=[r]), "dunnett", order=orders[r]).ratios()
        for name in "estimate", "low", "high":
            assert_allclose(getattr(found, name)[rows], getattr(alone, name))
    assert found.names[3] in found.summary()


@pytest.mark.parametrize("order", ["either:decreasing", "either:increasing,decreasing,decreasing"])
def test_two_sides_keep_the_sign_of_every_response(order):
    result = ic.contrast_test(DATA, "dunnett", order=order)
    assert_allclose(result.differences, DATA.means[1:] - DATA.means[0])
    assert result.fit.fitted[-1, 2] < result.fit.fitted[0, 2] - 3
