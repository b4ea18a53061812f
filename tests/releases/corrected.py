"""Calls whose released answer was wrong. Each right value has a test of its own elsewhere."""

import re

# A pattern for the names of the cases, and what was wrong.
CORRECTED = {
    r"screen test=(max-t|changepoint|dunnett|williams-type|marcus) order=either": (
        "the p-value was doubled, and so larger than the exact one of the single test"
    ),
    r"kudo_test data=known(-estimates)? contrast=maximin": "the contrast ignored the variances",
    r"(max_t_test|contrast_test) data=(counts|binary|late-events)( .*)?": (
        "bounds on counts covered too seldom, and comparisons pooled groups that were not in them"
    ),
    r"step_down test=(max-t|changepoint|williams-type|marcus|dunnett|maximin|polynomial) "
    r"data=(counts|binary|late-events)": "the same, at each step",
}


def is_corrected(name):
    return any(re.fullmatch(pattern, name) for pattern in CORRECTED)
