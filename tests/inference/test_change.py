import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import isocone as ic

pytestmark = pytest.mark.filterwarnings("ignore::isocone.AssumptionWarning")

X, N = np.array([0, 1, 2.5, 4, 7, 8, 11.0]), np.array([8, 5, 4, 6, 5, 7, 6])
DEGREES = {"increasing": 1, "decreasing": 1, "either": 1, "convex": 2, "concave": 2, "sigmoid": 3}


def model(degree, j):
    """A polynomial, and a truncated one that starts at the place."""
    change = (np.arange(len(X)) >= j + degree) * np.prod(X[:, None] - X[j + 1 : j + degree], axis=1)
    return np.c_[np.vander(X, degree), change]


def least_squares(design, means, cov):
    whitener = np.linalg.inv(np.linalg.cholesky(cov))
    fitted = design @ np.linalg.lstsq(whitener @ design, whitener @ means, rcond=None)[0]
    return fitted, np.sum((whitener @ (means - fitted)) ** 2)


@pytest.mark.parametrize("is_correlated", [False, True])
@pytest.mark.parametrize("order", DEGREES)
def test_against_a_regression_at_each_place(order, is_correlated):
    degree, rng = DEGREES[order], np.random.default_rng(4)
    sign = 1 if order in ("increasing", "convex") else -1
    change = model(degree, 2)[:, -1]
    means = 100 + 2 * sign * change / change.max() * degree**2 + rng.normal(size=7) / np.sqrt(N)
    cov = np.diag(1 / N) + is_correlated * 0.05 * 0.5 ** np.abs(X - X[:, None])
    data = ic.Groups.from_summary(means, N, sd=1, x=X)
    if is_correlated:
        data = ic.Groups.from_estimates(means, cov, df=data.df, x=X)
    result = pickle.loads(pickle.dumps(ic.max_t_test(data, order)))
    fits, squares = zip(
        *(least_squares(model(degree, j), means, cov) for j in range(7 - degree)), strict=True
    )
    assert_allclose(result.change_fit.fitted, fits[result.index], rtol=1e-10)
    pvalues = stats.f.sf(np.array(squares) / (6 - degree), 6 - degree, data.df)
    assert_allclose(result._change.lack_of_fit, pvalues, rtol=1e-7)
    for level in (0.8, 0.999):
        kept = np.flatnonzero(pvalues > 1 - level)
        starts = [place[0] for place in result.changepoint_set(level)]
        assert starts == [data.labels[j + (degree > 1)] for j in kept]


def test_own_variances_keep_the_true_place_at_the_level():
    rng, sd, truth = np.random.default_rng(0), np.array([1, 1, 3, 0.5]), np.array([0, 0, 4, 4])
    n = np.array([12, 6, 5, 8])
    means, own = truth + rng.normal(size=4) * sd / np.sqrt(n), sd * rng.uniform(0.8, 1.2, 4)
    result = ic.max_t_test(ic.Groups.from_summary(means, n, sd=own), equal_var=False)
    # With one group before the step, the test of fit is Welch's analysis of variance of the rest.
    w = (n / own**2)[1:]
    noise = np.sum((1 - w / w.sum()) ** 2 / (n[1:] - 1))
    f = w @ (means[1:] - w @ means[1:] / w.sum()) ** 2 / 2 / (1 + noise / 4)
    assert result._change.lack_of_fit[0] == pytest.approx(stats.f.sf(f, 2, 8 / (3 * noise)))
    assert (1, 2) in result.changepoint_set()


def test_a_line_is_no_single_step():
    result = ic.max_t_test(ic.Groups.from_summary([0, 3, 6, 9], 10, sd=1))
    assert result.changepoint_set() == ()
    assert "no single change fits" in result.summary()
    assert result.to_dict()["changepoint_set"] == []


def test_a_change_against_the_order_is_fitted_as_none():
    assert_allclose(ic.max_t_test(ic.Groups.from_summary([3, 2, 1], 5, sd=1)).change_fit.fitted, 2)


def test_a_corner_of_a_grid():
    means = np.array([0.1, -0.1, 0, 0, 5.1, 4.9])
    result = ic.max_t_test(ic.Groups.from_summary(means, 5, sd=1), ic.Grid((2, 3)))
    assert_allclose(result.change_fit.fitted, [0, 0, 0, 0, 5, 5], atol=1e-12)
    assert result._change.lack_of_fit[result.index] == pytest.approx(stats.f.sf(0.05, 4, 24))
    assert len(result.changepoint_set()) == 1


def test_counts_take_pearsons_test_on_each_side():
    events, trials = np.array([10, 13, 30, 27]), np.full(4, 60)
    result = ic.max_t_test(ic.Groups.from_counts(events, trials))
    assert_allclose(result.change_fit.fitted, np.repeat([23, 57], 2) / 120)
    table = np.c_[events, trials - events]
    square = sum(stats.chi2_contingency(half, correction=False)[0] for half in np.split(table, 2))
    assert result._change.lack_of_fit[1] == pytest.approx(stats.chi2.sf(square, 2))
    assert result.changepoint_set() == ((1, 2),)
    # One of the first 205 trials is an event, and falls among five of them one time in 41.
    stray = ic.max_t_test(ic.Groups.from_counts([1, 0, 0, 9], [5, 100, 100, 10]))
    assert stray.changepoint_set(0.99) == ((2, 3),)


@pytest.mark.filterwarnings("ignore::isocone.AccuracyWarning")
def test_a_broken_line_of_counts_stays_a_rate():
    result = ic.max_t_test(ic.Groups.from_counts([0, 0, 0, 30, 80], [100] * 5), "convex")
    assert result.changepoint == (2,)
    # The likeliest slope b solves 110 / b = 70 / (1 - b) + 40 / (1 - 2 b).
    slope = min(np.roots([400, -440, 110]))
    assert_allclose(result.change_fit.fitted, [0, 0, 0, slope, 2 * slope], atol=1e-10)


def test_other_tests_and_ranks_have_no_set():
    data = ic.datasets.load("toothgrowth")
    assert ic.contrast_test(data, "dunnett").change_fit is None
    with pytest.raises(ic.InputError, match="max"):
        ic.contrast_test(data, "dunnett").changepoint_set()
    with pytest.raises(ic.InputError, match="ranks"):
        ic.max_t_test(data.ranked()).changepoint_set()
