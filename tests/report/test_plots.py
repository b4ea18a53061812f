import io

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure

import isocone as ic

DOSES = [0, 0.1, 1, 10, 100, 1000]
VALUES = np.random.default_rng(1).normal(size=(6, 8)) - np.c_[[0, 0, 0.2, 1.5, 2, 3]]
FALLING = ic.Groups.from_arrays(VALUES.ravel(), np.repeat(DOSES, 8))


def drawn(result, **options):
    return result.plot(Figure().add_subplot(), **options)


def line(ax, label):
    return next(each for each in ax.lines if each.get_label() == label)


def segments(ax):
    found = [each for collection in ax.collections for each in collection.get_segments()]
    return np.array(sorted(found, key=lambda each: each[0, 1]))[:, :, 0]


def test_a_log_axis_with_a_mark_is_filled_by_the_doses():
    result = ic.williams_test(FALLING, "decreasing", equal_var=True)
    ax = drawn(result, part="means")
    shares = (ax.transScale + ax.transLimits).transform(np.c_[DOSES, np.zeros(6)])[:, 0]
    assert 0.02 < shares[0] < 0.08
    assert 0.92 < shares[-1] < 0.98
    assert line(ax, "LOEC").get_xdata()[0] == pytest.approx(result.loec)
    assert [each.get_text() for each in ax.get_xticklabels()] == list(map(str, DOSES))
    assert ax.get_title() == f"Williams' test, p = {result.pvalue:.3g}"


def test_contrasts_draw_their_intervals_with_the_sign_of_the_data():
    both = ic.contrast_test(FALLING, "dunnett", order="either")
    means = drawn(both)
    assert "two-sided p = " in means.get_title().replace("\n", " ")
    assert segments(means.figure.axes[-1]) == pytest.approx(
        np.transpose(both.confidence_interval())
    )
    one = ic.contrast_test(FALLING, "dunnett", order="decreasing")
    ax = drawn(one, part="intervals")
    assert segments(ax)[:, 1] == pytest.approx(-one.confidence_interval().low)
    assert tuple(each.get_text() for each in ax.get_yticklabels()) == one.names
    assert len(one.plot(Figure().add_axes((0, 0, 1, 1))).figure.axes) == 1
    with pytest.raises(ic.InputError, match="no intervals"):
        drawn(FALLING, part="intervals")


def test_observations_are_shown_on_request_near_their_dose():
    result = ic.step_down("jonckheere", FALLING, "decreasing")
    assert "observations" not in drawn(result).get_legend_handles_labels()[1]
    x, y = line(drawn(result, observations=True), "observations").get_data()
    assert y.tolist() == VALUES.ravel().tolist()
    assert np.abs(np.log10(x[8:] / np.repeat(DOSES[1:], 8))).max() < 0.15
    with pytest.raises(ic.InputError, match="no observations"):
        drawn(FALLING.summarised(), observations=True)


def test_the_axis_says_what_a_mean_is():
    assert drawn(ic.Groups.from_counts([1, 5], [9, 9])).get_ylabel() == "proportion"
    table = {"dead": [0, 1, 1, 1], "dose": [0, 0, 1, 1]}
    outcomes = ic.Groups.from_frame(table, response="dead", by="dose")
    assert drawn(outcomes).get_ylabel() == "proportion (dead)"
    assert drawn(FALLING.ranked()).get_ylabel() == "mean rank of y"


def test_a_sample_size_shows_its_target():
    result = ic.sample_size("williams", [0, 0.5, 1], sd=1, power=0.9, equal_var=True)
    ax = drawn(result)
    assert line(ax, "target, 0.9").get_ydata()[0] == 0.9
    assert line(ax, f"{result.total} observations").get_xdata()[0] == result.total
    totals, powers = ax.containers[0].lines[0].get_data()
    assert totals[0] < result.total / 3
    assert powers[0] == pytest.approx(
        ic.power("williams", [0, 0.5, 1], totals[0] / 3, sd=1, equal_var=True).power
    )


def test_a_screen_names_its_discoveries_at_their_points():
    group = np.repeat(range(3), 6)
    table = dict(enumerate(np.random.default_rng(0).normal(size=(500, 18))))
    table |= {"$up$": table[0] + 4 * group, "less": table[1] + 2 * group, "flat": np.ones(18)}
    result = ic.screen(table, group)
    named = {each.get_text(): each.xy[1] for each in drawn(result).texts}
    assert named[r"\$up\$"] == pytest.approx(-np.log10(result.pvalue[-3]))
    assert named["less"] == pytest.approx(-np.log10(result.pvalue[-2]))
    assert len(named) == (result.qvalue <= 0.05).sum()


@pytest.mark.parametrize("style", [{}, {"text.parse_math": False}])
def test_names_of_contrasts_stay_text(style):
    data = ic.Groups.from_summary([1, 2], 4, sd=1, labels=["$0", r"\bad{$"], responses=["$a_b$"])
    image = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none", **style}):
        drawn(ic.contrast_test(data, "dunnett")).figure.savefig(image, format="svg")
    for text in (r">\bad{$ vs $0<", ">contrast of $a_b$<", ">$a_b$<"):
        assert text in image.getvalue()
