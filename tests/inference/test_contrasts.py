import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import isocone as ic

FAMILIES = ["changepoint", "williams", "marcus", "dunnett", "maximin", "polynomial"]
RNG = np.random.default_rng(5)
SAMPLES = [RNG.normal(mean, 1, n) for mean, n in [(0, 9), (0.2, 5), (1, 6), (0.8, 4), (1.4, 7)]]
DATA = ic.Groups.from_samples(*SAMPLES, x=[0, 1, 2, 5, 10])


def test_dunnett_in_the_far_tail():
    base = np.arange(-2, 3)
    result = ic.contrast_test(ic.Groups.from_samples(base, base, base + 1, base + 12), "dunnett")
    assert result.adjusted_pvalues[-1] == pytest.approx(2.98072e-9, rel=2e-6)


def test_dunnett_agrees_with_scipy_where_that_is_reliable():
    ours = ic.contrast_test(DATA, "dunnett", equal_var=True)
    theirs = stats.dunnett(*SAMPLES[1:], control=SAMPLES[0], alternative="greater", random_state=0)
    assert_allclose(ours.statistics, theirs.statistic)
    assert_allclose(ours.adjusted_pvalues, theirs.pvalue, atol=5e-4)


def test_dunnett_takes_any_control():
    moved = ic.Groups.from_samples(*(-y for y in [*SAMPLES[1:3], SAMPLES[0], *SAMPLES[3:]]))
    result = ic.contrast_test(moved, "dunnett", order=ic.Tree(2, increasing=False))
    assert_allclose(result.adjusted_pvalues, ic.contrast_test(DATA, "dunnett").adjusted_pvalues)
    assert result.alternative == "some mean is below that of 2"


@pytest.mark.parametrize("name", FAMILIES)
def test_a_matrix_or_a_mirror_image_gives_the_same_test(name):
    named = ic.contrast_test(DATA, name)
    custom = ic.contrast_test(DATA, 3 * named.contrasts)
    mirrored = ic.Groups.from_samples(*(5 - y for y in SAMPLES), x=DATA.x)
    assert custom.method == named.method
    assert_allclose(custom.estimates, 3 * named.estimates)
    for other in (
        custom,
        ic.contrast_test(mirrored, name, order="decreasing"),
        ic.contrast_test(mirrored, named.contrasts, order="decreasing"),
    ):
        assert_allclose(other.statistics, named.statistics)
        assert_allclose(other.adjusted_pvalues, named.adjusted_pvalues, atol=1e-8)
    assert named.test in named.summary()


@pytest.mark.parametrize("name", FAMILIES)
def test_the_bounds_cover_every_contrast_at_once(name):
    result, rng, draws = (
        ic.contrast_test(DATA, name, equal_var=True),
        np.random.default_rng(0),
        200_000,
    )
    margins = (result.estimates - result.confidence_interval(0.9).low) / np.sqrt(DATA.cov)
    errors = result.contrasts @ (rng.normal(size=(5, draws)) / np.sqrt(DATA.n)[:, None])
    sds = np.sqrt(rng.chisquare(DATA.df, draws) / DATA.df)
    assert (errors < np.outer(margins, sds)).all(axis=0).mean() == pytest.approx(0.9, abs=2.7e-3)


@pytest.mark.parametrize(
    ("order", "degree", "sign"), [("increasing", 1, 1), ("concave", 2, -1), ("sigmoid", 3, -1)]
)
def test_the_polynomial_test_is_that_of_the_leading_coefficient(order, degree, sign):
    fit, cov = np.polyfit(DATA.x, DATA.means, degree, w=np.sqrt(DATA.n / DATA.cov), cov="unscaled")
    t = sign * fit[0] / np.sqrt(cov[0, 0])
    result = ic.contrast_test(DATA, "polynomial", order=order, equal_var=True)
    assert (result.statistic, result.pvalue) == pytest.approx((t, stats.t.sf(t, DATA.df)))


def test_the_maximin_test_uses_the_maximin_contrast():
    result = ic.contrast_test(DATA, "maximin", order="concave")
    assert_allclose(result.contrasts, [ic.maximin_contrast("concave", DATA.n, x=DATA.x)])


def test_counts_are_conditioned_on_unless_integration_is_asked_for():
    data = ic.Groups.from_counts([2, 7], [25, 18])
    drawn = ic.contrast_test(data, "dunnett", method="permutation", n_resamples=100_000)
    fisher = stats.fisher_exact([[7, 11], [2, 23]], alternative="greater").pvalue
    assert abs(drawn.pvalue - fisher) < 4 * drawn.pvalue_error
    assert ic.contrast_test(data, "dunnett").pvalue == pytest.approx(fisher, rel=1e-12)
    normal = ic.contrast_test(data, "dunnett", method="integration")
    pearson = stats.chi2_contingency([[7, 11], [2, 23]], correction=False).pvalue
    assert normal.pvalue == pytest.approx(pearson / 2)
    assert "approximation" in normal.summary()


def test_estimates_may_be_tested_by_functions_that_are_not_contrasts():
    result = ic.contrast_test(ic.Groups.from_estimates([1.0, 4, 5], [1, 4, 4]), np.eye(3))
    assert_allclose(result.adjusted_pvalues, 1 - stats.norm.cdf([1, 2, 2.5]) ** 3, atol=1e-9)


@pytest.mark.parametrize(
    ("contrasts", "order", "message"),
    [
        ("scheffe", "increasing", "must be one of"),
        ("marcus", "concave", "'increasing' or 'decreasing'"),
        ("dunnett", ic.Tree(7), "root is 7"),
        ("polynomial", ic.Tree(), "named shape"),
        ([[-1, 1]], "increasing", "5 groups"),
        (np.empty((0, 5)), "increasing", "a row for each"),
        ([[-1, 1, 0, 0, 0], [0] * 5], "increasing", "contrast 1 has no variance"),
        ([-1, 0.33, 0.33, 0.33, 0], "increasing", "sums to -0.01"),
        ([-1, np.nan, 0, 0, 1], "increasing", "finite"),
        (None, "increasing", "contrasts"),
        (np.ones((2001, 5)), "increasing", "limit of 2,000"),
    ],
)
def test_refuses(contrasts, order, message):
    with pytest.raises(ic.InputError, match=message):
        ic.contrast_test(DATA, contrasts, order=order)
