"""The protocols of a study, followed with the single tests; and the tables of its report."""

from html.parser import HTMLParser

import numpy as np

import isocone as ic


def _williams(data, order, alpha=0.05):
    result = ic.williams_test(data, order, alpha=alpha)
    if result.comparison_pvalues is not None:
        return ic.contrast_test(data, "dunnett", order="either")
    return result if result.equal_var else ic.step_down("williams-type", data, order, alpha=alpha)


def by_oecd(data):
    if ic.williams_test(data, "either").checks["normality"].pvalue >= 0.01:
        return _williams(data, "either")
    result = ic.step_down("jonckheere", data, "either")
    return result if result.comparison_pvalues is None else ic.dunn_test(data, "either")


def by_ntp(data):
    trend = ic.jonckheere_test(data, "either")
    if trend.pvalue > 0.01:
        return ic.contrast_test(data, "dunnett", order="either")
    return _williams(data, "increasing" if trend.direction > 0 else "decreasing", 0.025)


BY_HAND = {"oecd": by_oecd, "ntp": by_ntp}


def assert_same(row, result, alpha=0.05):
    """A study's row against the single test."""
    labels, pvalues = list(result.data.labels), result.adjusted_pvalues.tolist()
    assert (row["status"], row["test"]) == ("ok", result.name)
    assert row["adjusted_pvalues"] == pvalues
    assert row["groups"]["labels"] == labels
    assert row["groups"]["means"] == result.data.means.tolist()
    lowest = next((i for i, p in enumerate(pvalues, 1) if p <= alpha), None)
    is_pairwise = result.name in ("dunnett", "dunn")
    side = np.sign(result.differences[lowest - 1]) if lowest and is_pairwise else result.direction
    assert row["direction"] == side
    if lowest is None:
        assert (row["noec"], row["loec"]) == (labels[-1], None)
    else:
        noec = labels[lowest - 1] if lowest > 1 else None
        assert (row["noec"], row["loec"]) == (noec, labels[lowest])


class Page(HTMLParser):
    """What a browser finds in a page: its `tags`, its `texts`, and the `rows` of its tables."""

    def __init__(self, text):
        super().__init__()
        self.tags, self.texts, self.rows, self._is_in_cell = [], [], [], False
        self.feed(text)

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))
        if tag == "tr":
            self.rows.append([])
        elif tag in ("td", "th"):
            self.rows[-1].append([])
            self._is_in_cell = True

    def handle_endtag(self, tag):
        self._is_in_cell &= tag not in ("td", "th")

    def handle_data(self, data):
        self.texts.append(data)
        if self._is_in_cell:
            self.rows[-1][-1].append(data)
