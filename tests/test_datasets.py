from pathlib import Path

import numpy as np
import pytest

import isocone as ic


@pytest.mark.parametrize(("name", "by"), [("skulls", "epoch"), ("toothgrowth", "dose")])
def test_shipped_files_match_a_plain_reading(name, by):
    path = Path(ic.datasets.__file__).with_name(f"{name}.csv")
    table = np.genfromtxt(path, delimiter=",", names=True, dtype=None, encoding="ascii")
    data = ic.datasets.load(name)
    means = [[table[r][table[by] == label].mean() for r in data.responses] for label in data.labels]
    np.testing.assert_allclose(data.means, np.squeeze(means))
    assert data.n.sum() == len(table)


def test_the_marks_give_kulatungas_fit():
    fitted = ic.fit_means(ic.datasets.load("marks")).fitted
    exact = [[46.06376, 46.06376, 55.77], [43.44751, 43.99720, 49.09], [47.90207, 47.90207, 55.03]]
    np.testing.assert_allclose(fitted.T, exact, atol=6e-6)


def test_an_unknown_name_lists_the_known():
    with pytest.raises(ic.InputError, match="skulls"):
        ic.datasets.load("iris")
