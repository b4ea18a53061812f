"""The checks that many functions share."""

import numpy as np
import pytest

import isocone as ic
from isocone.checks import flag


@pytest.mark.parametrize(("value", "meant"), [(1, True), (np.int8(0), False), (None, False)])
def test_only_a_strict_flag_refuses_what_stands_for_a_boolean(value, meant):
    assert flag(value, "trace") is meant
    assert flag(np.bool_(meant), "trace", strict=True) is meant
    with pytest.raises(ic.InputError, match="trace must be True or False") as caught:
        flag(value, "trace", strict=True)
    assert caught.value.argument == "trace"


@pytest.mark.parametrize(
    "call",
    [
        lambda cov: ic.Groups.from_summary(np.eye(2), 5, cov=cov),
        lambda cov: ic.Groups.from_estimates([0, 1], cov),
        lambda cov: ic.multivariate_isotonic_regression(np.eye(2), cov),
    ],
)
@pytest.mark.parametrize(
    ("cov", "fault"),
    [
        ([[1, 0.5], [0.1, 1]], r"cov is not symmetric: .*\[0, 1\] is 0.5"),
        ([[1, 2], [2, 1]], "cov is not positive definite"),
    ],
)
def test_a_bad_covariance_is_refused_alike_everywhere(call, cov, fault):
    with pytest.raises(ic.InputError, match=fault) as caught:
        call(cov)
    assert caught.value.argument == "cov"
