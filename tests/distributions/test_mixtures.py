import mpmath
import numpy as np
import pytest

import isocone as ic

WEIGHTS = [1 / 4, 11 / 24, 1 / 4, 1 / 24]


@pytest.mark.parametrize("c", [1e-8, 0.5, 4, 90, 1200])
def test_chibar_tails_against_mpmath(c):
    expected = sum(
        w * mpmath.gammainc(j / 2, c / 2, regularized=True) for j, w in enumerate(WEIGHTS) if j
    )
    assert ic.ChiBarSquare(WEIGHTS).sf(c) == pytest.approx(float(expected), rel=1e-12, abs=0)


@pytest.mark.parametrize("c", [1e-8, 0.1932, 0.6, 0.9999])
@pytest.mark.parametrize("null", ["equality", "order"])
def test_ebar_tails_against_mpmath(c, null):
    with mpmath.workdps(80):
        rest = [(23 - j * (null == "equality")) / 2 for j in range(4)]
        expected = sum(
            w * mpmath.betainc(j / 2, rest[j], c, 1, regularized=True)
            for j, w in enumerate(WEIGHTS)
            if j
        )
    assert ic.EBarSquare(WEIGHTS, 23, null=null).sf(c) == pytest.approx(
        float(expected), rel=1e-11, abs=0
    )


@pytest.mark.parametrize(
    "distribution", [ic.ChiBarSquare(WEIGHTS), ic.EBarSquare(WEIGHTS, 300), ic.TStar(1, [6] * 4)]
)
def test_the_atom_and_the_inverse(distribution):
    np.testing.assert_allclose(distribution.sf([-1, 0, 1e-300, np.inf]), [1, 1, 0.75, 0])
    np.testing.assert_allclose(distribution.cdf([-1, 0, np.inf]), [0, 0.25, 1])
    levels = np.array([[0.7, 0.05], [1e-6, 1e-100]])
    np.testing.assert_allclose(distribution.sf(distribution.isf(levels)), levels, rtol=1e-9)
    np.testing.assert_array_equal(distribution.isf([0.76, 1]), 0)
    assert distribution.sf(0.01) + distribution.cdf(0.01) == pytest.approx(1)


def test_without_error_degrees_of_freedom_the_top_term_is_an_atom_at_one():
    distribution = ic.EBarSquare(WEIGHTS, 3)
    assert distribution.sf(1) == pytest.approx(1 / 24)
    assert distribution.isf(0.01) == 1


@pytest.mark.parametrize(
    "call",
    [
        lambda: ic.ChiBarSquare([0.5, 0.4]),
        lambda: ic.ChiBarSquare([1.5, -0.5]),
        lambda: ic.EBarSquare(WEIGHTS, 2),
        lambda: ic.ChiBarSquare(WEIGHTS).sf(np.nan),
        lambda: ic.ChiBarSquare(WEIGHTS).isf(2),
        lambda: ic.ChiBarSquare.from_cone(np.eye(2), np.ones((2, 2))),
        lambda: ic.TStar(5, [3, 3]),
    ],
)
def test_bad_input_is_refused(call):
    with pytest.raises(ic.InputError):
        call()
