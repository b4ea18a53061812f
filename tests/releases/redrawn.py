"""Calls whose sample points have changed, so that their answers moved within their errors."""

import re

_SAMPLED = r"critical_value|confidence_interval|steps|power|sf|cdf|isf|pvalue|to_dict"

# Patterns for the cases and for their attributes, and how far those may move: about the stated
# error of quasi-Monte Carlo, or three standard errors of a simulation.
REDRAWN = [
    (r"(max_t_test|MaxT) .*(estimates|order=(grid|dominance|both)|method=qmc).*", _SAMPLED, 3e-5),
    (r"(contrast_test|step_down|screen) .*=marcus.*", _SAMPLED, 3e-5),
    # From 400 or 200 draws of T*.
    (r"tbar_test data=two(-summary)? method=bound", "critical_value", 0.08),
    (r"tbar_test data=two-summary method=auto", "critical_value", 0.08),
    (r"TStar .*", "isf", 0.08),
    (r"TStar .*", "sf|cdf", 0.02),
    (r"sample_size test=tbar .* method=bound", "power|to_dict", 0.03),
]

# Today's side of these comparisons takes so many draws that only the release's noise is left.
_STEADIED, _STEADY_DRAWS = r"TStar .*", 4_000_000


def redrawn(case, call, thing):
    """What stands for `thing`, the outcome of `call`, where an attribute has noise."""
    return call(n_resamples=_STEADY_DRAWS) if re.fullmatch(_STEADIED, case) else thing


def noise_of(case, attribute):
    fitting = (
        noise
        for cases, attributes, noise in REDRAWN
        if re.fullmatch(cases, case) and re.fullmatch(attributes, attribute)
    )
    return next(fitting, 0.0)
