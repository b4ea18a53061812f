import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import optimize, stats

import isocone as ic
from isocone.cli import main

RNG = np.random.default_rng(3)
TABLE = pd.DataFrame({"dose": np.repeat([0, 5, 10], 12)})
TABLE["y"] = TABLE.dose / 5 + RNG.normal(size=36)
TABLE["count"] = RNG.poisson(3 + TABLE.dose / 2)
DATA = ic.Groups.from_frame(TABLE, "y", "dose")
RISING = "0 < C(dose)[T.5] < C(dose)[T.10]"


@pytest.mark.parametrize("complement", [False, True])
def test_a_one_way_model_agrees_with_its_groups(complement):
    fitted = smf.ols("y ~ C(dose)", TABLE).fit()
    model = ic.compare_orders(fitted, {"up": RISING}, complement=complement)
    groups = ic.compare_orders(DATA, {"up": "increasing"}, complement=complement, equal_var=True)
    assert model.values == pytest.approx(groups.values)


def test_the_complement_is_fitted_on_the_nearest_face():
    fitted = smf.glm("count ~ C(dose)", TABLE, family=sm.families.Poisson()).fit()
    result = ic.compare_orders(fitted, {"up": RISING}, complement=True)
    means = (TABLE.groupby(TABLE.dose == end)["count"].transform("mean") for end in (0, 10))
    faces = [stats.poisson.logpmf(TABLE["count"], each).sum() for each in means]
    assert result.log_likelihoods == pytest.approx({"up": fitted.llf, "complement": max(faces)})


def test_the_complement_of_a_broken_order_or_an_equality_is_unrestricted():
    free = ic.compare_orders(DATA, {"up": "increasing"}, equal_var=True)
    down = ic.compare_orders(DATA, {"h": "decreasing"}, complement=True, equal_var=True)
    assert down.log_likelihoods["complement"] == free.log_likelihoods["unrestricted"]
    assert down.penalties["complement"] == pytest.approx(4 - 2 / 6)
    tied = ic.compare_orders(DATA, {"h": "0 < 5 = 10"}, complement=True, equal_var=True)
    assert tied.values["complement"] == free.values["unrestricted"]


def test_the_complement_with_several_responses():
    y = np.column_stack([TABLE.y, TABLE["count"]])
    result = ic.compare_orders(
        ic.Groups.from_arrays(y, TABLE.dose), {"up": "increasing"}, complement=True
    )

    def face(response, pair):
        def spread(free):
            means = free.reshape(3, 2).copy()
            means[pair + 1, response] = means[pair, response]
            residuals = y - means[TABLE.dose // 5]
            return np.linalg.slogdet(residuals.T @ residuals / 36)[1]

        return -18 * (
            optimize.minimize(spread, np.tile(y.mean(0), 3)).fun + 2 + 2 * np.log(2 * np.pi)
        )

    best = max(face(response, pair) for response in (0, 1) for pair in (0, 1))
    assert result.log_likelihoods["complement"] == pytest.approx(best)


def test_a_robust_covariance_is_honoured():
    fitted = smf.ols("y ~ C(dose)", TABLE).fit(cov_type="HC3")
    order = {"down": ic.Linear([[0, -1, 0], [0, 1, -1]])}
    estimates = ic.Groups.from_estimates(fitted.params.to_numpy(), fitted.cov_params().to_numpy())
    result = ic.compare_orders(fitted, order)
    assert result.values == pytest.approx(ic.compare_orders(estimates, order).values)
    assert "GORICA" in result.summary()


@pytest.mark.parametrize(
    ("orders", "message"),
    [
        ({"a": "increasing", "b": "convex"}, "one order"),
        ({"a": "free"}, "no complement"),
        ({"complement": "increasing"}, "choose another"),
    ],
)
def test_refusals(orders, message):
    with pytest.raises(ic.InputError, match=message):
        ic.compare_orders(DATA, orders, complement=True)


def test_the_complement_on_the_command_line(tmp_path, capsys):
    TABLE.to_csv(path := tmp_path / "study.csv", index=False)
    words = ["test", str(path), "--by", "dose", "--response", "y", "--complement", "--json"]
    assert main([*words, "--test", "goric"]) == 0
    expected = ic.compare_orders(DATA, {"increasing": "increasing"}, complement=True)
    assert json.loads(capsys.readouterr().out)["values"] == pytest.approx(expected.values)
    assert main([*words, "--test", "ebar"]) != 0
