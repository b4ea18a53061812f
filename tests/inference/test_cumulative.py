"""The cumulative chi-square test, and the distribution of a sum of squares."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import isocone as ic
from isocone.distributions.quadratic import SumOfSquares
from support.twins import assert_share


@pytest.mark.parametrize("count", [1, 2, 7, 300])
@pytest.mark.parametrize("df", [1, 2.5, 40, 1e7, np.inf])
def test_equal_scales_give_the_f_distribution_far_into_its_tail(count, df):
    distribution = stats.chi2(count) if df == np.inf else stats.f(count, df, scale=count)
    c = count * np.array([1e-12, 1e-3, 0.5, 1, 1.3, 3, 30, 400, 1e6, 1e30])
    found, errors = SumOfSquares(np.full(count, 3.0), df).sf_with_error(3 * c)
    np.testing.assert_allclose(found, distribution.sf(c), rtol=1e-8, atol=1e-250)
    assert (errors <= 1e-7 * found).all()


@pytest.mark.parametrize("df", [3, np.inf])
def test_pairs_of_scales_give_a_mixture_of_exponentials(df):
    scales, c = np.array([5, 1, 0.3, 1e-4]), np.array([0.1, 2, 15, 200, 3000])
    shares = [np.prod(each / (each - scales[scales != each])) for each in scales]
    ratios = c[:, None] / scales
    exact = (np.exp(-ratios / 2) if df == np.inf else (1 + ratios / df) ** (-df / 2)) @ shares
    found, errors = SumOfSquares(scales.repeat(2), df).sf_with_error(c)
    assert (np.abs(found - exact) <= errors).all()
    assert (errors < 1e-8 * exact).all()


def test_equal_groups_have_hirotsus_eigenvalues():
    data = ic.Groups.from_summary([0, 0.4, 0.3, 1, 0.8, 1.5], 5, sd=1)
    both, j = ic.cumulative_chi_square_test(data, "either"), np.arange(1, 6)
    np.testing.assert_allclose(both.statistics, ic.max_t_test(data).statistics)
    assert both.statistic == pytest.approx(np.sum(both.statistics**2))
    exact = SumOfSquares(6 / (j * (j + 1)), 24).sf_with_error(both.statistic)[0]
    assert (both.pvalue, both.direction) == (pytest.approx(exact), 1)
    assert ic.cumulative_chi_square_test(data).pvalue == pytest.approx(exact / 2)
    falling = ic.cumulative_chi_square_test(data, "decreasing")
    assert falling.pvalue == pytest.approx(1 - exact / 2)


def test_two_groups_give_students_test():
    a, b = [1, 2, 4], [3, 5, 6, 9]
    found = ic.cumulative_chi_square_test(ic.Groups.from_samples(a, b))
    assert found.pvalue == pytest.approx(stats.ttest_ind(b, a, alternative="greater").pvalue)


@pytest.mark.parametrize("sides", [1, 2])
@pytest.mark.parametrize("shape", ["increasing", "concave", "sigmoid"])
def test_size_and_power_are_those_of_raw_studies(shape, sides):
    n, x, draws = np.array([6, 2, 3, 2, 4]), np.array([0, 1, 2, 4, 7]), 40_000
    rng, order = np.random.default_rng(0), shape if sides == 1 else ic.Either(shape)
    rows, effect = [rng.normal(size=(draws, size)) for size in n], np.array([0, 0, 1.5, 2.5, 2])
    sd = np.sqrt(sum(y.var(axis=1) * y.shape[1] for y in rows) / (n.sum() - 5))
    first = ic.Groups.from_samples(*[y[0] for y in rows], x=x)
    critical = ic.cumulative_chi_square_test(first, order, equal_var=True).critical_value(0.05)
    power = ic.power(
        "cumulative-chi-square", effect, n, sd=1, x=x, order=order, equal_var=True
    ).power
    trend = np.zeros(5) if shape == "increasing" else x
    for means, expected in [(trend, 0.05), (effect, power)]:
        t = (
            ic.MaxT(shape, n, x=x).contrasts
            @ (means[:, None] + [y.mean(axis=1) for y in rows])
            / sd
        )
        signed = np.sum(t**2, axis=0) * (np.sign(t.sum(axis=0)) if sides == 1 else 1)
        assert_share(np.mean(signed >= critical), expected, 28_000)


def test_covariates_and_strata_give_the_test_of_the_linear_model():
    rng, dose = np.random.default_rng(0), np.repeat(range(4), 6)
    age, sex = rng.normal(dose), np.arange(24) % 2
    table = {"y": rng.normal(age + 3 * sex + dose / 2), "dose": dose, "age": age, "sex": sex}
    data = ic.Groups.from_arrays(table["y"], dose, covariates=age, strata=sex)
    fitted = smf.ols("y ~ C(dose) + age + sex", pd.DataFrame(table)).fit()
    model = ic.Groups.from_model(fitted, "C(dose)")
    ours, theirs = map(ic.cumulative_chi_square_test, (data, model))
    assert (ours.statistic, ours.pvalue) == pytest.approx((theirs.statistic, theirs.pvalue))


@pytest.mark.parametrize("order", ["increasing", "either"])
def test_counts_sum_pearsons_squares_and_are_exact(order):
    trials = np.array([8, 5, 6, 4])

    def statistic(events):
        before, size, total = np.cumsum(events)[:-1], trials.cumsum()[:-1], sum(events)
        variance = total * (23 - total) * size * (23 - size) / 23**3
        z = (size * total / 23 - before) / np.sqrt(variance)
        return (z @ z) * (1 if order == "either" or z.sum() >= 0 else -1)

    seen = statistic([1, 0, 3, 3])
    tables = [each for each in np.ndindex(*trials + 1) if sum(each) == 7]
    beyond = [each for each in tables if statistic(each) >= seen - 1e-9]
    result = ic.cumulative_chi_square_test(ic.Groups.from_counts([1, 0, 3, 3], trials), order)
    assert result.statistic == pytest.approx(seen)
    assert result.pvalue == pytest.approx(stats.multivariate_hypergeom.pmf(beyond, trials, 7).sum())


def test_drawn_tables_approach_the_normal_distribution():
    counts = ic.Groups.from_counts([80, 88, 95, 90, 104], 400)
    normal = ic.Groups.from_summary(counts.means, 400, sd=counts.cov**0.5, df=np.inf)
    found, limit = map(ic.cumulative_chi_square_test, (counts, normal))
    assert found.method == "permutation"
    assert found.pvalue == pytest.approx(limit.pvalue, abs=3.5 * found.pvalue_error)
