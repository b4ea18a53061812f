"""What a study's report says, as words, for every form that the report takes."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from isocone.lazy import cached_property
from isocone.read.labels import natural_order
from isocone.report.words import cell_text, printable
from isocone.study.endpoint import Endpoint, label_text
from isocone.study.responses import names_endpoints

CAUTION = "\u2020"
LEGEND = (
    "Cells give the mean \u00b1 SD, or events/number at risk; then n, and the percent of the "
    "control. * p \u2264 0.05 and ** p \u2264 0.01 against the control, two-sided and adjusted for "
    "the doses (0.025 and 0.005 for a one-sided test); but the protocol ntp tests incidences "
    "one-sided and unadjusted. NOEC: the highest dose below any effect. "
    f"LOEC: the lowest dose with one. {CAUTION} The test is in doubt: see the endpoint's cautions."
)
VERDICTS = ("Effect", "NOEC", "LOEC", "Test")
_ARROWS = {1: "\u2191", -1: "\u2193"}

DISCLAIMER = (
    "The level holds within each endpoint, not across them: of 20 endpoints without an effect, "
    "about one gets a LOEC by chance. A NOEC says that no effect was detected, not that there is "
    "none. No compliance with any regulation or guideline is claimed."
)


class Cell(NamedTuple):
    """The texts that describe one dose of one endpoint. `mark` holds the stars of significance."""

    value: str = ""
    mark: str = ""
    size: str = ""
    percent: str = ""

    @property
    def detail(self) -> str:
        """Returns the cell's second line: the group's size and its percent of the control."""
        size = self.size and f"n = {self.size}"
        return f"{size} ({self.percent})".lstrip() if self.percent else size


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
        if data.successes is not None and data.exposure is not None:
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
        marks = ["", *each.marks] if each.marks else blank
        return dict(zip(data.labels, map(Cell, values, marks, sizes, percents), strict=True))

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
        return [arrows, noec, loec, each.decision.title + CAUTION * bool(each.cautions)]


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


def _doses(lines: Sequence[Line]) -> list[Any]:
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
        name = printable(str(each.response))
        if inner is not None:
            value = label_text(each.split[inner])
            name = value if names_endpoints(inner) else f"{name}, {label_text(inner)}: {value}"
        outer = tuple(pair for pair in each.split.items() if pair[0] != inner)
        found.setdefault(outer, []).append(Line(each, number, name))
    return [
        Section(", ".join(": ".join(map(label_text, pair)) for pair in outer), _doses(own), own)
        for outer, own in found.items()
    ]


@dataclass(frozen=True)
class Content:
    """What a study's report says, apart from the form that it takes.

    `alerts` belong above the tables, and `notes` hold for every endpoint. `spell` puts a message
    into the terms of whoever asked: keywords, or flags.
    """

    title: str
    lead: str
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
