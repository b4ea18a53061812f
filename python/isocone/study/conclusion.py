"""What a study shows as a whole: its NOEC, its LOEC and its most sensitive endpoint."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from isocone.report.words import counted, listing
from isocone.study.endpoint import Endpoint, label_text
from isocone.study.overview import Line, Section, doses_of
from isocone.study.responses import names_endpoints

IN_WORDS = "it does not hold numbers"
"""Why a column is left out that may hold findings, graded in words."""

_UNIT = re.compile(r"[(\[]([^()\[\]]+)[)\]]$")
_CHANGES = {1: "a rise", -1: "a fall"}
_MOST_NAMED, _MOST_SECTIONS = 5, 8


class Conclusion:
    """The lowest NOEC and LOEC among the endpoints of some sections that were tested.

    Attributes
    ----------
    noec, loec : label or None
    sensitive : list of (str, Endpoint)
        The endpoints that have that LOEC, with their names; the least p-value there comes first.
    """

    def __init__(self, sections: Sequence[Section]) -> None:
        named = [(each.full_name(line), line) for each in sections for line in each.lines]
        if len(sections) == 1:
            named = [(line.name, line) for _, line in named]
        self._tested: list[Line] = [line for _, line in named if line.endpoint.decision]
        self._untested = len(named) - len(self._tested)
        endpoints, self._doses = [line.endpoint for line in self._tested], doses_of(self._tested)
        noecs = [each.noec for each in endpoints]
        loecs = [each.loec for each in endpoints if each.loec is not None]
        self.noec = None if None in noecs else min(noecs, key=self._doses.index, default=None)
        self.loec = min(loecs, key=self._doses.index, default=None)
        found = [(name, line.endpoint) for name, line in named if line.endpoint.loec is not None]
        lowest = [pair for pair in found if pair[1].loec == self.loec]
        self.sensitive = sorted(lowest, key=lambda pair: _at_loec(pair[1]))

    @property
    def most_sensitive(self) -> Any:
        """Returns the response or, in a long table, the value that names the endpoint."""
        if not self.sensitive:
            return None
        each = self.sensitive[0][1]
        named = (value for column, value in each.split.items() if names_endpoints(column))
        return next(named, each.response)

    def levels(self, heading: str) -> str:
        """Returns a sentence on the NOEC and the LOEC, in any unit of the doses' heading."""
        unit = _UNIT.search(heading.strip())

        def dose(label: Any) -> str:
            return label_text(label) + (
                f" {unit[1]}" if unit and not isinstance(label, str) else ""
            )

        if not self._tested:
            return "No endpoint could be tested, so there is no NOEC."
        if self.loec is None:
            return f"No effect was found, so the NOEC is at least {dose(self.noec)}."
        if self.noec is None:
            return (
                f"The LOEC is {dose(self.loec)}. No dose below it was tested, so there is no NOEC."
            )
        return f"The NOEC is {dose(self.noec)}, and the LOEC is {dose(self.loec)}."

    def endpoints(self) -> str:
        """Returns sentences on the most sensitive endpoints, and on those that were not tested."""
        sentences = []
        if self.sensitive:
            (name, first), *others = self.sensitive
            sentences.append(f"The most sensitive endpoint is {name}, with {_change(first)}.")
            names = "; ".join(name for name, _ in others[:_MOST_NAMED])
            rest = f"; and {len(others) - _MOST_NAMED:,} more" if others[_MOST_NAMED:] else ""
            sentences += [f"The LOEC is the same for {names}{rest}."] if others else []
        if self._untested and self._tested:
            count = counted(self._untested, "endpoint")
            sentences.append(f"This leaves out {count} that could not be tested.")
        return " ".join(sentences)


def _place(each: Endpoint) -> int:
    assert each.data is not None
    return each.data.labels.index(each.loec)


def _at_loec(each: Endpoint) -> float:
    return each.adjusted_pvalues[_place(each) - 1]


def _change(each: Endpoint) -> str:
    """Returns the endpoint's change at its LOEC, with its size if that is on the same side."""
    words = _CHANGES.get(each.direction, "a change")
    if each.is_counts and each.data and each.data.n is not None:
        control, dosed = 100 * each.data.means[[0, _place(each)]]
        return f"{words}: {dosed:.3g}% against {control:.3g}% in the control"
    if each.percents and (each.percents[_place(each)] - 100) * each.direction > 0:
        return f"{words} of {abs(each.percents[_place(each)] - 100):.3g}% from the control"
    return words


def in_words(sections: Sequence[Section], heading: str, left_out: Mapping[Any, str]) -> list[str]:
    """Returns the conclusion on the whole study, and then that on each of a few sections."""
    whole = Conclusion(sections)
    sentences = [whole.levels(heading), whole.endpoints()]
    if names := [name for name, reason in left_out.items() if reason == IN_WORDS]:
        sentences.append(
            f"The words in {listing(names)} were not analysed; if they are grades, list them."
        )
    for section in sections if 1 < len(sections) <= _MOST_SECTIONS else ():
        sentences.append(f"{section.title}. {Conclusion([section]).levels(heading)}")
    return [each for each in sentences if each]
