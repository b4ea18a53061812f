"""The way of many studies through a kernel of ranks: in parts, by their groups, past the gate."""

from collections.abc import Iterator

import numpy as np

from isocone.checks import Array, thread_count
from isocone.data.placements import pooled_by_ranks
from isocone.data.variances import EqualVar, Gate
from isocone.inference.ranked_studies import STEPS, RankCall, RankKernel, Samples
from isocone.inference.studies import CONSTANT, OK, Positions, Studies, equal_rows

_VALUES_AT_ONCE = 1 << 21
_MOST_GROUPS_UNPOOLED = 33


def _parts(
    studies: Studies, chosen: Positions, threads: int
) -> Iterator[tuple[Positions, Samples]]:
    """Yields sets of studies that have the same groups, with their observations."""
    assert studies.values is not None
    sizes = np.broadcast_to(studies.sizes, studies.means.shape)
    for alike in equal_rows(sizes[chosen] > 0, chosen):
        present = sizes[alike][:, sizes[alike[0]] > 0].astype(np.int64)
        totals = present.sum(axis=1)
        cuts = np.flatnonzero(np.diff(totals.cumsum() // _VALUES_AT_ONCE)) + 1
        for part in np.split(np.arange(len(alike)), cuts):
            starts = totals[part].cumsum() - totals[part]
            values = np.ascontiguousarray(studies.values(alike[part]), np.float64)
            yield alike[part], Samples.ranked(values, starts, present[part], threads)


def test_ranks(
    kernel: RankKernel, call: RankCall, studies: Studies, chosen: Positions, equal_var: EqualVar
) -> Positions:
    """Writes the findings on the chosen studies, and returns those left for the single test."""
    found, left = call.found, [chosen[:0]]
    for members, samples in _parts(studies, chosen, thread_count(call.simulation.threads)):
        ranks, sizes = samples.ranks, samples.sizes.astype(float)
        if equal_var is None:
            pools = pooled_by_ranks(sizes, ranks.score_sds, ranks.at_end, samples.threads)
        else:
            pools = np.full(
                len(members), equal_var.pools if isinstance(equal_var, Gate) else equal_var
            )
        is_constant = ranks.runs == 1
        is_odd = (sizes.min(axis=1) == 1) | (sizes.shape[1] > _MOST_GROUPS_UNPOOLED)
        is_plain = ~is_constant & (pools | ~is_odd)
        found.flags[members[is_constant]] = CONSTANT
        left.append(members[~is_constant & ~is_plain])
        if not is_plain.any():
            continue
        members, pools = members[is_plain], pools[is_plain]
        table = kernel(call, samples.take(is_plain), ~pools)
        found.write(members, _with_absent_doses(table, studies.sizes_of(members[0])))
        found.flags[members], found.pooled[members] = OK, pools
        found.gated[members] = not isinstance(equal_var, bool)
        left.append(found.lacking(members))
    return np.concatenate(left)


def _with_absent_doses(table: Array, sizes: Array) -> Array:
    if table.shape[1] == STEPS or sizes.all():
        return table
    whole = np.full((len(table), STEPS + 3 * (len(sizes) - 1)), np.nan)
    whole[:, np.append(np.ones(STEPS, bool), np.repeat(sizes[1:] > 0, 3))] = table
    return whole
