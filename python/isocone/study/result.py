"""The result of `analyse_study`."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, get_args

from isocone._core import __version__
from isocone.checks import flag, one_of
from isocone.doses.step_down import StepDownResult
from isocone.errors import InputError
from isocone.inference.result import TestResult
from isocone.lazy import cached_property
from isocone.phrases import phrase
from isocone.read.table import Origin
from isocone.report import files
from isocone.report.base import Result
from isocone.report.content import Panel, Report, Table
from isocone.report.frames import Library, frame_of
from isocone.report.words import counted, listing, percent
from isocone.storage.documents import stored
from isocone.study import html, records, workbook
from isocone.study.conclusion import Conclusion, in_words
from isocone.study.endpoint import Endpoint, label_text
from isocone.study.overview import VERDICTS, Content, Section, caveats_at, legend_of, sections
from isocone.study.protocols import PROTOCOLS, ProtocolName

Per = Literal["endpoint", "group"]


@stored("study", keeps=["noec", "loec", "most_sensitive"])
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class StudyResult(Result):
    """The outcome of `analyse_study`.

    Attributes
    ----------
    noec, loec : label or None
        The lowest of any endpoint that was tested, in any split. `noec` is None if an endpoint has
        an effect at its lowest dose, and `loec` if none has any.
    most_sensitive
        The endpoint that has that LOEC; of several, the one with the least p-value there.
    rows : list of dict
        One for each endpoint in each split, with ``response``, ``split``, ``status``, ``groups``,
        ``test``, ``direction``, ``adjusted_pvalues``, ``noec``, ``loec``, ``checks`` and more.
    results : tuple
        For each row the result of its test, or None.
    protocol, steps : str, and tuple of str
        The protocol's name, and those of its rules that were used, in words.
    alpha, title
        As they were given.
    equal_var : bool
        False if Welch's tests were asked for.
    by, split
        The column of doses, and those that were split by.
    left_out : mapping
        The columns that were not tested and have no role, each with the reason.
    pooled, notes : tuple of str
        The columns whose kinds of rows were pooled; and what else the reader skipped or inferred.
    origin
        The input's ``name``, its number of ``rows`` and its ``sha256``.
    seed : int
        Of every p-value that was simulated.
    """

    protocol: ProtocolName
    steps: tuple[str, ...]
    by: Any
    split: tuple[Any, ...]
    left_out: Mapping[Any, str]
    pooled: tuple[str, ...]
    notes: tuple[str, ...]
    origin: Origin
    seed: int
    equal_var: bool = True
    version: str = __version__
    alpha: float = 0.05
    title: str | None = None
    _dose_heading: str = ""
    _endpoints: tuple[Endpoint, ...] = field(repr=False)

    @cached_property
    def _conclusion(self) -> Conclusion:
        return Conclusion(sections(self._endpoints, self.split))

    @cached_property
    def noec(self) -> Any:
        return self._conclusion.noec

    @cached_property
    def loec(self) -> Any:
        return self._conclusion.loec

    @cached_property
    def most_sensitive(self) -> Any:
        return self._conclusion.most_sensitive

    @property
    def _by(self) -> str:
        return label_text(self._dose_heading or self.by)

    @cached_property
    def rows(self) -> list[dict[str, Any]]:
        return [each.row() for each in self._endpoints]

    @property
    def results(self) -> tuple[TestResult | StepDownResult | None, ...]:
        return tuple(each.decision.result if each.decision else None for each in self._endpoints)

    def __repr__(self) -> str:
        return f"StudyResult({self.protocol!r}, {self._tally()})"

    def to_frame(self, per: Per = "endpoint", *, library: Library = "pandas") -> Any:
        """The rows as a data frame; or with ``per="group"``, a row for each dose of each."""
        is_long = one_of(per, "per", get_args(Per)) == "group"
        make = records.by_group if is_long else records.by_endpoint
        return frame_of(make(self._endpoints, self.split), library)

    def to_html(self, path: Any = None, *, plots: bool = True) -> str:
        """The report as one page that needs no other file; it is also written to any `path`."""
        target = _target(path, self.origin)
        page = html.page(content_of(self), flag(plots, "plots", strict=True))
        if target is not None:
            files.write(target, page.encode())
        return page

    def to_xlsx(self, path: Any = None) -> bytes:
        """The report as a workbook, in which no text is a formula; also written to any `path`."""
        target = _target(path, self.origin)
        book = workbook.book(content_of(self))
        if target is not None:
            files.write(target, book)
        return book

    def _tally(self) -> str:
        endpoints = self._endpoints
        found = sum(each.loec is not None for each in endpoints)
        untested = sum(each.decision is None for each in endpoints)
        rest = f", {untested:,} not tested" if untested else ""
        return f"{counted(len(endpoints), 'endpoint')}, {found:,} with a LOEC{rest}"

    def _fields(self) -> dict[str, Any]:
        return {
            "title": self.title,
            "noec": self.noec,
            "loec": self.loec,
            "most_sensitive": self.most_sensitive,
            "alpha": self.alpha,
            "protocol": self.protocol,
            "steps": self.steps,
            "by": self.by,
            "split": self.split,
            "rows": [each.row() for each in self._endpoints],
            "left_out": self.left_out,
            "notes": (*self.pooled, *self.notes),
            "version": self.version,
            "seed": self.seed,
            "input": self.origin,
        }

    def _report(self) -> Report:
        content = content_of(self)
        return Report(
            title=content.title,
            setting=[
                ("Conclusion", " ".join(content.conclusion)),
                ("Doses", content.by),
                ("Protocol", content.protocol),
                ("Found", self._tally()),
            ],
            tables=[_table(section) for section in content.sections],
            notes=[*content.alerts, *content.cautions, *content.notes, content.legend],
        )

    def _panels(self) -> list[Panel]:
        return [
            replace(panel, title=f"{section.full_name(line)}: {panel.title or 'not tested'}")
            for section in sections(self._endpoints, self.split)
            for line in section.lines
            if (panel := line.endpoint.panel(line.name, self._by))
        ]


def _table(section: Section) -> Table:
    rows = []
    for line in section.lines:
        cells = line.cells_at(section.doses)
        rows.append(
            [line.flagged_name, *(cell.value + cell.mark for cell in cells), *line.verdicts]
        )
        if any(details := [cell.brief for cell in cells]):
            rows.append([f"  {line.key}", *details, *[""] * len(VERDICTS)])
    return Table([section.title or "Endpoint", *map(label_text, section.doses), *VERDICTS], rows)


def _remarks(tables: Sequence[Section]) -> Iterator[str]:
    for section in tables:
        for line in section.lines:
            each = line.endpoint
            for text in each.cautions if each.decision else [phrase("{}.", each.status)]:
                yield phrase("{}: {}", section.full_name(line), text)


def _target(path: Any, origin: Origin) -> str | None:
    """Returns the path to write to, if any. It must not be the study's input."""
    if path is None:
        return None
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be a path, not {type(path).__name__}", argument="path")
    target = os.path.expanduser(os.fsdecode(path))
    if origin.lies_at(target):
        raise InputError(
            f"{target} is the file that the study was read from",
            remedy="write to another",
            argument="path",
        )
    return target


def content_of(study: StudyResult, spell: Callable[[str], str] = str) -> Content:
    endpoints, origin = study._endpoints, study.origin
    protocol = PROTOCOLS[study.protocol]
    noted = [each.data.notes for each in endpoints if each.data]
    shared = [note for note in noted[0] if all(note in own for own in noted)] if noted else []
    reasons: dict[str, list[Any]] = {}
    for name, reason in study.left_out.items():
        reasons.setdefault(reason, []).append(name)
    left_out = [f"Not analysed: {listing(names, 200)} ({why})." for why, names in reasons.items()]
    controls = dict.fromkeys(
        each.data.labels[0] for each in endpoints if each.decision and each.data
    )
    control = f" The control is {' or '.join(map(label_text, controls))}." if controls else ""
    tables = sections(endpoints, study.split)
    return Content(
        title=study.title or (f"Study report: {origin.name}" if origin.is_file else "Study report"),
        conclusion=in_words(tables, study._by, study.left_out),
        cautions=list(_remarks(tables)),
        legend=legend_of(endpoints, study.alpha),
        level=percent(1 - study.alpha),
        lead=f"{study._tally()}. The doses are in {study._by!r}.{control}",
        by=study._by,
        split=study.split,
        alerts=study.pooled,
        sections=tables,
        protocol=f"{study.protocol}, {protocol.title}",
        steps=study.steps,
        caveats=caveats_at(study.alpha),
        notes=list(dict.fromkeys([*study.notes, *shared, *left_out])),
        record=[
            ("Program", f"isocone {study.version}"),
            ("Input", f"{origin.name}, {counted(origin.rows, 'row')} of data"),
            ("SHA-256" if origin.is_file else "SHA-256 of the values", origin.sha256),
            ("Seed of simulated p-values", str(study.seed)),
        ],
        spell=spell,
    )
