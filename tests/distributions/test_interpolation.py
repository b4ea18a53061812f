import numpy as np
import pytest
from scipy import special

from isocone.distributions.interpolation import TailTable, interpolate_tail


class Counted:
    def __init__(self, function):
        self.function, self.calls = function, 0

    def __call__(self, points):
        self.calls += len(points)
        values = self.function(points)
        return values, 1e-14 * values


def mixture_with_atom(x):
    tails = 0.5 * special.chdtrc(1, np.maximum(x, 0)) + 0.2 * special.chdtrc(2, np.maximum(x, 0))
    return np.where(x <= 0, 1.0, tails)


RNG = np.random.default_rng(0)
CASES = {
    "student": (lambda x: special.stdtr(3, -x), RNG.standard_cauchy(50_000)),
    "underflow": (lambda x: special.ndtr(-x), np.append(RNG.normal(size=50_000), [36, 39, 1e9])),
    "atom": (mixture_with_atom, np.maximum(RNG.normal(size=50_000), 0) ** 2),
    "two singular ends": (lambda x: special.betainc(4.5, 0.5, 1 - x), np.linspace(0, 1, 50_000)),
    "one value": (lambda x: special.ndtr(-x), np.full(50_000, 1.5)),
    "infinities": (
        lambda x: special.ndtr(-x),
        np.append(RNG.normal(size=50_000), [np.inf, -np.inf]),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_is_accurate_honest_and_frugal(name):
    function, points = CASES[name]
    tail, exact = Counted(function), function(points)
    values, errors = interpolate_tail(tail, points)
    assert (np.abs(values - exact) <= errors + 1e-300).all()
    assert (errors <= 2e-9 * exact + 1e-300).all()
    assert tail.calls < 2000


def test_an_answer_does_not_depend_on_earlier_questions():
    fresh, used = (TailTable(Counted(mixture_with_atom), [0, 4, 50]) for _ in range(2))
    used(np.linspace(0, 50, 300))
    points = np.array([0.01, 3.0, 77.0])
    assert np.array_equal(fresh(points), used(points))


def test_noise_stops_the_refinement_and_enters_the_error():
    def noisy(x):
        exact = special.ndtr(-x)
        return exact * (1 + 1e-5 * np.sin(1e6 * x)), 1e-5 * exact

    points = np.linspace(0.1, 4, 1000)
    values, errors = TailTable(noisy, [0, 4])(points)
    assert (np.abs(values - special.ndtr(-points)) <= errors).all()
    assert (errors < 1e-4 * values).all()
