"""Hirotsu and Marumo (2002): Tables 1 to 3, and the example of section 7."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import isocone as ic
from support.distributions import contrast_distribution

# The rows that the paper heads "convexity" hold the concave contrasts.
TABLE_1 = {
    "increasing": [1, 0.50, 0.33, 0.25, 0.20, 0.17, 0.14, 0.13, 0.11],
    "concave": [1, 0.67, 0.50, 0.40, 0.33, 0.29, 0.25, 0.22],
    "sigmoid": [1, 0.75, 0.60, 0.50, 0.43, 0.38, 0.33],
}
MAXIMIN = [
    ("concave", [-0.5773, 0.2829, 0.2944, 0.2944, 0.2829, -0.5773]),
    ("concave", [-0.6108, 0.1673, 0.2036, 0.2399, 0.2399, 0.2036, 0.1673, -0.6108]),
    ("sigmoid", [2, -3, -1, 1, 3, -2]),
    ("sigmoid", [5, -5, -3, -1, 1, 3, 5, -5]),
]
POLYNOMIAL = [
    ("concave", [-5, 1, 4, 4, 1, -5]),
    ("concave", [-7, -1, 3, 5, 5, 3, -1, -7]),
    ("sigmoid", [5, -7, -4, 4, 7, -5]),
    ("sigmoid", [7, -5, -7, -3, 3, 7, 5, -7]),
]
TABLE_3 = [
    ("concave", [-10, 8, 5, 2, -1, -4], 0.698, 0.657, 0.615),
    ("concave", [-20, 2, 24, 11, -2, -15], 0.721, 0.657, 0.747),
    ("concave", [-15, -2, 11, 24, 2, -20], 0.721, 0.657, 0.747),
    ("concave", [-4, -1, 2, 5, 8, -10], 0.698, 0.657, 0.615),
    (*POLYNOMIAL[0], 0.747, 0.751, 0.790),
    ("concave", [-7, 4, 3, 2, 1, 0, -1, -2], 0.674, 0.623, 0.535),
    ("concave", [-70, -5, 60, 41, 22, 3, -16, -35], 0.702, 0.626, 0.696),
    ("concave", [-35, -10, 15, 40, 23, 6, -11, -28], 0.710, 0.623, 0.755),
    ("concave", [-28, -11, 6, 23, 40, 15, -10, -35], 0.710, 0.623, 0.755),
    ("concave", [-35, -16, 3, 22, 41, 60, -5, -70], 0.702, 0.626, 0.696),
    ("concave", [-2, -1, 0, 1, 2, 3, 4, -7], 0.674, 0.623, 0.535),
    # The paper prints 0.726 for the maximin test; its own Table 2 gives 0.723.
    (*POLYNOMIAL[1], 0.737, 0.723, 0.790),
    ("sigmoid", [3, -3, -4, 0, 9, -5], 0.730, 0.707, 0.697),
    ("sigmoid", [15, -19, -18, 18, 19, -15], 0.748, 0.737, 0.774),
    ("sigmoid", [5, -9, 0, 4, 3, -3], 0.730, 0.707, 0.697),
    (*POLYNOMIAL[2], 0.763, 0.780, 0.790),
    ("sigmoid", [7, -9, -3, 1, 3, 3, 1, -3], 0.705, 0.665, 0.621),
    ("sigmoid", [21, -17, -24, 0, 13, 15, 6, -14], 0.730, 0.689, 0.745),
    ("sigmoid", [7, -4, -8, -5, 5, 8, 4, -7], 0.735, 0.690, 0.776),
    ("sigmoid", [14, -6, -15, -13, 0, 24, 17, -21], 0.730, 0.689, 0.745),
    ("sigmoid", [3, -1, -3, -3, -1, 3, 9, -7], 0.705, 0.665, 0.621),
    (*POLYNOMIAL[3], 0.751, 0.748, 0.790),
]


@pytest.mark.parametrize("order", TABLE_1)
def test_table_1_widest_angles(order):
    printed = TABLE_1[order]
    cosines = [ic.MaxT(order, k).correlation.min() for k in range(11 - len(printed), 11)]
    assert_allclose(cosines, printed, atol=0.00501)


@pytest.mark.parametrize(("order", "printed"), MAXIMIN)
def test_table_2_maximin_coefficients(order, printed):
    found = ic.maximin_contrast(order, np.ones(len(printed)))
    assert_allclose(found, printed / np.linalg.norm(printed), atol=1e-4)


@pytest.mark.parametrize(("order", "printed"), POLYNOMIAL)
def test_table_2_polynomial_coefficients(order, printed):
    found = contrast_distribution("polynomial", order, len(printed)).contrasts[0]
    assert_allclose(found, printed / np.linalg.norm(printed), atol=1e-12)


@pytest.mark.parametrize(("order", "means", "max_t", "maximin", "polynomial"), TABLE_3)
def test_table_3_powers(order, means, max_t, maximin, polynomial):
    sd = np.linalg.norm(means) / 6**0.5
    distributions = [
        contrast_distribution(test, order, len(means))
        for test in ("max-t", "maximin", "polynomial")
    ]
    powers = [distribution.power(means, sd, 0.05) for distribution in distributions]
    assert_allclose(powers, [max_t, maximin, polynomial], atol=1e-3)


def test_section_7_inflection_with_two_zero_variances():
    # The paper does not print Schmoyer's data; these values give all the figures that it does.
    dose = [8, 16, 24, 28, 32, 48, 64, 72]
    n = np.array([30, 40, 40, 10, 30, 20, 10, 10])
    deaths = np.array([0, 1, 2, 5, 12, 16, 6, 10])
    fitted = np.array([0, 0.025, 0.05, 0.390, 0.448, 0.677, 0.892, 1])
    data = ic.Groups.from_estimates(deaths / n, np.diag(fitted * (1 - fitted) / n), labels=dose)
    result = ic.max_t_test(data, "sigmoid")
    assert (round(result.statistic, 3), round(result.pvalue, 4)) == (2.847, 0.0060)
    assert (result.index, result.changepoint, result.method) == (2, (28, 32), "recurrence")
    assert result.pvalue_error < 1e-8
