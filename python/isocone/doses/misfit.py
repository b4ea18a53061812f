"""Whether rates follow a curved shape, which the checks of the tests cannot tell."""

import numpy as np

from isocone.distributions.counts.tally import Tally
from isocone.errors import ConvergenceError, InfeasibleError
from isocone.fits.likelihood import Tallies, likeliest_rates
from isocone.inference.assumptions.check import Check
from isocone.inference.assumptions.order import LEVEL
from isocone.inference.assumptions.tails import square_tail
from isocone.orders import Layout, Order

_TIGHT = 1e-8


def check_shape(tally: Tally, order: Order, layout: Layout) -> Check | None:
    """The deviance of the likeliest rates, on as many degrees of freedom as constraints bind."""
    # A fraction of a trial, which Poly-k rates have, can lead Newton's method astray.
    sizes = tally.sizes if tally.is_poisson else tally.sizes.round().clip(1)
    tallies = Tallies(tally.counts, sizes, not tally.is_poisson)
    try:
        rates, cone, _ = likeliest_rates(tallies, order, layout)
    except InfeasibleError:
        return Check(False, 0.0, "the counts are impossible under the order")
    except ConvergenceError:
        return None
    rows = cone.normalised().dense()
    tight = rows[rows @ rates <= _TIGHT * rates.max()]
    pvalue = square_tail(tallies.deviance(rates), np.linalg.matrix_rank(tight) if len(tight) else 0)
    finding = "do not clearly break" if pvalue >= LEVEL else "contradict"
    text = f"the rates {finding} the order (lack of fit, p = {pvalue:.2g})"
    return Check(pvalue >= LEVEL, pvalue, text)
