"""Orders as text, and orders that users write themselves."""

import pickle
from dataclasses import dataclass

import numpy as np
import pytest

import isocone as ic
from isocone.cli.methods import order_argument
from isocone.orders import Constraints, Layout, as_order, as_orders
from isocone.orders.recognise import restricts_slopes

DATA = ic.Groups.from_summary([3, 1, 5, 2], [4, 5, 6, 7], sd=2, labels=["a", "B b", "<5", "10"])


@pytest.mark.parametrize(
    ("text", "order"),
    [
        (" Decreasing ", ic.Shape("decreasing")),
        ("tree", ic.Tree()),
        ("reverse-tree", ic.Tree(0, False)),
        ("tree:B b", ic.Tree(1)),
        ("TREE: b B", ic.Tree(1)),
        ("tree:<5", ic.Tree(2)),
        ("reverse-tree:1e1", ic.Tree(3, False)),
        ("umbrella:B b", ic.Umbrella(1)),
        ("grid:2x2", ic.Grid((2, 2))),
        ("starshaped", ic.Starshaped()),
        ("a < ('B b', 10)", ic.Dag([(0, 1), (0, 3)])),
        ("a ≤ 'B b' & '<5' ≤ 10", ic.Dag([(0, 1), (2, 3)])),
        ("tree & concave", ic.Tree() & ic.Shape("concave")),
        ("a < 10 & convex & a = '<5'", ic.Shape("convex") & ic.Dag([(0, 3), (0, 2), (2, 0)])),
    ],
)
def test_text_means_the_same_in_python_and_after_the_flag(text, order):
    expected = ic.fit_means(DATA, order).fitted
    np.testing.assert_allclose(ic.fit_means(DATA, text).fitted, expected, rtol=1e-12)
    assert order_argument([text]) == as_order(text) == pickle.loads(pickle.dumps(as_order(text)))


def test_commas_give_one_order_for_each_response():
    assert as_orders("increasing, FREE,tree", 3) == [ic.Shape("increasing"), None, ic.Tree()]
    fit = ic.isotonic_regression([[3, 3], [1, 1]], order="increasing,free")
    assert fit.fitted.tolist() == [[2, 3], [2, 1]]
    assert order_argument(["Either"]) == "Either"


def test_data_without_labels_are_labelled_by_x():
    fit = ic.isotonic_regression([0, 2, 4, 1], x=[20, 10, 5, 0], order="umbrella:10")
    assert fit.fitted.tolist() == [0, 3, 3, 1]
    assert fit.predict(15) == 1.5


@pytest.mark.parametrize(
    ("order", "words"),
    [
        ("upward", "must be one of"),
        ("", "must be one of"),
        ("increasing &", "must be one of"),
        ("convex:3", "must be one of"),
        (3, "must be one of"),
        ("umbrella", "name the peak"),
        ("grid:2by2", "grid's shape"),
        ("tree:z", "the group 'z', but the groups are 'a'"),
        ("tree,tree", "2 orders for 1 response"),
        ("a < z", "no group is labelled 'z'"),
    ],
)
def test_refusals_name_the_argument(order, words):
    with pytest.raises(ic.InputError, match=words) as raised:
        ic.fit_means(DATA, order)
    assert raised.value.argument == "order"


def test_a_label_must_name_one_group():
    data = ic.Groups.from_summary([1, 2, 3], 4, sd=1, labels=["Ab", "aB", "c"])
    assert ic.fit_means(data, "tree:aB").fitted.tolist() == [1.5, 1.5, 3]
    with pytest.raises(ic.InputError, match="more than one"):
        ic.fit_means(data, "tree:ab")


@dataclass
class Own(ic.Order):
    """Neither hashable nor comparable."""

    rows: np.ndarray

    def constraints(self, layout):
        return Constraints.from_matrix(self.rows)

    def describe(self, layout):
        return "my own rows hold"


ROWS = np.array([[-1.0, -1, 2, 0], [0, 1, -3, 2]])
MEANS = np.array([[3.0, 1], [5, 0], [1, 2], [0, -1]])
COV = np.array([[1, 0.5], [0.5, 2]])
FITS = {
    "one": lambda o: ic.isotonic_regression(MEANS[:, 0], order=o),
    "slices": lambda o: ic.isotonic_regression(MEANS, order=[o, "free"], bounds=(0.5, None)),
    "stiff": lambda o: ic.isotonic_regression(MEANS[:, 0], order=o, weights=[1, 1e8, 1, 2]),
    "joined": lambda o: ic.isotonic_regression(MEANS[:, 0], order="concave" & o & o),
    "searched": lambda o: ic.isotonic_regression(MEANS[:, 0], order=o & "unimodal"),
    "several": lambda o: ic.multivariate_isotonic_regression(MEANS, COV, order=o),
    "cyclic": lambda o: ic.multivariate_isotonic_regression(MEANS, COV, order=o, method="cyclic"),
    "means": lambda o: ic.fit_means(DATA, o),
    "correlated": lambda o: ic.fit_means(ic.Groups.from_summary(MEANS, 5, cov=COV), [o, "tree"]),
}


@pytest.mark.parametrize("fit", FITS.values(), ids=FITS)
def test_a_subclass_serves_in_every_fit(fit):
    found = pickle.loads(pickle.dumps(fit(Own(ROWS))))
    np.testing.assert_allclose(found.fitted, fit(ic.Linear(ROWS)).fitted, atol=1e-12)
    assert "my own rows hold" in " ".join(found.summary().split())
    assert found.to_dict()["kkt_residual"] < 1e-9


@pytest.mark.parametrize("fit", FITS.values(), ids=FITS)
def test_a_subclass_with_the_wrong_width_is_refused(fit):
    with pytest.raises(ic.InputError, match="gave 3 columns for 4 groups"):
        fit(Own(ROWS[:, :3]))


def test_slopes_and_prediction_follow_from_the_rows():
    convex, layout = np.diff(np.eye(4), 2, axis=0), Layout(4)
    assert ic.isotonic_regression([3, 1, 0, 2], order=Own(convex)).predict(4) == pytest.approx(4)
    assert restricts_slopes(Own(np.vstack([convex, ROWS])), layout)
    assert not restricts_slopes(Own(ROWS), layout)
    assert not restricts_slopes(as_order("increasing & convex"), Layout(2))
