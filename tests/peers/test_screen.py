"""IsoGene's statistics for the first 100 probes of the dopamine data."""

import numpy as np
import pytest

import isocone as ic


@pytest.fixture(scope="module")
def probes(peer, shared_csv):
    values, table = peer("IsoGene/dopamine_100")["values"], shared_csv("dopamine_100")
    return {name: table[name] for name in values["probe"]}, table["dose"], values


@pytest.mark.parametrize(("order", "side"), [("increasing", "up"), ("decreasing", "dn")])
def test_ebar(probes, order, side):
    matrix, dose, values = probes
    found = ic.screen(matrix, dose, order=order, equal_var=True)
    np.testing.assert_allclose(found.statistic, values[f"E2.{side}"], atol=1e-12)


def test_direction(probes):
    matrix, dose, values = probes
    found = ic.screen(matrix, dose, order="either", equal_var=True)
    assert found.direction.tolist() == [{"u": 1, "d": -1}[side] for side in values["direction"]]


def test_williams_where_isogene_leaves_the_control_out_of_the_top_block(probes):
    matrix, dose, values = probes
    found = ic.screen(matrix, dose, test="williams", equal_var=True)
    rising = np.array(values["E2.up"]) > 1e-12
    assert rising.sum() > 50
    np.testing.assert_allclose(found.statistic[rising], np.array(values["Williams.up"])[rising])
