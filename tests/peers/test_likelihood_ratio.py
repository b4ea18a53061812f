"""ic.infer, restriktor, coneproj and IsoGene on public data."""

import numpy as np
import pytest

import isocone as ic

SINGLE = ["zelazo", "anger", "reaction", "trout", "liver", "pituitary"]
MIXED = ["increasing", "decreasing", "decreasing", "increasing"]


def check_against_ic_infer(entry, data, order, cov):
    values, tolerance = entry["values"], 3 * max(*entry["error"].values(), 1e-9)
    for null, name in [("equality", "chibar_type1"), ("order", "chibar_type2")]:
        result, theirs = ic.chibar_test(data, order, cov=cov, null=null), values[name]
        assert result.method == "exact"
        assert result.statistic == pytest.approx(theirs["statistic"], rel=1e-7, abs=1e-9)
        assert result.pvalue == pytest.approx(theirs["p_value"], abs=tolerance)
        np.testing.assert_allclose(
            result._analysis.distribution.weights[theirs["df"]], theirs["weights"], atol=tolerance
        )
        np.testing.assert_allclose(result.fit.fitted.T.ravel(), values["restricted"], rtol=1e-7)


@pytest.mark.parametrize("case", [*(f"{name}/simple" for name in SINGLE), "trout/tree"])
def test_one_response(case, peer, peer_groups):
    entry, data = peer(f"ic.infer/{case}"), peer_groups(f"ic.infer/{case}")
    order = ic.Tree() if case.endswith("tree") else "increasing"
    check_against_ic_infer(entry, data, order, data.cov)
    result, theirs = ic.ebar_test(data, order, null="order"), entry["values"]["ebar_type2"]
    assert result.statistic == pytest.approx(theirs["statistic"], abs=1e-9)
    assert result.pvalue == pytest.approx(
        theirs["p_value"], abs=3 * max(*entry["error"].values(), 1e-9)
    )


@pytest.mark.parametrize("name", SINGLE)
def test_bartholomews_statistic(name, peer, peer_groups):
    values, data = peer(f"IsoGene/{name}")["values"], peer_groups(f"IsoGene/{name}")
    for order, key in [("increasing", "E2.up"), ("decreasing", "E2.dn")]:
        statistic = ic.ebar_test(data, order, equal_var=True).statistic
        assert statistic == pytest.approx(values[key], abs=1e-9)


@pytest.mark.parametrize("name", ["zelazo", "trout"])
def test_coneproj(name, peer, peer_groups):
    """Its weights come from 10,000 draws."""
    theirs = peer(f"coneproj/{name}/constreg")["values"]["p_value"]
    assert ic.ebar_test(peer_groups(f"coneproj/{name}/constreg")).pvalue == pytest.approx(
        theirs, rel=0.05
    )


def test_three_responses(peer, peer_groups):
    data = peer_groups("ic.infer/vinylidene/increasing")
    check_against_ic_infer(peer("ic.infer/vinylidene/increasing"), data, "increasing", data.cov)


@pytest.mark.parametrize(
    ("case", "order"),
    [
        ("vinylidene/decreasing", "decreasing"),
        ("skulls/mixed", MIXED),
        ("skulls/increasing", "increasing"),
    ],
)
def test_fits_and_statistics(case, order, peer, peer_groups):
    values, data = peer(f"ic.infer/{case}")["values"], peer_groups(f"ic.infer/{case}")
    result = ic.tbar_test(data, order, n_resamples=9)
    assert result.statistic * data.df == pytest.approx(values["statistic_type1"], rel=1e-7)
    assert result.fit.objective == pytest.approx(values["statistic_type2"], rel=1e-7)
    np.testing.assert_allclose(result.fit.fitted.T.ravel(), values["restricted"], rtol=1e-7)


def test_sixteen_constraints(peer, peer_groups):
    data = peer_groups("ic.infer/skulls/mixed")
    weights = ic.chibar_test(
        data, MIXED, cov=data.cov, method="exact"
    )._analysis.distribution.weights
    theirs = peer("restriktor/skulls/mixed_weights")["values"]["weights_df_0_to_16"]
    assert (np.abs(weights - theirs) < 4 * np.sqrt(weights / 100_000) + 1e-5).all()


@pytest.mark.parametrize(("name", "order"), [("vinylidene", "increasing"), ("skulls", MIXED)])
def test_the_likelihood_ratio_itself(name, order, peer, peer_groups):
    values, data = peer(f"restriktor/{name}/mlm")["values"], peer_groups(f"restriktor/{name}/mlm")
    result = ic.tbar_test(data, order, statistic="determinant", n_resamples=9)
    assert result.statistic == pytest.approx(values["LRT_typeA"], rel=1e-6)
    np.testing.assert_allclose(result.fit.fitted.T.ravel(), values["restricted"], rtol=1e-5)
    assert ic.compare_orders(data, {"h": order}).log_likelihoods["h"] == pytest.approx(
        values["loglik"], rel=1e-7
    )


@pytest.fixture
def nursing_homes(shared_csv):
    names = ["nursing", "dietary", "plant", "housekeeping"]
    means, cov = shared_csv("nursing_home_means"), shared_csv("nursing_home_cov")
    stack = np.column_stack([cov[name] for name in names]).reshape(3, 4, 4)
    return np.column_stack([means[name] for name in names]), means["n"], stack


def test_a_covariance_for_each_group(nursing_homes, peer):
    means, n, cov = nursing_homes
    known = ic.Groups.from_summary(means, n, cov=cov, df=np.inf)
    check_against_ic_infer(peer("ic.infer/nursing_home/unequal"), known, "increasing", None)
    pooled = ic.Groups.from_summary(means, n, cov=cov)
    check_against_ic_infer(peer("ic.infer/nursing_home/pooled"), pooled, "increasing", pooled.cov)


@pytest.mark.parametrize("method", ["auto", "cyclic"])
def test_kulatungas_example_1(nursing_homes, method):
    """With the covariances of Johnson & Wichern, which the review misprints."""
    means, _, cov = nursing_homes
    exact = [
        [2.066, 2.133, 2.330],
        [0.480, 0.552, 0.552],
        [0.082, 0.117, 0.125],
        [0.360, 0.398, 0.398],
    ]
    np.testing.assert_allclose(
        ic.multivariate_isotonic_regression(means, cov, method=method).fitted.T, exact, atol=5e-4
    )
