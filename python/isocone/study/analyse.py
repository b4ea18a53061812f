"""`analyse_study`: from a table to its endpoints, each through the protocol."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from isocone.checks import flag, one_of, probability
from isocone.data.groups import Groups, kind_of
from isocone.data.mixed_rows import require_one_kind
from isocone.data.roles import OPTIONS
from isocone.errors import AssumptionWarning, ConvergenceError, InputError, message_of, warn
from isocone.inference.assumptions.interaction import check_interaction
from isocone.keywords import require_known
from isocone.phrases import argument, phrase
from isocone.read.columns import Rows
from isocone.read.file import is_file
from isocone.read.headings import subject_of
from isocone.read.labels import match_levels, number_of
from isocone.read.pooling import joint
from isocone.read.words import doses_of
from isocone.report.words import counted, listing
from isocone.simulation import Simulation, SimulationOptions
from isocone.study.advice import fault_of
from isocone.study.conclusion import IN_WORDS
from isocone.study.endpoint import Endpoint
from isocone.study.endpoint_tests import Tests
from isocone.study.methods import steps_used
from isocone.study.plan import Plan, Split
from isocone.study.protocols import PROTOCOLS, Protocol, ProtocolName
from isocone.study.responses import Mirrors, excluded_by_heading, names_endpoints
from isocone.study.result import StudyResult
from isocone.study.table import FILE_OPTIONS, Part, StudyTable, several
from isocone.underflow import allowing_underflow

_SIMULATION = tuple(SimulationOptions.__annotations__)
_OF_ANY_TABLE = ("where", "missing", *OPTIONS, *_SIMULATION)


@allowing_underflow
def analyse_study(
    table_or_path: Any,
    by: Any,
    *,
    responses: Any = None,
    split: Any = None,
    pool: Any = (),
    protocol: ProtocolName = "oecd",
    order: Any = "either",
    alpha: float = 0.05,
    ranks: Any = (),
    log: Any = (),
    grades: Any = None,
    title: str | None = None,
    equal_var: bool | None = None,
    **reading: Any,
) -> StudyResult:
    """Test every endpoint of a study, in every split, for its NOEC and LOEC.

    Parameters
    ----------
    table_or_path : data frame, dict of columns, path or open file
        A column for each endpoint; or a long table, whose column of endpoints is in `split`.
    by : str
        The column of doses. The lowest is the control.
    responses : str or list of str, optional
        By default every column of numbers that is no identifier and no part of the design.
    split : str or list of str, optional
        Columns such as sex or time. Each combination of their values is analysed by itself.
    pool : str, list of str or True, optional
        Columns whose kinds of rows are meant to be analysed together; True for all. Any other
        column that sorts the rows, and has no role, stops the call.
    protocol : {"oecd", "ntp"}
        How each endpoint's test is chosen. The result's `steps` state those that were used.
    order : {"either", "increasing", "decreasing"} or mapping
        The change that is adverse; the other side is then not tested. A mapping gives it for the
        endpoints that it names, as `ranks` names them, and leaves "either" to the others.
    alpha : float
        The level within each endpoint, below 0.5. The checks that choose a test keep their own.
    ranks : str or list of str
        The endpoints to test by ranks: responses or, in a long table, values of a split.
    log : str, list of str or True, optional
        The endpoints to analyse as logarithms; True for all measurements. One that has a value
        of zero or less is not tested.
    grades : list or mapping, optional
        Grades in words, from lowest to highest: for every column that holds them, or by response.
    title : str, optional
        Of the report.
    equal_var : bool, optional
        By default each endpoint's variances are pooled unless they differ. True always pools them,
        and False gives every test of means its Welch form, whatever the checks find.
    **reading
        The options of `Groups.from_frame` or `Groups.from_file`, and those of a simulation.
        ``trials`` may map some of the responses to their trials. ``time`` and ``k``, or
        ``exposure``, make every response a tumour or a Poisson count. By default a missing value is
        omitted from its own endpoint, with a note, and a missing label is refused.

    Returns
    -------
    StudyResult
        With ``noec``, ``loec``, ``most_sensitive``, ``rows``, ``to_frame()``, ``to_html()`` and
        ``to_xlsx()``. An endpoint that cannot be tested has the cause as its ``status``, and stops
        nothing.

    Warns
    -----
    AssumptionWarning
        Once, if any row has ``cautions``; and if, with `responses`, a column that crosses the
        doses unevenly is pooled.

    See Also
    --------
    williams_test, step_down, screen

    Notes
    -----
    The level holds within an endpoint, not across them: of m endpoints without an effect, about
    ``0.05 m`` get a LOEC. A protocol chooses its test from the data, so even that is approximate.
    No compliance with any regulation is claimed.

    References
    ----------
    OECD (2006), Current approaches in the statistical analysis of ecotoxicity data, Series on
    Testing and Assessment 54.

    Examples
    --------
    >>> import isocone as ic
    >>> table = {
    ...     "dose": [0, 0, 0, 1, 1, 1, 3, 3, 3],
    ...     "liver": [10.1, 9.6, 10.4, 10.3, 9.9, 10.6, 12.2, 11.6, 12.5],
    ...     "heart": [1.02, 0.95, 0.99, 1.01, 0.97, 0.93, 0.96, 1.03, 0.98],
    ... }
    >>> study = ic.analyse_study(table, "dose")
    >>> [(row["response"], row["test"], row["loec"]) for row in study.rows]
    [('liver', 'williams', 3), ('heart', 'williams', None)]
    """
    protocol = one_of(protocol, argument("protocol"), tuple(PROTOCOLS))
    equal_var = None if equal_var is None else flag(equal_var, "equal_var", strict=True)
    if (alpha := probability(alpha, "alpha")) >= 0.5:
        text = "{} is {}, but the level of a study must be below 0.5, as 0.05 is"
        raise InputError(phrase(text, argument("alpha"), f"{alpha:g}"), argument="alpha")
    if not isinstance(title, str | None):
        raise InputError(f"title must be text, not {type(title).__name__}", argument="title")
    in_file = is_file(table_or_path)
    known = (*_OF_ANY_TABLE, *(FILE_OPTIONS if in_file else ()))
    own = (
        "responses",
        "split",
        "pool",
        "protocol",
        "order",
        "alpha",
        "ranks",
        "log",
        "title",
        "equal_var",
    )
    require_known(reading, (*own, *known), f"a study {'in a file' if in_file else 'in a frame'}")
    sim: Any = {name: reading.pop(name) for name in _SIMULATION if name in reading}
    seed = Simulation.from_options(sim).seed
    if "rng" in sim:
        sim["rng"] = seed
    asked, split = several(responses, "responses"), several(split, "split")
    if responses is not None and not asked:
        raise InputError(phrase("{} names no column", argument("responses")))
    source = StudyTable(table_or_path, by, asked, split, pool, grades=grades, **reading)

    names, left_out = _responses(source, split)
    factors, notes = _factors(source, split, names, left_out)
    splits = _splits(source, factors, notes)
    plan = Plan(names, [each for each, _ in splits], order, log, ranks)
    unused = [name for name in left_out if name not in factors]
    unasked, pooled = _pooled(source, names, unused, [rows for _, rows in splits])
    parts = _parts(source, splits)
    controls = _Controls([part for part in parts if isinstance(part, Part)], source.roles.levels)
    if grades is not None:
        _require_graded(source, names)
    headings = {name: source.heading(name) for name in names}

    def asked_of(name: Any, split: Split) -> Endpoint:
        own: Any = {
            "order": plan.order(name, split),
            "is_named_for_ranks": plan.is_ranked(name, split),
        }
        return Endpoint(
            name, split, heading=headings[name], alpha=alpha, equal_var=equal_var, **own
        )

    endpoints = tuple(
        _analysed(asked_of(name, each), part, plan, controls, PROTOCOLS[protocol], sim)
        for (each, _), part in zip(splits, parts, strict=True)
        for name in names
    )
    study = StudyResult(
        protocol=protocol,
        steps=steps_used(protocol, equal_var, alpha, endpoints),
        alpha=alpha,
        title=title,
        _dose_heading=source.heading(by),
        equal_var=equal_var is not False,
        by=by,
        split=tuple(factors),
        left_out={name: left_out[name] for name in unused},
        pooled=(*unasked, *pooled),
        notes=(*source.notes, *notes),
        origin=source.table.origin,
        seed=seed,
        _endpoints=endpoints,
    )
    _warn(unasked, endpoints)
    return study


def _warn(pooled: Sequence[str], endpoints: Sequence[Endpoint]) -> None:
    for note in pooled:
        text = "{} Name it in {} or {}."
        warn(AssumptionWarning(phrase(text, note, argument("split"), argument("pool"))))
    if doubted := sum(bool(each.cautions) for each in endpoints):
        warn(
            AssumptionWarning(
                f"the test is in doubt for {counted(doubted, 'endpoint')} of {len(endpoints):,}; "
                "see the cautions, which the report marks with \u2020"
            )
        )


def _responses(source: StudyTable, split: Sequence[Any]) -> tuple[list[Any], dict[Any, str]]:
    """Returns the columns to test, and why each other one without a role is not."""
    if source.named:
        return list(source.named), dict.fromkeys(source.free, "it was not asked for")
    doses = source.doses.codes
    splits = joint(np.zeros_like(doses), *(source.labels(name).codes for name in split))
    mirrors, names, left_out, designed = Mirrors(doses, splits), [], {}, []
    for name in source.free:
        if name in source.own_trials or name in source.own_grades:
            reason = None
        elif not (reason := excluded_by_heading(name)):
            values = source.measurements(name)
            if values is None and source.grades_of(name, source.table, least_share=0.5):
                reason = None
            elif values is None:
                reason = IN_WORDS
            elif not (reason := mirrors.excluded(values)):
                reason = mirrors.designed(values, name)
                designed += [name] if reason and not subject_of(str(name)) else []
        if reason:
            left_out[name] = reason
        else:
            names.append(name)
    if not names and len(designed) == 1:
        # The only column of numbers is the endpoint, however regular it looks.
        del left_out[designed[0]]
        return designed, left_out
    if not names:
        reasons = "".join(f"; {name!r}: {why}" for name, why in list(left_out.items())[:10])
        raise InputError(
            f"the table has no column of measurements{reasons}",
            remedy=phrase("name them with {}", argument("responses")),
        )
    return names, left_out


def _require_graded(source: StudyTable, names: Sequence[Any]) -> None:
    """Refuses grades that no endpoint has, since a slip in them would leave their column out."""
    if strays := [name for name in source.own_grades if name not in names]:
        text = "{} names {}, which is no endpoint; there are {}"
        raise InputError(phrase(text, argument("grades"), repr(strays[0]), listing(names)))
    if not any(source.grades_of(name, source.table) for name in names):
        text = "none of the endpoints {} holds the {}"
        raise InputError(phrase(text, listing(names), argument("grades")), argument="grades")


def _factors(
    source: StudyTable, given: Sequence[Any], names: Sequence[Any], others: Collection[Any]
) -> tuple[list[Any], list[str]]:
    """Returns the columns to split by.

    Different endpoints are never to be pooled, so theirs is added.
    """
    if len(names) > 1 or any(map(names_endpoints, given)):
        return list(given), []
    found = [name for name in others if names_endpoints(name)]
    # Under a heading such as "Measurement" may stand the values themselves, which seldom recur.
    most = len(source.table) / 2
    added = [name for name in found if 1 < len(source.labels(name).labels) <= most][:1]
    notes = [f"The column {name!r} is taken to name the endpoints." for name in added]
    return [*given, *added], notes


def _pooled(
    source: StudyTable, names: Sequence[Any], unused: Sequence[Any], splits: Sequence[Rows]
) -> tuple[list[str], list[str]]:
    """Stops at rows of different kinds, or returns notes on those pooled unasked and on request."""
    found = {name: source.measurements(name) for name in (*names, *source.roles.covariates)}
    measured = {name: values for name, values in found.items() if values is not None}
    others = [*unused, *source.selecting]
    call = source.call(names)
    return require_one_kind(source.table, call, source.doses, others, measured, splits)


def _splits(
    source: StudyTable, factors: Sequence[Any], notes: list[str]
) -> list[tuple[Split, Rows]]:
    """Returns each combination that occurs and its rows, in order of appearance; outer columns
    first.
    """
    count = len(source.doses.codes)
    if not factors:
        return [({}, np.arange(count))]
    columns = [source.labels(name) for name in factors]
    codes = np.array([column.codes for column in columns])
    rows = np.flatnonzero((codes >= 0).all(axis=0))
    if not len(rows):
        raise InputError(f"no row has a value in each of {listing(factors)}", argument="split")
    if lost := count - len(rows):
        notes.append(f"Left out, lacking a value of {listing(factors)}: {counted(lost, 'row')}.")
    rows = rows[np.lexsort(codes[::-1, rows])]
    starts = np.flatnonzero(np.diff(codes[:, rows]).any(axis=0)) + 1
    named = list(zip(factors, columns, strict=True))
    return [
        ({name: column.labels[column.codes[own[0]]] for name, column in named}, own)
        for own in np.split(rows, starts)
    ]


def _parts(source: StudyTable, splits: Sequence[tuple[Split, Rows]]) -> list[Part | InputError]:
    """Doses that cannot be ordered in any split are a fault of the call."""
    parts: list[Part | InputError] = []
    for _, rows in splits:
        try:
            parts.append(source.part(rows))
        except InputError as error:
            parts.append(error)
    if isinstance(parts[0], InputError) and not any(isinstance(each, Part) for each in parts):
        raise parts[0]
    return parts


class _Controls:
    """Keeps the lowest dose from standing in for a control that has no values."""

    def __init__(self, parts: Sequence[Part], levels: Any) -> None:
        orders = {tuple(part.doses) for part in parts if part.doses}
        self._levels = levels if isinstance(levels, list) else None
        self._doses = {dose for order in orders for dose in order[1:]}
        self._from_zero = set(filter(self._starts_at_zero, orders))

    @staticmethod
    def _starts_at_zero(labels: Sequence[Any]) -> bool:
        doses = doses_of(labels)
        return number_of(labels[0]) == 0 or (doses is not None and doses[0] == 0)

    def is_control(self, label: Any, part: Part) -> bool:
        if self._levels is not None:
            return bool(label == match_levels(self._levels, part.doses, "")[0])
        if label != part.doses[0] or label in self._doses:
            return False
        return not self._from_zero or tuple(part.doses) in self._from_zero


def _require_one_effect(data: Groups, by_ranks: bool) -> None:
    """Refuses one NOEC for strata, or values of a covariate, in which the effects differ."""
    kind = kind_of(data)
    if by_ranks and kind.strata is not None and not kind.is_binary:
        kind = kind.ranked()
    for check in check_interaction(kind).values():
        if not check.passed:
            raise InputError(check.message)


def _on_its_scale(data: Groups, asked: Endpoint, plan: Plan) -> Groups:
    """Takes logarithms if they are asked for. Asking for them all spares counts and grades."""
    kind = kind_of(data)
    is_measured = not (kind.is_binary or kind.variance_follows_mean or kind.is_ranked)
    is_logged = plan.is_logged(asked.response, dict(asked.split)) or (plan.logs_all and is_measured)
    return data.logged() if is_logged else data


def _analysed(
    asked: Endpoint,
    part: Part | InputError,
    plan: Plan,
    controls: _Controls,
    protocol: Protocol,
    sim: Mapping[str, Any],
) -> Endpoint:
    """Returns the endpoint with its data and its decision, or with the reason that it has none."""
    if isinstance(part, InputError):
        return replace(asked, fault=message_of(part))
    data = decision = None
    has_control, fault = True, ""
    try:
        data = part.groups(asked.response)
        if not (has_control := controls.is_control(data.labels[0], part)):
            fault = "the control group has no values"
        elif data.n_groups < 2:
            fault = "only the control group has values"
        else:
            data = _on_its_scale(data, asked, plan)
            _require_one_effect(data, asked.is_named_for_ranks)
            tests = Tests(data, asked.equal_var, sim, asked.order, asked.alpha)
            decision = protocol.decide(tests, asked.is_named_for_ranks)
    except (InputError, ConvergenceError) as error:
        fault = fault_of(error)
    return replace(
        asked, data=data, decision=decision, fault=fault, has_control=has_control
    ).settled()
