"""The Cochran-Armitage test over many tables. Those with equal margins share a distribution."""

from collections.abc import Callable

import numpy as np

from isocone.checks import Array
from isocone.inference.analysis import Analysis
from isocone.inference.ranked_studies import DIRECTION, STEPS, of_smaller_tail
from isocone.inference.studies import Findings, equal_rows


def cochran_armitage_kernel(
    analysis_of: Callable[[int, int], Analysis],
    signs: tuple[int, ...],
    events: Array,
    trials: Array,
    found: Findings,
) -> Array:
    """Returns the table for `Findings.write`, of tables that all have the same groups.

    `analysis_of` takes a table's position and a sign, and gives the single test's analysis.
    """
    tables = np.full((len(signs), len(events), STEPS), np.nan)
    tables[..., DIRECTION] = 1.0
    margins, slopes = np.column_stack([trials, events.sum(axis=1)]), None
    for members in equal_rows(margins, np.arange(len(events))):
        for sign, table in zip(signs, tables, strict=True):
            analysis = analysis_of(int(members[0]), sign)
            slopes = (
                _slopes(events, trials, analysis.fields["scores"]) if slopes is None else slopes
            )
            # Given the margins, the correction for continuity is the same in every table.
            gaps = sign * (slopes[members] - slopes[members[0]])
            _, first, back = np.unique(gaps.round(13), return_index=True, return_inverse=True)
            tails = found.tails(analysis.distribution, analysis.statistic + gaps[first])
            table[members, :DIRECTION] = np.column_stack([analysis.statistic + gaps, tails[back]])
    return tables[0] if len(signs) == 1 else of_smaller_tail(*tables)


def _slopes(events: Array, trials: Array, scores: Array) -> Array:
    """Returns each table's standardised slope."""
    scores, totals = scores / np.abs(scores).max(), trials.sum(axis=1)
    scores = scores - scores[0]
    deviations, rates = scores - (trials @ scores / totals)[:, None], events.sum(axis=1) / totals
    variances = rates * (1 - rates) * (trials * deviations**2).sum(axis=1)
    excess = events - trials * rates[:, None]
    return np.asarray((excess * deviations).sum(axis=1) / np.sqrt(variances))
