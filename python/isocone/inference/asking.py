"""From the arguments of a test to its question, and on to its analysis on one side or two."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, cast, get_args

from isocone.checks import one_of
from isocone.data.groups import Groups, kind_of, require_groups
from isocone.data.kinds.base import DesignFeature, Feature, Kind
from isocone.data.positions import with_settled_positions
from isocone.data.variances import EqualVar, Gate
from isocone.distributions.comparisons import sign_of_lead
from isocone.errors import InputError
from isocone.inference.analysis import Analysis
from isocone.inference.means import fit_means
from isocone.inference.options import CONES, CONES_OR_UNIMODAL, EQUAL_VAR
from isocone.inference.question import Call, Question
from isocone.inference.registry import specs
from isocone.inference.spec import TestSpec
from isocone.inference.two_values import on_scale_of_response, with_outcomes_counted
from isocone.inference.unequal_spreads import allowing_for_spreads
from isocone.keywords import require_known
from isocone.orders import OrdersLike
from isocone.orders.either import mirror
from isocone.orders.parser import sided_orders
from isocone.phrases import argument, phrase
from isocone.simulation import Simulation, SimulationOptions

_OF_DESIGNS = get_args(DesignFeature)
LEAVE_VARIANCES_OPEN = ("auto", "bootstrap")
_DEFAULT_SIMULATION = Simulation.from_options({}, 0)


def ask(spec: TestSpec, data: Groups, order: OrdersLike = "increasing", **options: Any) -> Question:
    """Checks the arguments against the test's record."""
    orders, sides = sided_orders(order, require_groups(data, spec.least_groups).n_responses)
    data = with_settled_positions(data, order, cov=options.get("cov"))
    method = options.pop("method", "auto")
    if type(method) is not str or method not in spec.methods:
        method = one_of(method, argument("method"), spec.methods)
    if "equal_var" in options and EQUAL_VAR not in spec.options:
        spec.checked_equal_var(options.pop("equal_var"), data)
    checked = {
        each.name: each.checked(options.pop(each.name, each.default)) for each in spec.options
    }
    if checked.get("equal_var", True) is None and _is_classical(method, checked):
        checked["equal_var"] = True
    simulation = _DEFAULT_SIMULATION
    if options:
        require_known(options, spec.keywords, f"the {spec.name} test")
        simulation = Simulation.from_options(cast(SimulationOptions, options), 0)
    question = question_of(spec, data, Call(spec.name, orders, method, checked, simulation, sides))
    if sides in ("both", "doubled") and question.direction < 0:
        # The positive side comes first, however the pair was spelled.
        return question_of(spec, data, replace(one_side(spec, question, -1).call, sides=sides))
    return question


def _is_classical(method: str, options: Mapping[str, Any]) -> bool:
    return method not in LEAVE_VARIANCES_OPEN or options.get("cov") is not None


def is_published(options: Mapping[str, Any]) -> bool:
    """Returns whether the options give or imply ``equal_var=True``, the published test."""
    if (choice := EQUAL_VAR.checked(options.get("equal_var"))) is None:
        return _is_classical(options.get("method", "auto"), options)
    return choice is True


def question_of(spec: TestSpec, data: Groups, call: Call) -> Question:
    """Returns the question of a checked call, and refuses data that the test cannot allow for."""
    chosen, kept, given = data, [0], [order for order in call.orders if order is not None]
    if len(call.orders) > 1 or not given:
        kept = [r for r, order in enumerate(call.orders) if order is not None]
        spec.require_responses(len(kept), data.responses)
        chosen = data if len(kept) == data.n_responses else data.select(responses=kept)
        if chosen is not data and not spec.several_responses:
            call, data, kept = replace(call, orders=given), chosen, [*range(len(kept))]
    observed = kind_of(chosen)
    tested, call = with_outcomes_counted(spec, observed, call)
    choice = call.gate or call.options.get("equal_var", True)
    if choice is not True and spec.reads_ranks(tested):
        call = _with_choice(call, tested.rank_gate if choice is None else choice)
    elif choice is not True:
        call = _with_choice(call, tested.gate if choice is None else choice)
        tested = tested.with_variances(call.equal_var)
    _require_features(spec, observed if call.is_counted else tested)
    orders = [spec.accepted(order, tested.layout) for order in given]
    seen = tested.jointly_ranked() if spec.ranks and not tested.variance_follows_mean else tested
    seen = seen.permuted_if_few() if seen.is_ranked and not call.is_classical else seen
    question = Question(call, data, kept, seen, orders)
    if tested.is_ranked and not question.cone.tight_means_equal:
        raise InputError(
            "ranks bend a straight line into a curve, and can test only the null hypothesis "
            "of equal means",
            remedy=f"for {call.orders[kept[0]]!r:.80} use the observations themselves",
        )
    return question


def _may_pool(choice: EqualVar) -> bool:
    return choice.pools if isinstance(choice, Gate) else choice is not False


def _with_choice(call: Call, choice: EqualVar) -> Call:
    """Returns the call with what was chosen for the variances, so that it is chosen only once."""
    gate = choice if isinstance(choice, Gate) else None
    options = {**call.options, "equal_var": _may_pool(choice)}
    return Call(call.name, call.orders, call.method, options, call.simulation, call.sides, gate)


def _require_features(spec: TestSpec, tested: Kind) -> None:
    for feature in reversed(tested.features):
        if feature in spec.takes:
            continue
        if feature == "observations" and "counts" in spec.takes and tested.counted:
            continue
        *first, last = (each for each in spec.takes if each not in _OF_DESIGNS)
        taken = f"{', '.join(first)} or {last}" if first else last
        raise InputError(
            phrase("{} cannot allow for {}", spec.term, feature)
            if feature in _OF_DESIGNS
            else phrase("{} takes {}, not {}", spec.term, taken, feature),
            remedy=spec.instead.get(feature) or _test_that_takes(tested.features),
            argument="data",
        )


def _test_that_takes(features: tuple[Feature, ...]) -> str | None:
    able = [
        spec
        for spec in specs().values()
        if spec.function and spec.is_named_fully and set(features) <= set(spec.takes)
    ]
    if not able:
        return None
    widest = min(
        able,
        key=lambda spec: (
            spec.variance != "either",
            spec.orders not in (CONES, CONES_OR_UNIMODAL),
            -len(spec.takes),
        ),
    )
    return phrase("use {}", widest.term)


def one_side(spec: TestSpec, question: Question, direction: int) -> Question:
    """Returns one side of a two-sided question: for -1 the mirror image, else its own orders."""
    call = replace(question.call, sides="one")
    if direction >= 0:
        return replace(question, call=call)
    forms = iter(question.orders)
    call = replace(call, orders=[order and mirror(next(forms)) for order in call.orders])
    return replace(question_of(spec, question.data, call), is_mirror=True)


def analyse(spec: TestSpec, question: Question) -> Analysis:
    """Analyses as many sides as the call has. By default, the smaller tail of two is doubled."""
    sides = question.call.sides
    if spec.stand_in and not question.tested.pools:
        spec = spec.stand_in(question) or spec
    if spec.for_counts and question.tested.variance_follows_mean:
        spec = spec.for_counts(spec, question)
    if question.tested.outcomes != (0, 1):
        spec = replace(spec, analyse=partial(on_scale_of_response, spec))
    if not question.call.pools and spec.reads_ranks(question.tested):
        spec = replace(spec, analyse=partial(allowing_for_spreads, spec))
    if sides == "one":
        return spec.analyse(question)
    if sides == "chosen":
        analysis = spec.analyse(one_side(spec, question, 1))
        analysis.double()
        return analysis
    if sides == "both" and spec.two_sided == "exact":
        analysis = spec.analyse(question)
        assert analysis.direction is not None
        found = one_side(spec, question, analysis.direction)
        if not (analysis.hypotheses or spec.hypotheses):
            mirrored = one_side(spec, question, -1)
            analysis.hypotheses = question.describe_tight(), _either_clause(question, mirrored)
    else:
        analysis, found = _better_side(spec, question)
    orders = [order or "free" for order in found.call.orders]
    analysis.make_fit = analysis.make_fit or partial(fit_means, found.data, orders)
    return analysis


def _better_side(spec: TestSpec, question: Question) -> tuple[Analysis, Question]:
    questions = one_side(spec, question, 1), one_side(spec, question, -1)
    first, second = map(spec.analyse, questions)
    lead = sign_of_lead(second.pvalue()[0], first.pvalue()[0])
    lead = lead or sign_of_lead(first.statistic, second.statistic)
    if question.order_is_null:
        # The null hypothesis holds if either side does, so both must be rejected.
        lead = -lead
    analysis, found = (second, questions[1]) if lead < 0 else (first, questions[0])
    analysis.direction = lead
    if question.order_is_null:
        analysis.hypotheses = _either_clause(*questions), "the means break both orders"
        return analysis, found
    if first.hypotheses and second.hypotheses:
        alternatives = dict.fromkeys([first.hypotheses[1], second.hypotheses[1]])
        analysis.hypotheses = first.hypotheses[0], ", or ".join(alternatives)
    elif spec.hypotheses:
        analysis.hypotheses = spec.hypotheses(question.order, question.layout, 2)
    else:
        analysis.hypotheses = question.describe_tight(), _either_clause(*questions)
    analysis.double()
    return analysis, found


def _either_clause(first: Question, second: Question) -> str:
    if first.data.n_responses > 1:
        return f"{first.describe()}; or the reverse of all this"
    return f"{first.describe()}, or {second.describe()}"
