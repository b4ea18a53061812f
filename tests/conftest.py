"""Fixtures for the data and the peers' values, which are kept beside the checkout."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

import isocone as ic

# No test may fail because the machine is slow or busy.
settings.register_profile("untimed", deadline=None, suppress_health_check=[HealthCheck.too_slow])
settings.load_profile("untimed")

SHARED = Path(__file__).resolve().parents[2] / "shared"


def _path(relative):
    path = SHARED / relative
    if not path.exists():
        pytest.skip(f"{relative} cannot be redistributed, and ../shared does not hold it")
    return path


def _read(relative):
    return _path(relative).read_text(encoding="utf-8")


def _column(cells):
    try:
        return np.array([float(cell or "nan") for cell in cells])
    except ValueError:
        return np.array(cells)


@pytest.fixture(scope="session")
def shared_path():
    return _path


@pytest.fixture(scope="session")
def shared_csv():
    def load(name):
        header, *rows = csv.reader(_read(f"data/{name.removesuffix('.csv')}.csv").splitlines())
        return dict(zip(header, map(_column, zip(*rows, strict=True)), strict=True))

    return load


@pytest.fixture(scope="session")
def peer():
    entries = json.loads(_read("reference/peers.json"))["entries"]
    return {entry["id"]: entry for entry in entries}.__getitem__


@pytest.fixture(scope="session")
def peer_groups(peer, shared_csv):
    def build(identifier):
        entry = peer(identifier)
        table, columns = shared_csv(entry["data"]), entry["columns"]
        response = columns.get("responses") or columns["response"]
        for name in np.atleast_1d(response):
            table[name] = entry.get("response_sign", 1) * table[name]
        group = columns["group"]
        levels = np.array(entry["group_order"]).astype(table[group].dtype).tolist()
        return ic.Groups.from_frame(table, response, group, levels=levels, nan_policy="omit")

    return build
