"""Simulated studies, and how often a test rejects or warns in them."""

import warnings
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import special, stats

import isocone as ic

ALPHA = 0.05
# Shares of the studies, from the one that is most likely to be rejected.
STRATA = 0, 0.015, 0.03, 0.04, 0.05, 0.06, 0.075, 0.095, 0.12, 0.15, 0.19, 0.24, 0.3, 0.4, 0.6, 1
FEWEST = 10


class Rate(NamedTuple):
    share: float
    error: float

    def __str__(self):
        return f"{self.share:.3f} ({max(1, round(1000 * self.error))})"


@dataclass(frozen=True)
class Design:
    """`step` is a rise after the first group, in standard errors of the last less the first.

    If `is_steep`, the means also rise far at every gap but the noisiest.
    """

    n: tuple
    sd: tuple = (1, 1, 1, 1)
    distribution: str = "normal"
    rate: float = 0.0
    step: float = 0.0
    responses: int = 1
    is_steep: bool = False

    @property
    def group(self):
        return np.repeat(np.arange(len(self.n)), self.n)

    @property
    def variance(self):
        """What the pooled variance estimates."""
        if self.distribution == "events":
            return self.rate * (1 - self.rate)
        unit = np.e * (np.e - 1) if self.distribution == "lognormal" else 1
        return unit * np.average(np.square(self.sd), weights=np.subtract(self.n, 1))

    def draw(self, studies):
        """Several responses are correlated 0.5, on the last axis."""
        rng, group = np.random.default_rng(0), self.group
        values = rng.normal(size=(studies, len(group), self.responses))
        if self.responses > 1:
            values = (values + rng.normal(size=(studies, len(group), 1))) / np.sqrt(2)
        if self.distribution == "lognormal":
            values = np.exp(values)
        elif self.distribution == "events":
            values = (values < special.ndtri(self.rate)).astype(float)
        rise = self.step * np.sqrt(1 / self.n[0] + 1 / self.n[-1]) * (group > 0)
        if self.is_steep:
            noise = np.square(self.sd) / self.n
            gaps = np.arange(len(self.n) - 1) != np.argmax(noise[1:] + noise[:-1])
            rise = rise + 100 * np.append(0, np.cumsum(gaps))[group]
        values = values * np.take(self.sd, group)[:, None] + rise[:, None]
        return values if self.responses > 1 else values[..., 0]


def outcomes(test, studies):
    """For each study, whether it is rejected, is rejected with no warning, and warns."""
    rows = []
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", ic.AssumptionWarning)
        warnings.simplefilter("always", ic.AccuracyWarning)
        for seed, data in enumerate(studies):
            raised.clear()
            is_rejected = test(data, seed).pvalue <= ALPHA
            rows.append((is_rejected, is_rejected and not raised, bool(raised)))
    return np.array(rows, float)


def _rates(shares, studies):
    return [Rate(share, np.sqrt(share * (1 - share) / studies)) for share in shares]


@lru_cache(maxsize=1)
def _studies(design, count):
    return [ic.Groups.from_arrays(values, design.group) for values in design.draw(count)]


def in_every_study(test, design, count):
    return _rates(outcomes(test, _studies(design, count)).mean(axis=0), count)


@lru_cache(maxsize=1)
def _tables(design, count):
    starts = np.cumsum(design.n) - design.n
    events = np.add.reduceat(design.draw(count), starts, axis=1)
    tables, times = np.unique(events[events.any(axis=1)], axis=0, return_counts=True)
    place = np.concatenate([np.arange(n) for n in design.n])
    rows = (place < tables[:, design.group]).astype(float)
    return [ic.Groups.from_arrays(each, design.group) for each in rows], times


def in_each_table(test, design, count):
    """Of events. Each distinct table is tested once, and one with no events is not rejected."""
    studies, times = _tables(design, count)
    return _rates(times @ outcomes(test, studies) / count, count)


@lru_cache(maxsize=2)
def _moments(design, count, of_ranks):
    values = design.draw(count)
    scores = stats.rankdata(values, axis=1) if of_ranks else values
    parts = np.split(scores, np.cumsum(design.n)[:-1], axis=1)
    means = np.transpose([part.mean(axis=1) for part in parts])
    return values, means, np.transpose([part.var(axis=1, ddof=1) for part in parts])


def marginal_pvalues(design, count, rows, spread, sides):
    """Of each contrast by itself, with a `spread` that is "pooled", "own", "known" or "ranks"."""
    _, means, variances = _moments(design, count, spread == "ranks")
    n = np.array(design.n)
    df = n.sum() - len(n)
    if spread == "own":
        df = (variances @ (rows**2 / n).T) ** 2 / (variances**2 @ (rows**4 / n**2 / (n - 1)).T)
    elif spread == "pooled":
        variances = np.outer(variances @ (n - 1) / df, np.ones(len(n)))
    else:
        variances = np.full(len(n), design.variance if spread == "known" else n.sum() ** 2 / 12)
    statistics = means @ rows.T / np.sqrt(variances @ (rows**2 / n).T)
    return special.stdtr(df, -np.abs(statistics) if sides == 2 else -statistics)


def in_strata(test, design, guide, per_stratum):
    """The shares rejected, and rejected in silence, from a stratified sample of the studies.

    A low `guide` marks a study as likely to be rejected. A poor guide adds to the error, but
    brings no bias: the size of each stratum's sample depends only on the strata before it.
    """
    count, rng = len(guide), np.random.default_rng(1)
    values, ranked = _moments(design, count, False)[0], np.argsort(guide)
    shares, variances, size = np.zeros(2), np.zeros(2), per_stratum
    for start, end in pairwise(STRATA):
        members = ranked[round(start * count) : round(end * count)]
        chosen = rng.choice(members, min(size, len(members)), replace=False)
        found = outcomes(test, (ic.Groups.from_arrays(values[i], design.group) for i in chosen))
        weight, unseen = len(members) / count, 1 - len(chosen) / len(members)
        shares += weight * found[:, :2].mean(axis=0)
        variances += weight**2 * unseen * found[:, :2].var(axis=0, ddof=1) / len(chosen)
        size = per_stratum if found[:, 0].any() else FEWEST
    errors = np.sqrt(variances + shares * (1 - shares) / count)
    return [Rate(*each) for each in zip(shares, errors, strict=True)]
