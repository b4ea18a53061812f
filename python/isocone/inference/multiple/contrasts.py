"""Tests of one or several contrasts among the means."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from isocone.checks import one_of
from isocone.distributions.maxima.families import make_contrasts, row_sums
from isocone.errors import InputError
from isocone.inference.multiple.largest import Setting, null_law, setting_of
from isocone.inference.multiple.maximum_result import MaximumResult, maximum_result
from isocone.simulation import Simulation, SimulationOptions

_TITLES = {
    "changepoint": "Changepoint contrast test",
    "williams": "Williams-type contrast test",
    "marcus": "Marcus-type contrast test",
    "dunnett": "Dunnett's test",
    "maximin": "Maximin linear test",
    "polynomial": "Polynomial contrast test",
}


def _hypotheses(name: str | None, setting: Setting) -> tuple[str, str]:
    order = setting.order
    if name is None:
        sign = "positive" if order.direction > 0 else "negative"
        return "every contrast is zero", f"some contrast is {sign}"
    if name == "dunnett":
        side = "above" if getattr(order, "increasing", order.direction > 0) else "below"
        control = setting.dispersion.layout.label(getattr(order, "root", 0))
        return setting.null_hypothesis, f"some mean is {side} that of {control}"
    return setting.null_hypothesis, setting.alternative


def contrast_test(
    data: Any,
    contrasts: Any,
    *,
    order: Any = "increasing",
    method: str = "auto",
    **sim: Unpack[SimulationOptions],
) -> MaximumResult:
    """Test the largest of several contrasts, with adjusted p-values and simultaneous bounds.

    Parameters
    ----------
    data : Groups
        One response; the first group is the control.
    contrasts : str or array_like
        "dunnett" (each dose against the control), "williams" (the top dose, the top two and so on,
        pooled, against the control), "marcus" (the top few against the bottom few), "changepoint"
        (those of `max_t_test`), the single "maximin" or "polynomial" contrast of the order, or a
        matrix with a row for each contrast. Rows are in the order of R's multcomp.
    order : str or Order
        "increasing", or "decreasing", which negates the contrasts. "changepoint" and "maximin"
        take any cone, "polynomial" any named shape that is one, and "dunnett" also a `Tree`.
    method : {"auto", "integration", "permutation"}
        "auto" is permutation for counts if the null is equal means, and for ranks if one value
        holds over a fifth of them. Otherwise it is integration of the multivariate t law.
    **sim
        ``n_resamples``, ``rng``, ``threads``, ``progress`` and ``executor``, for permutation.

    Returns
    -------
    MaximumResult

    Notes
    -----
    The test is one-sided; for two sides, give a matrix with each row and its negative.
    Integration is not random. Contrasts that share one factor or form a Markov chain are
    integrated to 1e-8, and others by quasi-Monte Carlo; both keep their relative accuracy in the
    tail.

    Examples
    --------
    >>> import numpy as np
    >>> import isocone as ic
    >>> base = np.arange(-2, 3)
    >>> data = ic.Groups.from_samples(base, base, base + 1, base + 12)
    >>> [f"{p:.6g}" for p in ic.contrast_test(data, "dunnett").adjusted_pvalues]
    ['0.75', '0.331727', '2.98072e-09']
    """
    one_of(method, "method", ("auto", "integration", "permutation"))
    simulation = Simulation.from_options(sim)
    setting = setting_of(data, order)
    family = make_contrasts(contrasts, setting.order, setting.dispersion)
    name = contrasts if isinstance(contrasts, str) else None
    if name is None and setting.data.kind != "estimates":
        sums = setting.order.direction * row_sums(family.rows)
        for j in np.flatnonzero(sums):
            raise InputError(
                f"row {j} of contrasts sums to {sums[j]:.3g}, not to zero; subtract its mean, or "
                "use Groups.from_estimates to test functions that are not contrasts"
            )
    law = null_law(setting, family, method, simulation)
    title = "Multiple contrast test" if name is None else _TITLES[name]
    result = maximum_result(setting, family, law, title, _hypotheses(name, setting))
    # One contrast needs only Student's t.
    return replace(result, method="exact") if len(family) == 1 and result.seed is None else result
