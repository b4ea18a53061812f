import datetime
import io
import json
import pickle
import sys
from dataclasses import dataclass

import matplotlib
import matplotlib.pyplot
import numpy as np
import pytest
from matplotlib.figure import Figure

from isocone import Groups, InputError
from isocone.lazy import imported
from isocone.report.base import Result
from isocone.report.content import Panel, PValue, Report, Table
from isocone.report.plots import MAX_PANELS, detached_figure
from isocone.report.words import cell_text, column_text

matplotlib.use("Agg")


@dataclass
class Example(Result):
    content: object

    def _fields(self):
        return self.content

    _report = _panels = _fields


def test_to_dict_is_strict_json():
    fields = {
        "array": np.array([[1.5, np.nan], [np.inf, -np.inf]]),
        "scalars": (np.int64(3), np.bool_(True), np.float32(0.5), datetime.date(2024, 1, 2)),
        "inner": Example({"p": PValue(0.25)}),
    }
    assert json.loads(json.dumps(Example(fields).to_dict(), allow_nan=False)) == {
        "format": 1,
        "array": [[1.5, None], ["inf", "-inf"]],
        "scalars": [3, True, 0.5, "2024-01-02"],
        "inner": {"format": 1, "p": 0.25},
    }


@pytest.mark.parametrize(
    ("p", "text"),
    [
        (PValue(0.0), "< 1e-300"),
        (PValue(0.0, 1e-16), "< 1e-16"),
        (PValue(2.98072e-9), "2.981e-09"),
        (PValue(0.001, 0.001), "0.001 (error 0.001)"),
    ],
)
def test_a_p_value_is_never_shown_as_zero(p, text):
    assert cell_text(p) == text


def test_a_column_shows_how_its_numbers_differ():
    assert column_text([1e9 + 0.25, 1e9 + 1.5]) == ["1000000000.25", "1000000001.50"]
    assert column_text([10.605, 26.1, None]) == ["10.605", "26.100", "-"]
    assert column_text([2.0, 1e-7]) == ["2", "1e-07"]


def test_a_summary_is_text_and_a_table():
    report = Report("Title", [("Null", "equal")], [Table(["g", "mean"], [["a", 1.5], ["b", 10.0]])])
    summary = Example(report).summary()
    assert summary == "Title\n=====\n\nNull: equal\n\ng  mean\n-  ----\na   1.5\nb  10.0"
    assert repr(summary) == summary
    assert pickle.loads(pickle.dumps(summary))._repr_html_().count("<tr>") == 4


def test_a_long_table_is_cut_in_the_middle():
    lines = Example(Report("", tables=[Table(["i"], [[i] for i in range(999)])])).summary().split()
    assert (len(lines), lines[-1], lines.count("...")) == (43, "998", 1)


def test_a_label_stays_text():
    labels = ["<script>x</script>", r"$\bad{$", "a\x1b[2J\nb"]
    data = Groups.from_summary([1, 2, 3], 4, sd=1, labels=labels, responses=["$5 to $9"])
    assert "<script>" not in data._repr_html_()
    assert "&lt;script&gt;" in data._repr_html_()
    assert r"a\x1b[2J\nb" in data.summary()
    image = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        detached_figure(data._panels()).savefig(image, format="svg")
    assert r"$\bad{$" in image.getvalue()
    assert "$5 to $9" in image.getvalue()


def test_a_panel_draws_its_points_line_and_marks():
    x, y = np.array([0.0, 1, 5]), np.array([2.0, 1, 4])
    panel = Panel(
        x=x, points=y, errors=y / 10, line=np.sort(y), marks=[(1.5, "change")], y_limits=(0, 50)
    )
    ax = Figure().add_subplot()
    assert Example([panel]).plot(ax) is ax
    lines = {line.get_label(): line for line in ax.lines}
    assert lines["fitted"].get_ydata().tolist() == [1, 2, 4]
    assert ax.get_ylim() == (-1, 51)
    assert lines["change"].get_xdata()[0] == 3
    assert ax.containers[0].lines[0].get_ydata().tolist() == [2, 1, 4]


def test_each_panel_gets_its_own_axes():
    result = Example([Panel(points=np.ones(2)), Panel(image=np.eye(2))])
    figure = Figure()
    assert len(set(result.plot(figure.add_subplot()))) == 2
    assert len(result.plot(Figure().subplots(1, 2))[1].images) == 1
    matplotlib.pyplot.close(result.plot()[0].figure)
    with pytest.raises(InputError, match="Axes"):
        result.plot("left")
    with pytest.raises(InputError, match=str(MAX_PANELS)):
        Example([Panel()] * (MAX_PANELS + 1)).plot()


def test_heat_maps_share_a_scale_and_wide_doses_get_a_log_axis():
    left, right = Example([Panel(image=np.eye(2)), Panel(image=-np.eye(2))]).plot(
        Figure().subplots(1, 2)
    )
    assert left.images[0].get_clim() == right.images[0].get_clim() == (-1, 1)
    ax = Groups.from_summary(range(5), 3, labels=[0, 0.1, 1, 10, 100]).plot(Figure().subplots())
    assert (ax.get_xlabel(), len(ax.get_xticks())) == ("group (log scale)", 5)


@pytest.mark.parametrize(
    ("doses", "scale"),
    [
        ([0, 15, 25, 50, 1000], "symlog"),
        ([0, 125, 250, 500, 1000, 2000], "symlog"),
        ([0, 10, 99, 100], "linear"),
    ],
)
def test_crowded_doses_are_parted_if_logarithms_can(doses, scale):
    ax = Groups.from_summary(doses, 3, labels=doses).plot(Figure().subplots())
    assert ax.get_xscale() == scale


def test_a_missing_extra_names_its_package(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    imported.cache_clear()
    with pytest.raises(InputError, match="pip install matplotlib"):
        Groups.from_samples([1, 2]).plot()
