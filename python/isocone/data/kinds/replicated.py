"""How counts keep their replicate rows, and how their tests allow for them."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from isocone.checks import Array, finite_floats, frozen_copy
from isocone.data import moments
from isocone.data.adjustment import Places
from isocone.data.checks import MAX_TOTAL
from isocone.data.kinds.base import Document, Trend
from isocone.distributions.comparisons import Comparisons
from isocone.distributions.counts.replicates import Overdispersion, Replicates
from isocone.distributions.counts.tally import Tally
from isocone.distributions.larger import Larger, with_larger_pvalues
from isocone.distributions.maxima.maximum import MaximumDistribution
from isocone.errors import InputError
from isocone.phrases import Note

_METHOD = "design effect"


def replicates_of(
    counts: Array, sizes: Array, numbers: Any, is_poisson: bool = False
) -> Replicates | None:
    """Returns the rows, or None if they are single trials. `numbers` counts each group's rows."""
    if not is_poisson and sizes.max() <= 1:
        return None
    rows = Tally(frozen_copy(counts.astype(float)), frozen_copy(sizes.astype(float)), is_poisson)
    return Replicates(rows, frozen_copy(numbers))


def selected(replicates: Replicates | None, groups: Places) -> Replicates | None:
    """Returns the rows of the groups at these positions."""
    if replicates is None:
        return None
    rows = replicates.rows.of(moments.rows_of_groups(replicates.numbers, groups))
    return replicates_of(rows.counts, rows.sizes, replicates.numbers[groups], rows.is_poisson)


def merged(parts: Sequence[Any], places: Sequence[Places]) -> Replicates | None:
    """Returns the rows of all the shards, if any has kept some. A total is then one more row."""
    if not any(part.kept_rows for part in parts):
        return None
    each = [
        part.kept_rows or Replicates(part.tally, np.ones(len(own), dtype=np.int64))
        for part, own in zip(parts, places, strict=True)
    ]
    group = np.concatenate([np.repeat(p, r.numbers) for p, r in zip(places, each, strict=True)])
    counts, sizes = np.hstack([(r.rows.counts, r.rows.sizes) for r in each])
    along = np.argsort(group, kind="stable")
    return replicates_of(counts[along], sizes[along], np.bincount(group), each[0].rows.is_poisson)


def document(replicates: Replicates | None) -> Document:
    if replicates is None:
        return {}
    rows = replicates.rows
    return {"replicates": {"counts": rows.counts, "sizes": rows.sizes, "rows": replicates.numbers}}


def restored(stored: Document, totals: Tally) -> Replicates | None:
    """Returns the stored rows, and refuses any that do not add up to the `totals`."""
    if (found := stored.get("replicates")) is None:
        return None
    if not isinstance(found, dict):
        raise InputError("replicates must be an object in the JSON")
    counts, sizes, numbers = (
        finite_floats(found[name], f"replicates.{name}", 1) for name in ("counts", "sizes", "rows")
    )
    whole = np.concatenate([counts, numbers, [] if totals.is_poisson else sizes])
    if (
        len(numbers) == len(totals.counts)
        and ((whole >= 0) & (whole <= MAX_TOTAL) & (whole == whole.round())).all()
        and len(counts) == len(sizes) == numbers.sum()
        and min(numbers.min(), sizes.min(initial=1)) > 0
        and (totals.is_poisson or (counts <= sizes).all())
    ):
        rows = numbers.astype(np.int64)
        sums = [moments.group_sums(each, rows) for each in (counts, sizes)]
        if np.allclose(sums, [totals.counts, totals.sizes], rtol=1e-12, atol=0):
            return replicates_of(counts, sizes, rows, totals.is_poisson)
    raise InputError("replicates in the JSON does not fit the rest of the data")


def note_on(replicates: Replicates) -> Note:
    text = f"The counts come in {len(replicates.rows.sizes):,} rows, which are taken as replicates."
    return Note.on("design", text)


def _note_on_pvalues(spread: Overdispersion) -> str:
    source = "each group's jackknife variance among its rows"
    if spread.variances is None:
        source = (
            f"the rows' design effect, {spread.effects[0]:.3g} on {spread.dfs[0]:.3g} degrees of "
            "freedom"
        )
    return f"Each p-value is the larger of that of the totals and that of a t test with {source}."


def comparisons_among_rows(found: Comparisons, spread: Overdispersion | None) -> Comparisons:
    """Returns the comparisons of the totals, with p-values that allow for the rows."""
    if spread is None:
        return found
    if scorer := spread.scorer:
        weights = scorer.weights(found.family.rows)
        scales = scorer.scales(weights)
        errors, each = scales.errors, scales.under(scorer.largest(weights.loadings, found.sides))
    else:
        errors = found.standard_errors * math.sqrt(spread.effects[0])
        each = [MaximumDistribution(found.family, spread.dfs[0], "auto", found.sides)] * len(errors)
    scaled = replace(found, standard_errors=errors, statistics=found.estimates / errors, each=each)
    tails = [own.sf_with_error(t) for own, t in zip(each, scaled.heights.tolist(), strict=True)]
    pvalues, pvalue_errors = np.transpose(tails)
    scaled.tails = pvalues, pvalue_errors
    found = with_larger_pvalues(found, scaled, _METHOD)
    found.notes += (_note_on_pvalues(spread),)
    return found


def trend_among_rows(
    found: Trend, spread: Overdispersion | None, totals: Tally, scores: Array
) -> Trend:
    """Returns the trend of the totals, with a p-value that allows for the rows."""
    if spread is None:
        return found
    scores = (scores - scores.min()) / np.ptp(scores)
    row, error = scores, 1.0
    if spread.variances is not None:
        row = totals.sizes * (scores - np.average(scores, weights=totals.sizes))
        error = math.sqrt(totals.pooled_variance * (row**2 @ (1 / totals.sizes)))
    wider, student = spread.of_one(row, error)
    larger = Larger(found.distribution, student, error / wider)
    pvalue = student.sf_with_error(larger.factor * found.statistic)[0]
    if pvalue > found.distribution.sf_with_error(found.statistic)[0]:
        larger = replace(larger, label=_METHOD)
    return found._replace(distribution=larger, notes=(*found.notes, _note_on_pvalues(spread)))
