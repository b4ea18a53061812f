"""The record of a test. Whatever runs tests by name reads this, and nothing else."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from isocone.data.groups import Groups, kind_of
from isocone.data.kinds.base import Feature, Kind
from isocone.distributions.chibar.cones import require_cone
from isocone.errors import InputError
from isocone.inference.analysis import Analysis
from isocone.inference.kernels import Kernels
from isocone.inference.options import CONES, CONES_OR_UNIMODAL, EQUAL_VAR, Option, OrderClass
from isocone.inference.question import Question
from isocone.orders import Layout, Order
from isocone.orders.recognise import canonical
from isocone.orders.shapes import SHAPES
from isocone.phrases import argument, named_contrasts, named_test, phrase
from isocone.report.words import listing
from isocone.simulation import SimulationOptions

MEASUREMENTS: tuple[Feature, ...] = ("observations", "summary", "estimates", "clusters")
COUNT_FEATURES: tuple[Feature, ...] = (
    "counts",
    "counts in strata",
    "counts in clusters",
    "counts in strata and clusters",
)
ADJUSTED: tuple[Feature, ...] = ("covariates", "strata")
BY_PERMUTATION: tuple[Feature, ...] = ("ranks in strata", "counts in strata", "counts in clusters")

_SIMULATION_OPTIONS = tuple(SimulationOptions.__annotations__)


@dataclass(frozen=True, eq=False, kw_only=True)
class TestSpec:
    """The record of one test, which is passed to `registry.register`.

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
    several_responses, each_response : bool
        Whether it tests several responses as one, or each of them under one familywise level.
    one_sample : bool
        Whether the rows of a file need no column of groups.
    variance : {"either", "known", "estimated", "unused"}
        What the test assumes of it.
    two_sided : {"doubled", "exact"}
        By default `analyse` sees one side at a time, and the smaller tail is doubled. With "exact"
        it reads ``question.sides``, and gives a two-sided distribution and the `direction` found.
    order_role : {"shape", "scores", "side"}
        Whether the test relies on the means following the order along the groups, or along their
        doses, or takes only its side from it. With `variance`, this decides the checks.
    hypotheses : callable, optional
        The null and the alternative in words, if they are not the order's own. It takes the order,
        the layout and the number of sides, and needs no data, so that `screen` can report them.
    rests_on_fit : bool
        Whether the statistic comes from the restricted fit, so that reports and plots show it.
    counts_outcomes : bool
        Whether a response of two values is taken as counts, unless ``equal_var=True``.
    ranks : bool
        Whether the test is given the ranks of all the observations.
    by_ranks : str, optional
        The name of its counterpart by ranks, for data that are not normal.
    for_counts : callable, optional
        Given this record and a question about counts, it returns the test that answers.
    stand_in : callable, optional
        Given a question whose variances are not pooled, the record of the test that answers it in
        this one's place, if any does.
    decide : callable, optional
        For a test that finds a NOEC. It takes the result and the options of the call, and returns
        the result with its verdict, and any further warnings.
    has_control : bool
        Whether the first group is a control, without which a study cannot be tested.
    kernels : Kernels
        Its quick ways through many studies, for `screen`, `power` and `sample_size`.
    """

    __test__ = False

    name: str
    title: str
    purpose: str
    analyse: Callable[[Question], Analysis]
    function: Callable[..., Any] | None = None
    called: str | None = None
    takes: tuple[Feature, ...] = MEASUREMENTS
    instead: Mapping[Feature, str] = field(default_factory=dict)
    orders: OrderClass = CONES
    other_orders: str = phrase("{} takes any cone", named_test("max-t"))
    several_responses: bool = False
    each_response: bool = False
    least_groups: int = 2
    one_sample: bool = False
    variance: Literal["either", "known", "estimated", "unused"] = "either"
    two_sided: Literal["doubled", "exact"] = "doubled"
    order_role: Literal["shape", "scores", "side"] = "shape"
    hypotheses: Callable[[Order, Layout, int], tuple[str, str]] | None = None
    rests_on_fit: bool = False
    counts_outcomes: bool = False
    ranks: bool = False
    by_ranks: str | None = None
    methods: tuple[str, ...] = ("auto",)
    options: tuple[Option, ...] = ()
    simulates: bool = True
    steps_down: bool = True
    for_counts: Callable[[TestSpec, Question], TestSpec] | None = None
    stand_in: Callable[[Question], TestSpec | None] | None = None
    decide: Callable[[Any, Mapping[str, Any]], tuple[Any, tuple[Warning, ...]]] | None = None
    has_control: bool = False
    kernels: Kernels = field(default_factory=Kernels)

    @property
    def home(self) -> str:
        return getattr(self.analyse, "func", self.analyse).__module__

    @property
    def term(self) -> str:
        return self.called or named_test(self.name)

    def reads_ranks(self, data: Kind) -> bool:
        """Returns whether the test depends on these data only through their ranks."""
        return data.is_ranked or (self.variance == "unused" and "ranks" in self.takes)

    @property
    def is_named_fully(self) -> bool:
        """Returns whether the test can be run with no option given."""
        return not any(option.required for option in self.options)

    @property
    def keywords(self) -> tuple[str, ...]:
        return "order", "method", *(each.name for each in self.options), *_SIMULATION_OPTIONS

    def __repr__(self) -> str:
        return f"TestSpec({self.name!r})"

    def hypotheses_of(self, question: Question) -> tuple[str, str]:
        if self.hypotheses is None:
            return question.hypotheses()
        return self.hypotheses(question.order, question.layout, question.sides)

    def accepted(self, order: Order, layout: Layout) -> Order:
        """Returns the canonical form of an order that this test takes."""
        form = canonical(order, layout)
        if not self.orders.accepts(form):
            problem = "{} needs {} to be {}, not {}"
            raise InputError(
                phrase(problem, self.term, argument("order"), self.orders.words, f"{order!r:.80}"),
                remedy=self.other_orders,
                argument="order",
            )
        if self.orders is not CONES_OR_UNIMODAL or form != SHAPES["unimodal"]:
            require_cone(form)
        return form

    def checked_equal_var(self, value: Any, data: Groups | None = None) -> Any:
        choice = EQUAL_VAR.checked(value)
        if EQUAL_VAR in self.options:
            return choice
        if choice is not False:
            return True
        if data is not None:
            # If no test can do it for these data, that is the thing to say.
            kind_of(data).with_own_variances()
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
        if restricted > 1 and not (self.several_responses or self.each_response):
            problem = "{} takes one response, or one restricted one, but {} of {} are restricted"
            raise InputError(
                phrase(problem, self.term, restricted, listing(names)),
                remedy=phrase("give the others the order 'free', or use {}", named_test("tbar")),
            )
