"""The gate, which decides from the groups' spreads whether a test may pool their variances.

It never reads the means, and it is passed once, by all the groups together.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from isocone import _core
from isocone.checks import Array, flag
from isocone.report.words import group_name, p_value_clause
from isocone.storage.documents import stored

BARTLETT_LEVEL = 0.01


@stored("gate")
class Gate(NamedTuple):
    """The gate's verdict, its reason as a clause, and the p-value of Bartlett's test.

    Given as `equal_var`, it holds a part of the data to the choice that was made on the whole.
    `is_counted` says that no variance was estimated, since the response was taken as counts.
    """

    pools: bool
    reason: str
    pvalue: float
    is_counted: bool = False

    @property
    def verdict(self) -> str:
        """Returns what is done with the variances, and why, as a summary says it."""
        done = "pooled" if self.pools else "each group's own"
        done = "those of counts" if self.is_counted else done
        return f"{done}, as {self.reason}"


EqualVar = bool | Gate | None
"""The argument `equal_var`. None leaves the choice to the gate."""

_ALIKE = "they do not differ clearly"


def checked_equal_var(value: Any, name: str = "equal_var") -> EqualVar:
    return value if value is None or type(value) is Gate else flag(value, name, strict=True)


def gate_of(
    labels: Sequence[Any], sizes: Array, dfs: Array, sds: Array, scale: float = 1.0
) -> Gate | None:
    """Returns the verdict on one response, or None unless two variances can be compared.

    It fails if one variance exceeds that of the other groups by an F test, whose level is higher
    for a smaller group, or if Bartlett's test rejects. `scale` multiplies the degrees of freedom.
    """
    if (found := _core.variance_gate(sizes, dfs, sds, scale)) is None:
        return None
    pools, noisy, bartlett = found
    if pools:
        return Gate(True, _ALIKE, bartlett)
    if noisy is None:
        return Gate(False, _by_bartlett("they differ", bartlett), bartlett)
    group, pvalue = group_name(labels[noisy[0]]), noisy[1]
    claim = "varies more than the others" if pvalue <= 0.05 else "is too small to be pooled safely"
    return Gate(False, f"the group {group} {claim} (F test, {p_value_clause(pvalue)})", bartlett)


def _by_bartlett(finding: str, pvalue: float) -> str:
    return f"{finding} (Bartlett's test, {p_value_clause(pvalue)})"


def gate_of_several(
    labels: Sequence[Any],
    responses: Sequence[str],
    spreads: tuple[Array, Array, Array],
    covariances: Callable[[], Array | None],
    scale: float,
) -> Gate | None:
    """Returns the verdict on several responses, from the groups' sizes, df and sds, (p, k).

    The gate reads each group's tr(inv(S) S_i), on the degrees of freedom that give it its null
    variance (Pillai's trace). Bartlett's test must also pass in every response.
    """
    (sizes, dfs, sds), p = spreads, len(responses)
    singly = {
        name: gate
        for name, each in zip(responses, sds, strict=True)
        if (gate := gate_of(labels, sizes, dfs, np.ascontiguousarray(each), scale))
    }
    if not singly:
        return None
    worst = min(singly, key=lambda name: singly[name].pvalue)
    pvalue, total = min(1.0, p * singly[worst].pvalue), float(dfs.sum())
    if pvalue <= BARTLETT_LEVEL:
        return Gate(False, _by_bartlett(f"those of {worst} differ", pvalue), pvalue)
    if total <= p or (overall := _overall_sds(dfs, covariances())) is None:
        return Gate(True, _ALIKE, pvalue)
    scale *= (p * (total - 1) * (total + 2) / (total - p) - 2) / total
    gate = gate_of(labels, sizes, dfs, overall, scale)
    return gate and gate._replace(pvalue=min(gate.pvalue, pvalue))


def _overall_sds(dfs: Array, own: Array | None) -> Array | None:
    """Returns the roots of tr(inv(S) S_i), which no linear change of the responses alters."""
    if own is None:
        return None
    own = np.where(dfs[:, None, None] > 0, own, 0.0)
    pooled = np.tensordot(dfs / dfs.sum(), own, 1)
    units = np.sqrt(np.diag(pooled))
    if not units.all():
        return None
    scales = np.outer(units, units)
    precision = np.linalg.pinv(pooled / scales, hermitian=True)
    return np.sqrt(np.tensordot(own / scales, precision).clip(0))
