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


@pytest.mark.parametrize(
    ("call", "meant"),
    [
        (lambda data: ic.confidence_band(data, alternative="less"), "side"),
        (lambda data: ic.effective_dose(data, 1, conf_level=0.9), "confidence_level"),
        (lambda data: ic.fit_means(data, metod="likelihood"), "method"),
        (lambda data: ic.max_t_test(data).ratios(level=0.9), "confidence_level"),
        (lambda data: ic.Groups.from_frame({}, "y", "dose", covariate="age"), "covariates"),
        (lambda data: ic.Groups.from_events([1, 2], 1, label=["a", "b"]), "labels"),
    ],
)
def test_an_unknown_keyword_gets_the_nearest(call, meant):
    with pytest.raises(ic.InputError, match=f"use '{meant}'") as caught:
        call(ic.Groups.from_summary([1, 2, 3], n=5, sd=1))
    assert isinstance(caught.value, TypeError)
