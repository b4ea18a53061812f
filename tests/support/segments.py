"""A long table of ragged studies, and the comparison of a screen with the single test."""

import warnings

import numpy as np
import pandas as pd
import pytest

import isocone as ic
from isocone.inference.running import run_test


def segments(count=8, binary=False):
    """Returns shuffled rows. One study lacks a dose, one the control, and two differ in spread."""
    rng, parts = np.random.default_rng(5), []
    for j in range(count):
        sizes = rng.integers(12, 25, 4) if binary else rng.integers(5, 10, 4)
        if j in (1, 4):
            sizes[2 if j == 1 else 0] = 0
        dose = np.repeat([0, 1, 2, 4], sizes)
        y = dose * (j % 3 - 0.5) / 3 + rng.normal(size=len(dose)) * (1 + 2 * dose * (j % 4 == 3))
        y = 1.0 * (y > 0.3) if binary else y
        parts.append(pd.DataFrame({"segment": f"s{j:02}", "dose": dose, "y": y}))
    return pd.concat(parts).sample(frac=1, random_state=0).reset_index(drop=True)


def quietly(call, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return call(*arguments, **options)


def assert_agrees(found, j, make_data, options):
    if found.status[j] == "absent groups":
        assert make_data().n_groups < len(found.labels)
        return
    options = {"order": "increasing"} | options
    if found.status[j] != "ok":
        with pytest.raises(ic.InputError):
            quietly(run_test, found.test, make_data(), **options)
        return
    single = quietly(run_test, found.test, make_data(), **options)
    assert found.statistic[j] == pytest.approx(single.statistic, rel=1e-8, abs=1e-10)
    assert (
        abs(found.pvalue[j] - single.pvalue) <= found.pvalue_error[j] + single.pvalue_error + 1e-9
    )
    assert found.pooled[j] == single.equal_var
    if found.test in ("williams", "shirley"):
        assert (found.noec[j], found.loec[j]) == (single.noec, single.loec)


DOSE = np.repeat([0, 1, 2, 4], 8)


def with_dropouts(rng, studies):
    """A generator for `simulate`, where another process can import it."""
    values = DOSE[:, None] / 5 + rng.standard_normal((len(DOSE), studies))
    return np.where(rng.random(values.shape) < 0.1, np.nan, values)
