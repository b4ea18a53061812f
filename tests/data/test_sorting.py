"""Doses that neither rise nor fall are sorted, and positions among them are then refused."""

import pickle

import numpy as np
import pytest

import isocone as ic

G = ic.Groups
DOSES, RISING = [0, 100, 25, 50], [0, 2, 3, 1]
MEANS = np.array([10, 5, 9.8, 8])
DATA = G.from_summary(MEANS, 5, sd=1, labels=DOSES)
SORTED = G.from_summary(MEANS[RISING], 5, sd=1, labels=sorted(DOSES))


def test_the_noec_is_that_of_the_sorted_doses():
    result = ic.williams_test(DATA, "decreasing")
    assert (result.noec, result.loec) == (25, 50) and "sorted" in result.summary()
    assert ic.step_down("ebar", DATA, "decreasing").loec == 50


@pytest.mark.parametrize("labels", [DOSES, ["0 mg", "100 mg", "25 mg", "50 mg"]])
@pytest.mark.parametrize(
    "build",
    [
        lambda v, **k: G.from_summary(v, v + 1, sd=v, **k),
        lambda v, **k: G.from_counts(v, v + 9, **k),
        lambda v, **k: G.from_events(v, v + 9, **k),
        lambda v, **k: G.from_estimates(v, np.diag(v) + 1, **k),
        lambda v, **k: G.from_samples(*(np.arange(each + 1.0) for each in v), **k),
    ],
)
def test_every_constructor_sorts_unless_x_is_given(build, labels):
    values = np.array([1, 7, 2, 4])
    found = build(values, labels=labels).to_dict()
    expected = build(values[RISING], labels=[labels[i] for i in RISING]).to_dict()
    assert found.pop("sorted_from") == labels
    assert found.pop("cov") == pytest.approx(expected.pop("cov"))
    assert found | {"notes": []} == expected | {"notes": []}
    assert list(build(values, labels=labels, x=range(4)).labels) == labels


def test_levels_and_falling_doses_keep_their_order():
    assert G.from_arrays([1, 2, 3], [0, 5, 9], levels=[5, 0, 9]).labels == (5, 0, 9)
    assert G.from_summary([1, 2, 3], 4, sd=1, labels=[9, 5, 0]).labels == (9, 5, 0)


@pytest.mark.parametrize(
    "call",
    [
        lambda d: ic.ebar_test(d, ic.Umbrella(1)),
        lambda d: ic.max_t_test(d, ic.Either(ic.Tree(2))),
        lambda d: ic.fit_means(d, ic.Linear([[1, -1, 0, 0]]) & "convex"),
        lambda d: ic.compare_orders(d, {"grid": "grid:2x2"}),
        lambda d: ic.confidence_band(d, ic.Umbrella(1)),
        lambda d: ic.contrast_test(d, [[-1, 1, 0, 0]]),
        lambda d: ic.contrast_test(d, {"top": [-1, 1, 0, 0]}),
        lambda d: ic.optimal_contrasts(d, {"line": DOSES}),
        lambda d: d.select([0, 1]),
    ],
)
def test_positions_are_refused(call):
    for data in (DATA, pickle.loads(pickle.dumps(DATA))):
        with pytest.raises(ic.InputError, match="by position"):
            call(data)


@pytest.mark.filterwarnings("ignore::isocone.AssumptionWarning")
@pytest.mark.parametrize(
    "call",
    [
        lambda d: ic.ebar_test(d, "either:umbrella:25"),
        lambda d: ic.max_t_test(d, "reverse-tree"),
        lambda d: ic.max_t_test(d, "concave"),
        lambda d: ic.min_t_test(d, "100 < 50 < 0"),
        lambda d: ic.contrast_test(d, {"top": {0: 1, 100: -1, 25: 0, 50: 0}}),
        lambda d: ic.contrast_test(d, ic.optimal_contrasts(d, {"line": lambda x: -x})),
    ],
)
def test_labels_are_taken(call):
    found, expected = call(DATA), call(SORTED)
    assert found.pvalue == expected.pvalue and found.summary()
    assert found.fit.fitted.tolist() == expected.fit.fitted.tolist()
