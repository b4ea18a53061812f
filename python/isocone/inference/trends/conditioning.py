"""What the trend tests with fixed margins share."""

from functools import partial
from typing import Any

from isocone.distributions.margins.conditional import Margins, choose_law
from isocone.distributions.monte_carlo import SimulatedLaw
from isocone.errors import InputError
from isocone.fits.means import fit_means
from isocone.groups import Groups
from isocone.orders import Order, as_orders
from isocone.report.words import listing
from isocone.simulation import Simulation

_ROUGH = 0.1


def simple_order(order: Any, test: str, instead: str) -> Order:
    """`order` if it is "increasing" or "decreasing"; `instead` says what serves other orders."""
    (checked,) = as_orders(order, 1)
    if checked is None or not checked.direction:
        raise InputError(
            f"{test} needs order='increasing' or 'decreasing', not {order!r:.80}; {instead}"
        )
    return checked


def require_one_response(data: Groups, test: str) -> None:
    if data.n_responses > 1:
        raise InputError(
            f"{test} takes one response, but the data have {listing(data.responses)}; "
            "choose one, or use tbar_test"
        )


def conditional_fields(
    data: Groups,
    order: Order,
    margins: Margins,
    statistic: float,
    method: str,
    simulation: Simulation,
) -> dict[str, Any]:
    """The fields of a `TestResult` that follow from the margins."""
    method, law = choose_law(margins, method, simulation)
    pvalue, error = (float(part[0]) for part in law.pvalues(statistic))
    notes: tuple[str, ...] = ()
    if margins.is_degenerate:
        notes += ("Every observation is the same, so the data hold no evidence of a trend.",)
    if method == "asymptotic" and error > _ROUGH * max(pvalue, 1e-3):
        notes += ("The normal approximation is rough for these data; prefer method='auto'.",)
    fields = {"statistic": statistic, "pvalue": pvalue, "pvalue_error": error, "method": method}
    if isinstance(law, SimulatedLaw):
        law = law.detached()
        fields |= {"seed": simulation.seed, "n_resamples": simulation.draws}
    make_fit = partial(fit_means, data, order)
    return {**fields, "data": data, "notes": notes, "_law": law, "_make_fit": make_fit}
