"""A factor covariate of many levels is fitted from sparse regressors, with the same answer."""

import pickle
import tracemalloc

import numpy as np
import pytest

import isocone as ic
from isocone.data import indicators


def table(rows, levels):
    rng = np.random.default_rng(0)
    litter = np.arange(rows) // 3
    dose, site = litter % 4, rng.integers(levels, size=rows)
    base = rng.normal(size=rows) + site / levels + dose / 3
    return {
        "dose": dose,
        "litter": litter,
        "site": [f"site {each}" for each in site],
        "region": [f"region {each // 5}" for each in site],
        "height": np.sqrt(site),
        "day": [f"day {each}" for each in rng.integers(12, size=rows)],
        "room": rng.integers(7, size=litter[-1] + 1)[litter],
        "base": base,
        "y": rng.normal(size=rows) + np.sin(site) + base + dose / 10,
    }


@pytest.mark.parametrize(
    "design",
    [
        {"covariates": "site"},
        {"covariates": ["base", "site", "day"]},
        {"covariates": ["region", "site", "height", "base"]},
        {"covariates": ["site", "base"], "strata": "region"},
        {"covariates": ["site", "base"], "strata": "room", "cluster": "litter"},
    ],
)
def test_sparse_and_dense_regressors_agree(design, monkeypatch):
    frame = table(900, 30)
    dense = ic.Groups.from_frame(frame, "y", "dose", **design)
    dense_part = dense.select([0, 2, 3])
    own = ic.contrast_test(dense, "dunnett", equal_var=False)
    interaction = own.checks["interaction"].pvalue
    monkeypatch.setattr(indicators, "MAX_DENSE_ENTRIES", 0)
    sparse = ic.Groups.from_frame(frame, "y", "dose", **design)
    assert not isinstance(sparse.units.values, np.ndarray)
    for found, expected in ((sparse, dense), (sparse.select([0, 2, 3]), dense_part)):
        assert found.df == expected.df
        np.testing.assert_allclose(found.means, expected.means, rtol=1e-11)
        np.testing.assert_allclose(found.estimate_cov, expected.estimate_cov, atol=1e-13)
    found = ic.contrast_test(sparse, "dunnett", equal_var=False)
    np.testing.assert_allclose(found.standard_errors, own.standard_errors, rtol=1e-10)
    np.testing.assert_allclose(found.df, own.df, rtol=1e-10)
    assert found.checks["interaction"].pvalue == pytest.approx(interaction, rel=1e-8)
    assert b"scipy" not in pickle.dumps(sparse)
    for twin in (ic.Groups.from_json(sparse.to_json()), pickle.loads(pickle.dumps(sparse))):
        assert twin.means.tolist() == sparse.means.tolist()
        assert (
            ic.contrast_test(twin, "dunnett").summary()
            == ic.contrast_test(sparse, "dunnett").summary()
        )


def test_a_factor_that_determines_the_groups_is_refused(monkeypatch):
    monkeypatch.setattr(indicators, "MAX_DENSE_ENTRIES", 0)
    frame = table(900, 30)
    frame["pen"] = [f"pen {each % 40}" for each in frame["litter"]]
    with pytest.raises(ic.InputError, match=r"'pen'.* confounded"):
        ic.Groups.from_frame(frame, "y", "dose", covariates=["site", "pen"])


def test_memory_is_in_step_with_the_rows():
    frame = table(100_000, 200)
    in_strata = ic.Groups.from_frame(frame, "y", "dose", strata="site")
    first = ic.Groups.from_frame(table(3000, 200), "y", "dose", covariates="site")
    ic.contrast_test(first, "dunnett").summary()
    tracemalloc.start()
    data = ic.Groups.from_frame(frame, "y", "dose", covariates="site")
    ic.contrast_test(data, "dunnett").summary()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    one_dense_copy = 8 * 199 * 100_000
    assert peak < one_dense_copy / 2
    np.testing.assert_allclose(data.means, in_strata.means, rtol=1e-11)
