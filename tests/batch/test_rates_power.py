"""The power of the Cochran-Armitage test, against testing every table."""

import json
import pickle
from itertools import product

import numpy as np
import pytest
from scipy import stats

import isocone as ic
from isocone.cli import main

TEST = "cochran-armitage"
pytestmark = pytest.mark.filterwarnings("ignore::isocone.AssumptionWarning")


@pytest.mark.parametrize("method", ["auto", "asymptotic"])
@pytest.mark.parametrize(
    ("rates", "order", "x"),
    [
        ([0.1, 0.4, 0.8], "increasing", None),
        ([0.9, 0.3, 0.0], "decreasing", [0, 1, 10]),
        ([0.5, 0.2, 0.7], "either", [0, 2.5, 10]),
        ([0.1, 0.4, 0.8], "increasing", np.log([1, 3, 20])),
    ],
)
def test_against_every_table(rates, order, x, method):
    n, exact = [6, 4, 7], 0.0
    for events in product(*(range(size + 1) for size in n)):
        result = ic.cochran_armitage_test(
            ic.Groups.from_counts(events, n, x=x), order, method=method
        )
        exact += stats.binom.pmf(events, n, rates).prod() * (result.pvalue <= 0.05)
    found = ic.power(TEST, rates, n, order=order, x=x, method=method)
    assert abs(found.power - exact) <= found.error < (1e-7 if found.method == "exact" else 0.01)


@pytest.mark.parametrize("n", [3_000, 10**7])
def test_large_studies_against_simulation(n):
    rates, x = 0.2 + np.array([0, 0.3, 0.8, 1]) / n**0.5, np.array([-3, -1, 1, 3])
    tables = np.random.default_rng(0).binomial(n, rates, (400_000, 4))
    pooled = tables.mean(axis=1) / n
    drawn = np.mean(tables @ x / np.sqrt(20 * n * pooled * (1 - pooled)) > stats.norm.isf(0.05))
    found = ic.power(TEST, rates, n, method="asymptotic")
    assert abs(found.power - drawn) < 0.003 + found.error < 0.005


def test_sample_size_and_a_curve():
    rates = [0.05, 0.1, 0.2, 0.3]
    found = pickle.loads(pickle.dumps(ic.sample_size(TEST, rates, power=0.9)))
    assert ic.power(TEST, rates, found.n - 1).power < 0.9 <= found.power
    size, power = ic.power(TEST, rates, found.n, scale=[0, 1]).power
    assert (size, power) == (ic.power(TEST, [0.05] * 4, found.n).power, pytest.approx(found.power))
    assert size < 0.05
    assert "Standard deviation" not in found.summary()


@pytest.mark.parametrize(
    ("rates", "options", "match"),
    [
        ([5, 10], {}, "from 0 to 1"),
        ([0.1, 0.2], {"sd": 1}, "follow from their rates"),
        ([0.1, 0.6], {"scale": 2}, "beyond 0 to 1"),
        ([0.1, 0.2, 0.6], {"order": "convex"}, "increasing"),
    ],
)
def test_refusals(rates, options, match):
    with pytest.raises(ic.InputError, match=match):
        ic.power(TEST, rates, 20, **options)


def test_the_command_line(capsys):
    assert main(["power", f"--test={TEST}", "--rates=0.1,0.2,0.4", "--power=0.8", "--json"]) == 0
    expected = ic.sample_size(TEST, [0.1, 0.2, 0.4]).n.tolist()
    assert json.loads(capsys.readouterr().out)["n"] == expected
