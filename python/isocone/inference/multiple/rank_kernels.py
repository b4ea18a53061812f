"""The tests of ranks against a control, over many studies at once."""

import numpy as np

from isocone import _core
from isocone.checks import Array
from isocone.data.groups import Groups
from isocone.data.kinds.ranks import calls_for_permutation
from isocone.inference.asking import ask
from isocone.inference.ranked_studies import (
    DIRECTION,
    MISFIT,
    STEPS,
    RankCall,
    Samples,
    larger,
    leading_side,
    of_smaller_tail,
    trend,
)
from isocone.inference.registry import spec_of
from isocone.inference.studies import Marks, distinct_rows
from isocone.inference.unequal_spreads import score_loadings


def _is_permuted(call: RankCall, samples: Samples) -> Marks:
    if call.options["equal_var"] is True:
        return np.zeros(len(samples), bool)
    keys = np.column_stack([samples.sizes, samples.ranks.longest.astype(np.int64)])
    first, back = distinct_rows(keys)
    return np.array([calls_for_permutation(row[:-1], row[-1]) for row in keys[first].tolist()])[
        back
    ]


def _permute(
    call: RankCall,
    name: str,
    signs: tuple[int, ...],
    samples: Samples,
    heights: Array,
    tails: Array,
) -> None:
    """Writes the `tails` of the studies that the single test permutes, from its distribution."""
    spec, is_permuted = spec_of(name), _is_permuted(call, samples)
    is_constant = samples.ranks.runs == 1
    tails[is_permuted & is_constant] = 1.0, 0.0
    for members in samples.patterns(np.flatnonzero(is_permuted & ~is_constant)):
        ends = samples.sizes[members[0], :-1].cumsum()
        data = Groups.from_samples(*np.split(samples.of_study(members[0]), ends))
        distribution = spec.analyse(ask(spec, data, trend(signs), **call.options)).distribution
        tails[members] = call.found.tails(distribution, heights[members])


def _standardised_means(samples: Samples) -> Array:
    ranks = samples.ranks
    return np.asarray(
        ranks.means / np.sqrt(np.where(ranks.runs > 1, ranks.variances, 1.0))[:, None]
    )


def dunn_kernel(call: RankCall, samples: Samples, is_own: Marks) -> Array:
    means, sizes = _standardised_means(samples), samples.sizes
    errors = np.sqrt(1 / sizes[:, 1:] + 1 / sizes[:, :1])
    statistics = call.signs[0] * (means[:, 1:] - means[:, :1]) / errors
    heights = np.abs(statistics) if len(call.signs) == 2 else statistics
    tails, needs_all = np.empty((*heights.shape, 2)), is_own | call.found.has_steps
    for steps in set(needs_all.tolist()):
        chosen = needs_all == steps
        found = call.of_normal_means("dunnett", sizes[chosen], means[chosen], call.signs, steps)
        # Unless all are needed, every dose takes the least p-value.
        least = np.column_stack([found.pvalues, found.errors])[:, None]
        tails[chosen] = found.steps[..., 1:] if steps else least
    _permute(call, "dunn", call.signs, samples, heights, tails)
    return of_comparisons(call, samples, is_own, statistics, tails)


def of_comparisons(
    call: RankCall, samples: Samples, is_own: Marks, statistics: Array, tails: Array
) -> Array:
    """Returns the findings, given each dose's statistic and its classical adjusted p-value."""
    is_two_sided, table = len(call.signs) == 2, call.table(samples)
    heights = np.abs(statistics) if is_two_sided else statistics
    if is_own.any():
        signs = np.where(statistics[is_own] < 0, -1.0, 1.0) if is_two_sided else call.signs[0]
        own = _adjusted_placements(samples.take(is_own), signs, len(call.signs))
        tails[is_own] = larger(tails[is_own], own)
    is_least = tails[..., 0] == tails[..., 0].min(axis=1, keepdims=True)
    index = np.where(is_least, heights, -np.inf).argmax(axis=1)
    deciding = np.arange(len(index)), index
    table[:, :DIRECTION] = np.column_stack([heights[deciding], tails[deciding]])
    if is_two_sided:
        lead = leading_side(statistics.max(axis=1), -statistics.min(axis=1))
        is_highest = index == heights.argmax(axis=1)
        table[:, DIRECTION] = np.where(is_highest, lead, np.sign(statistics[deciding]))
    if call.found.has_steps:
        table[:, STEPS:] = np.dstack([statistics, tails]).reshape(len(table), -1)
    return table


def _adjusted_placements(samples: Samples, signs: Array | int, sides: int) -> Array:
    """Returns the adjusted p-values from placement variances, or zero where those vanish."""
    (placed, rows, sizes), shape = samples.against_control(), samples.sizes[:, 1:].shape
    placed = placed.tempered(rows, sizes) if shape[1] > 1 else placed
    scores = signs * np.where(placed.errors > 0, placed.scores(), np.nan).reshape(shape)
    loadings = score_loadings(placed, rows, sizes).reshape(*shape, -1)
    scores = scores if sides == 1 else scores.clip(0)
    return _core.largest_scores(loadings, scores, sides, samples.threads).reshape(*shape, 2)


def shirley_kernel(call: RankCall, samples: Samples, is_own: Marks) -> Array:
    groups, has_steps = samples.sizes.shape[1], call.found.has_steps
    tables = [call.table(samples) for _ in call.signs]
    placed = samples.take(is_own).against_control()[0] if is_own.any() else None
    for dose in range(1 if has_steps else groups - 1, groups):
        left, is_top = samples.first(dose + 1), dose == groups - 1
        means = _standardised_means(left)
        for sign, table in zip(call.signs, tables, strict=True):
            # The lack of fit comes with the steps.
            found = call.of_normal_means(
                "williams", left.sizes, means, (sign,), has_steps and is_top
            )
            tails = np.column_stack([found.pvalues, found.errors])
            _permute(call, "shirley", (sign,), left, found.statistics, tails)
            if placed is not None:
                tails[is_own] = larger(tails[is_own], placed.tails(sign)[dose - 1 :: groups - 1])
            table[:, :DIRECTION] = np.column_stack([found.statistics, tails])
            table[:, MISFIT] = found.misfits
            if has_steps:
                table[:, STEPS + 3 * (dose - 1) :][:, :3] = table[:, :DIRECTION]
    return tables[0] if len(tables) == 1 else of_smaller_tail(*tables)
