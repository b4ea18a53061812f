import numpy as np
import pytest
from numpy.testing import assert_allclose

import isocone as ic

MATRIX = np.random.default_rng(0).normal(size=(5, 7)) + 4 * np.eye(5, 7)


def test_the_block_formula_in_any_order():
    p, q, r, s = MATRIX[:3, :3], MATRIX[:3, 3:], MATRIX[3:, :3], MATRIX[3:, 3:]
    inverse = np.linalg.inv(p)
    expected = np.block([[inverse, inverse @ q], [-r @ inverse, s - r @ inverse @ q]])
    for pivots in ([0, 1, 2], (2, 0, 1), range(3)):
        assert_allclose(ic.sweep(MATRIX, pivots), expected, atol=1e-14)


def test_a_second_sweep_undoes_the_first():
    assert_allclose(ic.sweep(MATRIX, [1, 3, 1, 3]), MATRIX, atol=1e-14)
    assert_allclose(ic.sweep(MATRIX, []), MATRIX, atol=0)


@pytest.mark.parametrize(
    ("matrix", "pivots", "message"),
    [
        ([[0, 1], [1, 0]], [0], r"matrix\[0, 0\] is zero"),
        ([[0.1, 0.3], [0.3, 0.9]], [0, 1], r"matrix\[1, 1\] is zero"),
        (MATRIX, [5], "from 0 to 4"),
        (MATRIX, [0.5], "whole number"),
        (MATRIX, [True, False], "not flags"),
        ([1, 2], [0], "dimension"),
        ([[1, np.nan]], [0], r"matrix\[0, 1\] is nan"),
        ([[1e-300, 1e300]], [0], "overflows"),
    ],
)
def test_bad_input(matrix, pivots, message):
    with pytest.raises(ic.InputError, match=message):
        ic.sweep(matrix, pivots)
