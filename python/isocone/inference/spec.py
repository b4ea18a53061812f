"""The record of a test. Whatever runs tests by name reads this, and nothing else."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, get_args

from isocone.checks import one_of
from isocone.data.groups import Groups, require_groups
from isocone.distributions.chibar.cones import require_cone
from isocone.errors import InputError, warn
from isocone.estimates import Estimates, Feature, estimates_of
from isocone.estimates.base import DesignFeature
from isocone.estimates.proportions import as_counts
from isocone.inference import registry
from isocone.inference.analysis import Analysis, conclude
from isocone.inference.assumptions.review import alarm
from isocone.inference.columns import ColumnRoute
from isocone.inference.options import CONES, EQUAL_VAR, Option, OrderClass
from isocone.inference.planning import PowerRoute
from isocone.inference.question import Call, Question
from isocone.inference.result import TestResult
from isocone.inference.sides import analyse_sides
from isocone.keywords import require_known
from isocone.lazy import cached_property
from isocone.orders import Layout, Order, OrdersLike
from isocone.orders.either import mirror
from isocone.orders.parser import sided_orders
from isocone.orders.recognise import canonical
from isocone.phrases import argument, named_contrasts, named_test, phrase
from isocone.report.words import listing
from isocone.simulation import Simulation, SimulationOptions

MEASUREMENTS: tuple[Feature, ...] = ("observations", "summary", "estimates", "clusters")
ADJUSTED: tuple[Feature, ...] = ("covariates", "strata")
BY_PERMUTATION: tuple[Feature, ...] = ("ranks in strata", "counts in strata", "counts in clusters")

_OF_DESIGNS = get_args(DesignFeature)
_SIMULATION_OPTIONS = tuple(SimulationOptions.__annotations__)
_PLAIN_TYPES = frozenset({str, bool, float, type(None)})
_KEPT_CALLS = 256
_DEFAULT_SIMULATION = Simulation.from_options({}, 0)


@dataclass(frozen=True, eq=False, kw_only=True)
class TestSpec:
    """Pass it to `registry.register`.

    Attributes
    ----------
    name : str
        The stable key.
    title, purpose : str
        For reports, and for the manual's table of tests.
    analyse : callable
        From a `Question` to an `Analysis`.
    function : callable, optional
        The public function, which stands for the name too.
    called : str, optional
        How a message names the test, if not as ``name_test``.
    takes : tuple
        The features of data that the test allows for. Data with any other are refused.
    instead : mapping
        For a feature that it does not take, what to use; by default some tests that do.
    orders : OrderClass
    other_orders : str
        What to use for an order outside that class.
    one_sample : bool
        Whether the rows of a file need no column of groups.
    variance : {"either", "known", "estimated", "unused"}
        What the test assumes of it.
    two_sided : {"doubled", "exact"}
        By default `analyse` sees one side at a time, and the smaller tail is doubled. With "exact"
        it reads ``question.sides``, and for two gives a two-sided law and the `direction` found.
    order_role : {"shape", "scores", "side"}
        Whether the test relies on the means following the order along the groups, or along their
        doses, or takes only its side from it. With `variance`, this decides the checks.
    hypotheses : callable, optional
        The null and the alternative in words, if they are not the order's own. It takes the order,
        the layout and the number of sides, and needs no data, so that `screen` can report them.
    rests_on_fit : bool
        Whether the statistic comes from the restricted fit, so that reports and plots show it.
    counts_outcomes : bool
        Whether, unless a normal law is asked for, observations of 0 and 1 are taken as counts.
    by_ranks : str, optional
        The name of its counterpart by ranks, for data that are not normal.
    power, screen : class
        The routes of `power` and `screen`. The defaults call the test for every study or column.
    unequal_power, unequal_screen : class
        The same for ``equal_var=False``, which a test takes if `EQUAL_VAR` is among its options.
    """

    __test__ = False

    name: str
    title: str
    purpose: str
    analyse: Callable[[Question], Analysis]
    function: Callable[..., TestResult] | None = None
    called: str | None = None
    takes: tuple[Feature, ...] = MEASUREMENTS
    instead: Mapping[Feature, str] = field(default_factory=dict)
    orders: OrderClass = CONES
    other_orders: str = phrase("{} takes any cone", named_test("max-t"))
    several_responses: bool = False
    least_groups: int = 2
    one_sample: bool = False
    variance: Literal["either", "known", "estimated", "unused"] = "either"
    two_sided: Literal["doubled", "exact"] = "doubled"
    order_role: Literal["shape", "scores", "side"] = "shape"
    hypotheses: Callable[[Order, Layout, int], tuple[str, str]] | None = None
    rests_on_fit: bool = False
    counts_outcomes: bool = False
    by_ranks: str | None = None
    methods: tuple[str, ...] = ("auto",)
    options: tuple[Option, ...] = ()
    simulates: bool = True
    steps_down: bool = True
    power: type[PowerRoute] = PowerRoute
    screen: type[ColumnRoute] = ColumnRoute
    unequal_power: type[PowerRoute] = PowerRoute
    unequal_screen: type[ColumnRoute] = ColumnRoute

    @property
    def home(self) -> str:
        return getattr(self.analyse, "func", self.analyse).__module__

    @property
    def term(self) -> str:
        return self.called or named_test(self.name)

    @property
    def is_named_fully(self) -> bool:
        """Whether the test can be run with no option given."""
        return not any(option.required for option in self.options)

    @property
    def keywords(self) -> tuple[str, ...]:
        return "order", "method", *(each.name for each in self.options), *_SIMULATION_OPTIONS

    def __reduce__(self) -> tuple[Any, ...]:
        return registry.restored, (self.name, self.home)

    def __repr__(self) -> str:
        return f"TestSpec({self.name!r})"

    def run(self, data: Groups, order: OrdersLike = "increasing", **options: Any) -> Any:
        """The result. A test that simulates nothing ignores the options of a simulation."""
        result, warnings = self.run_quietly(data, order, **options)
        for warning in (*warnings, *alarm(self, result)):
            warn(warning)
        return result

    def run_quietly(
        self, data: Groups, order: OrdersLike = "increasing", **options: Any
    ) -> tuple[TestResult, tuple[Warning, ...]]:
        question = self.ask(data, order, **options)
        analysis = self.analysis(question)
        return conclude(self, question, analysis), analysis.warnings

    def analysis(self, question: Question) -> Analysis:
        """On as many sides as the call has."""
        is_plain = question.call.sides == "one"
        return self.analyse(question) if is_plain else analyse_sides(self, question)

    def hypotheses_of(self, question: Question) -> tuple[str, str]:
        if self.hypotheses is None:
            return question.hypotheses()
        return self.hypotheses(question.order, question.layout, question.sides)

    def side(self, question: Question, direction: int) -> Question:
        """One side of a two-sided question: for -1 the mirror image, and else its own orders."""
        call = replace(question.call, sides="one")
        if direction >= 0:
            return replace(question, call=call)
        forms = iter(question.orders)
        call = replace(call, orders=[order and mirror(next(forms)) for order in call.orders])
        return replace(self.question(question.data, call), is_mirror=True)

    def ask(self, data: Groups, order: OrdersLike = "increasing", **options: Any) -> Question:
        responses = require_groups(data, self.least_groups).n_responses
        types = (type(order), *map(type, options.values()))
        if _PLAIN_TYPES.issuperset(types):
            key = (order, responses, *options.items(), *types)
            if (call := self._plain_calls.get(key)) is None:
                call = self._call(data, order, options)
                if call.simulation is _DEFAULT_SIMULATION and len(self._plain_calls) < _KEPT_CALLS:
                    self._plain_calls[key] = call
        else:
            call = self._call(data, order, options)
        sides = call.sides
        question = self.question(data, call)
        if sides in ("both", "doubled") and question.direction < 0:
            # The positive side comes first, however the pair was spelled.
            return self.question(data, replace(self.side(question, -1).call, sides=sides))
        return question

    @cached_property
    def _plain_calls(self) -> dict[Hashable, Call]:
        """Checked arguments that are only words, numbers and switches."""
        return {}

    def _call(self, data: Groups, order: OrdersLike, options: dict[str, Any]) -> Call:
        orders, sides = sided_orders(order, data.n_responses)
        method = one_of(options.pop("method", "auto"), argument("method"), self.methods)
        if "equal_var" in options and EQUAL_VAR not in self.options:
            self.checked_equal_var(options.pop("equal_var"), data)
        checked = {
            each.name: each.checked(options.pop(each.name, each.default)) for each in self.options
        }
        return Call(self.name, orders, method, checked, self._sim(options), sides)

    def question(self, data: Groups, call: Call) -> Question:
        tested, kept, given = data, [0], [order for order in call.orders if order is not None]
        if len(call.orders) > 1 or not given:
            kept = [r for r, order in enumerate(call.orders) if order is not None]
            self.require_responses(len(kept), data.responses)
            tested = data if len(kept) == data.n_responses else data.select(responses=kept)
            if tested is not data and not self.several_responses:
                call, data, kept = replace(call, orders=given), tested, [0]
        estimates = estimates_of(tested, call.options.get("equal_var", True))
        if self.counts_outcomes and call.method in ("auto", "permutation"):
            estimates = as_counts(estimates)
        self._require_features(estimates)
        orders = [self.accepted(order, estimates.layout) for order in given]
        question = Question(call, data, kept, estimates, orders)
        if estimates.needs_equal_null and not question.cone.tight_means_equal:
            raise InputError(
                "ranks bend a straight line into a curve, and can test only the null hypothesis "
                "of equal means",
                remedy=f"for {call.orders[kept[0]]!r:.80} use the observations themselves",
            )
        return question

    def accepted(self, order: Order, layout: Layout) -> Order:
        """The canonical form of an order that this test takes."""
        form = canonical(order, layout)
        if not self.orders.accepts(form):
            problem = "{} needs {} to be {}, not {}"
            raise InputError(
                phrase(problem, self.term, argument("order"), self.orders.words, f"{order!r:.80}"),
                remedy=self.other_orders,
                argument="order",
            )
        require_cone(form)
        return form

    def checked_equal_var(self, value: Any, data: Groups | None = None) -> bool:
        is_equal: bool = EQUAL_VAR.checked(value)
        if is_equal or EQUAL_VAR in self.options:
            return is_equal
        if data is not None:
            # If no test can do it for these data, that is the thing to say.
            estimates_of(data, is_equal)
        one = named_contrasts("williams", "williams-type")
        raise InputError(
            phrase("{} cannot take {}", self.term, argument("equal_var", False)),
            remedy=phrase(
                "{} and {} can",
                named_test("ebar"),
                named_test("tbar") if self.several_responses else one,
            ),
            argument="equal_var",
        )

    def require_responses(self, restricted: int, names: Any) -> None:
        if not restricted:
            raise InputError(
                "every response is 'free', so there is nothing to test", argument="order"
            )
        if restricted > 1 and not self.several_responses:
            problem = "{} takes one response, or one restricted one, but {} of {} are restricted"
            raise InputError(
                phrase(problem, self.term, restricted, listing(names)),
                remedy=phrase("give the others the order 'free', or use {}", named_test("tbar")),
            )

    def _sim(self, options: Any) -> Simulation:
        if not options:
            return _DEFAULT_SIMULATION
        require_known(options, self.keywords, f"the {self.name} test")
        return Simulation.from_options(options, 0)

    def _require_features(self, estimates: Estimates) -> None:
        for feature in reversed(estimates.features):
            if feature in self.takes:
                continue
            if feature == "observations" and "counts" in self.takes and estimates.has_outcomes:
                continue
            kinds = tuple(each for each in self.takes if each not in _OF_DESIGNS)
            raise InputError(
                phrase("{} cannot allow for {}", self.term, feature)
                if feature in _OF_DESIGNS
                else phrase("{} takes {}, not {}", self.term, _either(kinds), feature),
                remedy=self.instead.get(feature) or _tests_taking(estimates.features),
                argument="data",
            )


def _either(words: tuple[str, ...]) -> str:
    *first, last = words
    return f"{', '.join(first)} or {last}" if first else last


def _tests_taking(features: tuple[Feature, ...]) -> str | None:
    able = [
        spec
        for spec in registry.specs().values()
        if spec.function and spec.is_named_fully and set(features) <= set(spec.takes)
    ]
    if not able:
        return None
    widest = min(
        able,
        key=lambda spec: (spec.variance != "either", spec.orders is not CONES, -len(spec.takes)),
    )
    return phrase("use {}", widest.term)
