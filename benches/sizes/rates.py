"""The chance that the test behind a dose for rates rejects the true dose, summed over all outcomes;
and the coverage of bands and doses for Poisson events and Poly-k rates, by simulation."""

import itertools
import warnings

import numpy as np
from scipy import stats

import isocone as ic
from isocone.distributions.counts.melding import Melding
from isocone.distributions.counts.tally import Tally

SIZES, EFFECTS = (1, 3, 10, 20, 50, 200), (0.01, 0.1, 0.25, 0.5, 0.9)
X, STUDIES = np.array([0, 1, 3, 10.0]), 1000


def rejections(sizes, weights, limit, alpha):
    """For every outcome. The test is monotone in each count, so only its edge is followed."""
    counts = [
        np.arange(n + 1.0)[:: 1 if w > 0 else -1] for n, w in zip(sizes, weights, strict=True)
    ]
    test = Melding(Tally(np.concatenate(counts), np.repeat(sizes, np.add(sizes, 1))), alpha)
    starts, found = np.cumsum([0, *map(len, counts)])[:-1], np.zeros(np.add(sizes, 1))
    for first in np.ndindex(found.shape[:-2]):
        edge = sizes[-1] + 1
        for second in range(sizes[-2] + 1):
            while edge:
                groups = (starts + np.array([*first, second, edge - 1])).tolist()
                if test.pvalue(dict(zip(groups, weights, strict=True)), limit) > alpha:
                    break
                edge -= 1
            found[(*first, second)][edge:] = 1
    return np.flip(found, [axis for axis, weight in enumerate(weights) if weight <= 0])


def greatest_miss(sizes, weights, limit, rates, alpha):
    """Over both bounds, and the columns of `rates`."""
    distributions = [
        stats.binom.pmf(range(n + 1), n, p[:, None]) for n, p in zip(sizes, rates, strict=True)
    ]
    axes = "abc"[: len(sizes)]
    formula = f"{axes},{','.join('p' + axis for axis in axes)}->p"
    tables = (rejections(sizes, side * np.array(weights), side * limit, alpha) for side in (1, -1))
    return max(np.einsum(formula, table, *distributions).max() for table in tables)


def at_a_dose(alpha):
    for sizes, effect in itertools.product(itertools.product(SIZES, repeat=2), EFFECTS):
        for factor, limit in ((1, effect), (1 - effect, effect), (1 + effect, 0)):
            control = np.linspace(0, min(1, (1 - limit) / factor), 81)
            rates = control, np.minimum(factor * control + limit, 1)
            yield greatest_miss(sizes, (-factor, 1), limit, rates, alpha)


def on_a_chord(alpha):
    rng = np.random.default_rng(0)
    for _ in range(40):
        sizes, effect, share = rng.choice([5, 10, 20], 3), rng.choice(EFFECTS), rng.random()
        factor = rng.choice([1, 1 - effect])
        control = rng.choice([0, 0.01, 0.05, 0.2, 0.5], 200) * (1 - effect) / factor
        level = factor * control + effect
        room = np.minimum(level - control, (1 - level) * share / (1 - share))
        below = level - rng.random(200) ** 2 * room
        rates = control, below, ((level - (1 - share) * below) / share).clip(0, 1)
        yield greatest_miss(sizes, (-factor, 1 - share, share), effect, rates, alpha)


def events(rng, rates):
    exposure = np.array([120, 40, 60, 30.5])
    return ic.Groups.from_events(rng.poisson(rates * exposure), exposure, x=X)


def lifetimes(rng, rates):
    """Tumours arise as the cube of time. Early deaths rise from 20% to 60% with the dose."""
    group = np.repeat(np.arange(4), 50)
    time = np.minimum((rng.random(200) / (0.2 + 0.04 * X[group])) ** (1 / 3), 1)
    return ic.Groups.from_lifetimes(
        rng.random(200) < 1 - (1 - rates[group]) ** time**3, time, X[group]
    )


def coverages(draw, rates, effect=0.06):
    rng, found = np.random.default_rng(0), []
    dose = effect * X[-1] / np.ptp(rates) if np.ptp(rates) else np.inf
    for _ in range(STUDIES):
        data = draw(rng, rates)
        whole, each = (ic.confidence_band(data, simultaneous=s) for s in (True, False))
        inside = [(band.low <= rates) & (rates <= band.high) for band in (whole, each)]
        bounds = ic.effective_dose(data, effect, between="linear")
        found.append([inside[0].all(), bounds.low <= dose, dose <= bounds.high, *inside[1]])
    shares = np.mean(found, axis=0)
    return [shares[0], shares[3:].min(), *shares[1:3]]


def main():
    warnings.simplefilter("ignore", ic.AssumptionWarning)
    for cases, alpha in ((at_a_dose, 0.05), (at_a_dose, 0.01), (on_a_chord, 0.05)):
        misses = list(cases(alpha))
        print(
            f"{cases.__name__}, {len(misses)} designs, level {alpha}: {max(misses):.5f}", flush=True
        )
    print("data, top rate: band, pointwise at the worst dose, low, high")
    for draw, top in itertools.product((events, lifetimes), (0.05, 0.65)):
        cells = coverages(draw, 0.05 + (top - 0.05) * X / X[-1])
        print(f"{draw.__name__}, {top}:", *(f"{cell:.3f}" for cell in cells), flush=True)


if __name__ == "__main__":
    main()
