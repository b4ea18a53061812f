"""Three studies of the US National Toxicology Program, each reported by one command."""

import numpy as np
import pytest

import isocone as ic
from isocone.cli import main
from support.studies import BY_HAND, Page, assert_same

pytestmark = pytest.mark.filterwarnings("ignore::isocone.AssumptionWarning")


def assert_shown(text, value):
    decimals = len(text.partition(".")[2])
    assert abs(float(text) - value) <= 0.5000001 * 10.0**-decimals


@pytest.mark.parametrize("protocol", BY_HAND)
@pytest.mark.parametrize(
    ("name", "by", "split", "count"),
    [
        ("ntp599_haem", "dose", ["sex", "endpoint"], 6),
        ("ntp_organs", "dose", [], 6),
        ("ntp_liver_sexes", "Dose", ["Sex"], 4),
    ],
)
def test_the_cells_are_those_of_the_single_tests(
    name, by, split, count, protocol, shared_csv, shared_path, tmp_path
):
    table, path, output = shared_csv(name), shared_path(f"data/{name}.csv"), tmp_path / "r.html"
    flags = ["--by", by, "--protocol", protocol, "--output", str(output), "--no-plots"]
    assert main(["report", str(path), *flags, *(f"--split={each}" for each in split)]) == 0
    lines = [row for row in Page(output.read_text(encoding="utf-8")).rows if len(row) == 11]
    rows = ic.analyse_study(path, by, split=split, protocol=protocol).rows
    assert len(rows) == count
    for row, line in zip(rows, lines, strict=True):
        y, doses = table[row["response"]], table[by]
        own = ~np.isnan(y)
        for column, value in row["split"].items():
            own &= table[column] == value
        result = BY_HAND[protocol](ic.Groups.from_arrays(y[own], doses[own]))
        alpha = getattr(result, "alpha", 0.05)
        assert_same(row, result, alpha)
        pvalues, control = [1, *result.adjusted_pvalues], y[own & (doses == 0)].mean()
        for dose, p, (value, *details) in zip(np.unique(doses), pvalues, line[1:7], strict=True):
            sample, (mean, sd) = y[own & (doses == dose)], value.rstrip("*").split(" \u00b1 ")
            assert_shown(mean, sample.mean())
            assert_shown(sd, sample.std(ddof=1))
            assert value.count("*") == int(p <= alpha) + int(p <= alpha / 5)
            percent = [f"{sample.mean() / control:.0%} of control"] if dose else []
            assert details == [f"n = {len(sample)}", *percent]
        assert line[9] == ["none" if row["loec"] is None else f"{row['loec']:g}"]
