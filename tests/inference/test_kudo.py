import numpy as np
import pytest
from scipy import stats

import isocone as ic
from support.twins import assert_share, equicorrelated, project


def test_one_response_is_the_one_sample_t_test():
    y = [0.3, 1.2, -0.4, 2.0, 0.9]
    expected = stats.ttest_1samp(y, 0, alternative="greater").pvalue
    assert ic.kudo_test(ic.Groups.from_samples(y)).pvalue == pytest.approx(expected)


def test_kudos_distribution_for_two_responses():
    cov, mean = equicorrelated(2, 0.6), np.array([0.9, -0.1])
    result = ic.kudo_test(ic.Groups.from_summary([mean], [5]), cov=cov)
    c = project(mean, np.eye(2), cov / 5)[1]
    expected = stats.chi2.sf(c, 1) / 2 + (0.25 + np.arcsin(0.6) / (2 * np.pi)) * stats.chi2.sf(c, 2)
    assert (result.statistic, result.pvalue) == pytest.approx((c, expected))
    assert result.fit.fitted[0, 1] == pytest.approx(0, abs=1e-15)


def test_perlmans_bound_is_reached_as_the_correlation_nears_one():
    rng, n = np.random.default_rng(0), 8

    def statistic(y):
        _, explained, residual = project(y.mean(axis=0), np.eye(3), np.cov(y.T) * (n - 1) / n)
        return explained / (1 + residual)

    for rho in (0.0, 1 - 1e-7):
        samples = rng.multivariate_normal(np.zeros(3), equicorrelated(3, rho), (5000, n))
        result = ic.kudo_test(ic.Groups.from_samples(samples[0]))
        assert result.statistic == pytest.approx(statistic(samples[0]), rel=1e-6)
        size = np.mean(np.array([statistic(y) for y in samples]) >= result.critical_value(0.1))
        if rho:
            assert_share(size, 0.1, 5000)
        else:
            assert size < 0.08


def test_a_contrast_is_applied_across_the_groups_first():
    rng, cov, n = np.random.default_rng(1), equicorrelated(3, 0.3), np.array([4, 7, 5])
    means = rng.normal(size=(3, 3)) + np.arange(3)[:, None]
    data = ic.Groups.from_summary(means, n, cov=cov, df=np.inf)
    contrast = ic.maximin_contrast("increasing", n)
    expected = project(contrast @ means, np.eye(3), cov * (contrast**2 @ (1 / n)))[1]
    assert ic.kudo_test(data, contrast="maximin").statistic == pytest.approx(expected)
    assert ic.kudo_test(data, contrast=7 * contrast).statistic == pytest.approx(expected)
    with pytest.raises(ic.InputError, match="give a contrast"):
        ic.kudo_test(data)


def test_the_maximin_contrast_of_estimates_allows_for_their_variances():
    data = ic.Groups.from_estimates([0, 0.8, 1, 1.1], [0.01, 0.5, 0.5, 0.5])
    pvalue = ic.kudo_test(data, contrast="maximin").pvalue
    assert pvalue == pytest.approx(ic.contrast_test(data, "maximin").pvalue)
    assert pvalue == pytest.approx(0.0157, abs=5e-5)
