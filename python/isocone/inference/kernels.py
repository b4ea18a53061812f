"""What a test tells the code that runs it on many studies at once."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from isocone.checks import Array
from isocone.distributions.maxima import families
from isocone.inference.question import Question
from isocone.orders import Tree

Name = Literal["largest", "least", "squares", "williams", "ratio"]

_KERNEL_FAMILIES: dict[families.Family, str] = {
    families.changepoints: "splits",
    families.top_runs: "top runs",
    families.top_against_bottom: "top against bottom",
    families.against_control: "against control",
    families.maximin: "maximin",
    families.polynomial: "linear",
}


class Statistic(NamedTuple):
    """A statistic that the core finds from each study's sizes, means and sums of squares.

    Attributes
    ----------
    name : str
        The largest or the least t statistic of the family, the signed sum of their squares,
        Williams' statistic, or the likelihood ratio.
    family : str
        Contrasts that the core makes for each study's own sizes, under a simple order; or "given".
    rows : ndarray, optional
        The given contrasts, which hold for the question's sizes alone.
    cone : tuple, optional
        For the ratio of an order that is not simple: its cone at the question's sizes, and whether
        a shift of the means changes the statistic.
    """

    name: Name
    family: str = "none"
    rows: Array | None = None
    cone: tuple[Any, bool] | None = None

    @property
    def suits_any_sizes(self) -> bool:
        return self.rows is None and self.cone is None


@dataclass(frozen=True)
class Kernels:
    """A test's quick ways. Where none serves, the single test is run on every study.

    Attributes
    ----------
    means : callable, optional
        It is given a question about a design without data, whose variances may be pooled or not.
        It returns the `Statistic` of the single test, or None.
    ranks : callable, optional
        A `RankKernel`, which tests the ranks of many studies under a monotone order.
    counts : callable, optional
        It tests many tables of events and trials, under a monotone order.
    columns : class, optional
        A `ColumnRoute`, for a statistic of the classical test that needs every observation.
    power : tuple of classes
        Each is a `PowerRoute` that integrates, or that draws less than whole studies.
    """

    means: Callable[[Question], Statistic | None] | None = None
    columns: Any = None
    power: tuple[Any, ...] = ()
    ranks: Callable[..., Array] | None = None
    counts: Callable[..., Array] | None = None


def of_family(make_family: families.Family, question: Question, name: Name) -> Statistic:
    """Returns a statistic of the contrasts that `make_family` gives."""
    order = question.order
    if order.direction and make_family in _KERNEL_FAMILIES:
        return Statistic(name, _KERNEL_FAMILIES[make_family])
    return Statistic(name, "given", make_family(order, question.tested.dispersion(order)[0]).rows)


def of_stand_in(question: Question) -> Statistic:
    """Returns the statistic of `stand_ins.by_contrasts`."""
    return of_family(stand_in_family(question), question, "largest")


def stand_in_family(question: Question) -> families.Family:
    """Returns the contrasts of max-t, or Dunnett's under a tree, where max-t has little power."""
    return families.against_control if isinstance(question.order, Tree) else families.changepoints
