"""What a study's report says, as words, for every form that the report takes."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from isocone.lazy import cached_property
from isocone.read.labels import natural_order
from isocone.report.words import cell_text
from isocone.study.endpoint import STRONGER, Endpoint, label_text
from isocone.study.responses import names_endpoints

CAUTION = "\u2020"
VERDICTS = ("Effect", "NOEC", "LOEC", "Test")
_TIMES = "\u00d7/\u00f7"
_SOUGHT = {"increasing": ", for a rise", "decreasing": ", for a fall"}
_ARROWS = {1: "\u2191", -1: "\u2193"}


def pvalue_text(p: float, error: float = 0.0) -> str:
    """Returns a p-value to three figures, with its numerical error if that affects them."""
    if math.isnan(p):
        return "\u2013"
    text = f"{p:.3g}" if p >= 1e-4 else "< 0.0001"
    return f"{text} \u00b1 {error:.1g}" if p >= 1e-4 and error > p / 1000 else text


def _clause(p: float) -> str:
    return f"p = {p:.2g}" if p >= 1e-4 else "p < 0.0001"


def legend_of(endpoints: Sequence[Endpoint], alpha: float) -> str:
    """Returns the key to the tables, as far as these endpoints need one."""
    decisions = [each.decision for each in endpoints if each.decision]
    measured = [each for each in endpoints if not (each.is_counts or each.grades)]
    are_incidences = [bool(each.trend and each.is_of_counts) for each in decisions]
    adjusted = "" if all(are_incidences) else ", adjusted for the doses"
    sentences = {
        "Measurements are given as mean \u00b1 SD": not all(each.is_logged for each in measured),
        f"Logged ones are given as geometric mean {_TIMES} geometric SD": any(
            each.is_logged for each in measured
        ),
        "Grades are given as the count of each": any(each.grades for each in endpoints),
        "Counts are given as events/number at risk, with the p-value of the trend under the "
        "control, and that of each comparison with the control under its dose": any(
            each.is_counts for each in endpoints
        ),
        f"* p \u2264 {alpha:g} and ** p \u2264 {alpha / STRONGER:g}{adjusted}": True,
        "The levels are half of those where a trend chose the side": any(
            each.alpha < alpha and not each.is_of_counts for each in decisions
        ),
        "The comparisons of incidences are one-sided and unadjusted": any(are_incidences),
        "NOEC: the highest dose below any effect. LOEC: the lowest dose with one": True,
        f"{CAUTION} The test is in doubt: see the cautions": any(e.cautions for e in endpoints),
    }
    return " ".join(f"{sentence}." for sentence, is_needed in sentences.items() if is_needed)


def caveats_at(alpha: float) -> tuple[str, ...]:
    return (
        "The data choose the test, so its level is approximate. It holds within each endpoint, not "
        f"across them: of {1 / alpha:.0f} endpoints without an effect, about one gets a LOEC by "
        "chance.",
        "A NOEC says that no effect was detected, not that there is none. No compliance with any "
        "regulation or guideline is claimed.",
    )


class Cell(NamedTuple):
    """The texts that describe one dose of one endpoint. `mark` holds the stars of significance."""

    value: str = ""
    mark: str = ""
    size: str = ""
    percent: str = ""
    pvalue: str = ""

    @property
    def details(self) -> list[str]:
        """Returns the lines that stand under the value, each of which explains itself."""
        size, percent = (
            self.size and f"n = {self.size}",
            self.percent and f"{self.percent} of control",
        )
        return [text for text in (size, percent, self.pvalue) if text]

    @property
    def brief(self) -> str:
        """Returns the same on one short line, which `Line.key` explains."""
        return "; ".join(text for text in (self.size, self.percent, self.pvalue) if text)


@dataclass(frozen=True)
class Line:
    """An endpoint, its `number` in the study from 1, and its `name` within its section."""

    endpoint: Endpoint
    number: int
    name: str

    @cached_property
    def cells(self) -> dict[Any, Cell]:
        """Returns the cell of each dose, by the dose's label."""
        each, data = self.endpoint, self.endpoint.data
        if data is None:
            return {}
        blank = [""] * data.n_groups
        sizes = blank if data.n is None else list(map(str, data.n.tolist()))
        percents = [f"{value:.0f}%" for value in each.percents] if each.percents else blank
        percents, pvalues = ["", *percents[1:]], blank
        if each.decision and (both := each.trend_and_comparisons):
            trend = each.decision.trend or each.decision.top
            pvalues = [f"trend {_clause(trend.pvalue)}", *map(_clause, both[1])]
        if each.grades:
            values = [" / ".join(map(str, n)) for n in zip(*each.grades.values(), strict=True)]
        elif data.successes is not None and data.exposure is not None:
            pairs = zip(data.successes.tolist(), data.exposure.tolist(), strict=True)
            scale, unit = (1, "") if data.n is None else (100, "%")
            values = [
                f"{events}/{cell_text(risk, 4)} ({scale * events / risk:.3g}{unit})"
                for events, risk in pairs
            ]
            percents = percents if data.n is None else blank
        elif each.events:
            values = [
                f"{events}/{trials} ({100 * events / trials:.3g}%)"
                for events, trials in zip(*each.events, strict=True)
            ]
            is_clustered = data.units is not None and data.units.cluster
            sizes = list(map(str, data.units.sizes)) if data.units and is_clustered else blank
            percents = blank
        else:
            sds = [math.nan] * data.n_groups if data.sd is None else data.sd.tolist()
            values = _means_and_spreads(data.means.tolist(), sds)
            if each.is_logged:
                values = _geometric_means(data.means.tolist(), sds)
        marks = ["", *each.marks] if each.marks else blank
        cells = map(Cell, values, marks, sizes, percents, pvalues)
        return dict(zip(data.labels, cells, strict=True))

    @property
    def flagged_name(self) -> str:
        """Returns the name with the sign of any caution, which no wide table can push aside."""
        return f"{self.name} {CAUTION}" if self.endpoint.cautions else self.name

    @property
    def grade_names(self) -> str:
        return " / ".join(self.endpoint.grades or ())

    @property
    def key(self) -> str:
        """Returns what the cells' `brief` texts are."""
        cells = self.cells.values()
        parts = {
            "n": any(cell.size for cell in cells),
            "% of control": any(cell.percent for cell in cells),
            "p": any(cell.pvalue for cell in cells),
        }
        key = "; ".join(name for name, is_shown in parts.items() if is_shown)
        return f"{key} (above: {self.grade_names})" if self.grade_names else key

    def cells_at(self, doses: Sequence[Any]) -> list[Cell]:
        """Returns a cell for each of these doses. It is blank if the endpoint lacks that dose."""
        return [self.cells.get(dose, Cell()) for dose in doses]

    @cached_property
    def verdicts(self) -> list[str]:
        """Returns the direction of the effect, the NOEC, the LOEC and the test, as text."""
        each = self.endpoint
        if each.decision is None or each.data is None:
            return ["", "", "", "not tested"]
        lowest, top = label_text(each.data.labels[1]), label_text(each.data.labels[-1])
        if each.loec is None:
            noec, loec = f"\u2265 {top}", "none"
        else:
            noec = f"< {lowest}" if each.noec is None else label_text(each.noec)
            loec = label_text(each.loec)
        arrows = "".join(_ARROWS.get(sign, "") for sign in sorted(each.changes, reverse=True))
        return [arrows, noec, loec, each.decision.title + _SOUGHT.get(each.order, "")]


@dataclass(frozen=True)
class Section:
    """One table: a line for each endpoint, and a column for each of `doses`."""

    title: str
    doses: Sequence[Any]
    lines: Sequence[Line]

    def full_name(self, line: Line) -> str:
        """Returns the endpoint's name, with the split that it belongs to."""
        return f"{line.name} ({self.title})" if self.title else line.name


def _means_and_spreads(means: Sequence[float], sds: Sequence[float]) -> list[str]:
    """Returns each mean with its SD as text.

    They are given to two figures of the typical SD, and at least three of the largest mean.
    """
    spreads = sorted(sd for sd in sds if sd > 0)
    largest = max(map(abs, [*means, *spreads]))
    if largest and not 1e-4 <= largest < 1e9:
        style = ".3g"
    else:
        decimals = 2 - math.floor(math.log10(largest or 100))
        if spreads:
            decimals = max(decimals, 1 - math.floor(math.log10(spreads[len(spreads) // 2])))
        style = f"z.{min(max(decimals, 0), 12)}f"
    return [
        f"{mean:{style}}" + ("" if math.isnan(sd) else f" \u00b1 {sd:{style}}")
        for mean, sd in zip(means, sds, strict=True)
    ]


def _geometric_means(means: Sequence[float], sds: Sequence[float]) -> list[str]:
    """Returns each geometric mean with its geometric SD, from those of the logarithms."""
    texts = _means_and_spreads([*map(math.exp, means)], [math.nan] * len(means))
    return [
        text if math.isnan(sd) else f"{text} {_TIMES} {math.exp(sd):.2f}"
        for text, sd in zip(texts, sds, strict=True)
    ]


def doses_of(lines: Sequence[Line]) -> list[Any]:
    """Returns every dose that the lines have, keeping each line's own order."""
    orders = dict.fromkeys(line.endpoint.data.labels for line in lines if line.endpoint.data)
    doses: list[Any] = []
    for order in sorted(orders, key=len, reverse=True):
        for i, label in enumerate(order):
            if label not in doses:
                doses.insert(doses.index(order[i - 1]) + 1 if i else 0, label)
    if all(isinstance(dose, int | float) for dose in doses) and all(
        list(order) == natural_order(list(order)) for order in orders
    ):
        return sorted(doses)
    return doses


def sections(endpoints: Sequence[Endpoint], split: Sequence[Any]) -> list[Section]:
    """Returns a table for each split. With one response, a column of the split gives the lines."""
    inner = None
    if split and len({each.response for each in endpoints}) == 1:
        inner = next(filter(names_endpoints, split), split[-1])
    found: dict[tuple[Any, ...], list[Line]] = {}
    for number, each in enumerate(endpoints, 1):
        name = each.name
        if inner is not None:
            value = label_text(each.split[inner])
            name = value if names_endpoints(inner) else f"{name}, {label_text(inner)}: {value}"
        outer = tuple(pair for pair in each.split.items() if pair[0] != inner)
        found.setdefault(outer, []).append(Line(each, number, name))
    return [
        Section(", ".join(": ".join(map(label_text, pair)) for pair in outer), doses_of(own), own)
        for outer, own in found.items()
    ]


@dataclass(frozen=True)
class Content:
    """What a study's report says, apart from the form that it takes.

    `cautions` and `alerts` belong above the tables, and `notes` hold for every endpoint. `level`
    is that of the intervals. `spell` puts a message into the terms of whoever asked: keywords,
    or flags.
    """

    title: str
    conclusion: Sequence[str]
    cautions: Sequence[str]
    lead: str
    legend: str
    level: str
    by: str
    split: Sequence[Any]
    alerts: Sequence[str]
    sections: Sequence[Section]
    protocol: str
    steps: Sequence[str]
    caveats: Sequence[str]
    notes: Sequence[str]
    record: Sequence[tuple[str, str]]
    spell: Callable[[str], str]
