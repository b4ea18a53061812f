"""Sizes at level 0.05 and powers for replicate rows, clusters, rare tumours and rare purchases.

Run as ``python benches/sizes/counts.py [STUDIES] [TABLE ...]``.
"""

import sys
import warnings

import numpy as np

import isocone as ic

G = ic.Groups
DRAWS = {"n_resamples": 999}


def shares(study, count):
    rng = np.random.default_rng(0)
    return np.mean([study(rng) for _ in range(count)], axis=0)


def show(*cells):
    print("|", " | ".join(c if isinstance(c, str) else f"{c:.3f}" for c in cells), "|", flush=True)


def beta_binomial(rng, trials, rates, correlation):
    if not correlation:
        return rng.binomial(trials, rates)
    weight = 1 / correlation - 1
    return rng.binomial(trials, rng.beta(rates * weight, (1 - rates) * weight))


def tanks(rng, count):
    return np.full(count, 20)


def litters(rng, count):
    return rng.integers(2, 16, count)


def views(rng, count):
    return np.ceil(rng.lognormal(2.5, 1.2, count)).astype(int)


def replicates(studies):
    show("Rows", "Trend", "Dunnett, two sides", "Bounds miss", "Power of the trend", "Summed trend")
    for name, numbers, sizes, rate, spread, is_poisson in [
        ("4 x 3 tanks of 20, independent", [3] * 4, tanks, 0.1, 0, False),
        ("4 x 3 tanks of 20", [3] * 4, tanks, 0.1, 0.2, False),
        ("8, 4, 4, 2 tanks of 20", [8, 4, 4, 2], tanks, 0.1, 0.2, False),
        ("4 x 10 litters of 2 to 15", [10] * 4, litters, 0.1, 0.2, False),
        ("200, 30, 30 users' views", [200, 30, 30], views, 0.1, 0.2, False),
        ("Poisson, 4 x 4 equal times", [4] * 4, tanks, 0.2, 0.5, True),
        ("Poisson, 40, 10, 10 uneven times", [40, 10, 10], views, 0.2, 0.5, True),
    ]:
        dose = np.repeat(np.arange(len(numbers)), numbers)

        def draw(rng, rates, dose=dose, sizes=sizes, spread=spread, is_poisson=is_poisson):
            n = sizes(rng, len(dose))
            if not is_poisson:
                return G.from_arrays(beta_binomial(rng, n, rates, spread), dose, trials=n)
            events = rng.poisson(n * rates * rng.gamma(1 / spread, spread, len(dose)))
            return G.from_frame({"y": events, "dose": dose, "t": n}, "y", "dose", exposure="t")

        def study(rng, draw=draw, dose=dose, rate=rate, is_poisson=is_poisson):
            null, rising = (draw(rng, rate * (1 + rise * dose / dose.max())) for rise in (0, 2))
            if not null.successes.any():
                return [0, 0, 0, 0, 0]
            dunnett = ic.contrast_test(null, "dunnett", order="either")
            low, high = dunnett.confidence_interval()
            if is_poisson:
                summed = G.from_events(null.successes, null.exposure)
            else:
                summed = G.from_counts(null.successes, null.n)
            trends = [ic.cochran_armitage_test(e, **DRAWS).pvalue for e in (null, rising, summed)]
            size, power, of_sums = np.array(trends) <= 0.05
            return [size, dunnett.pvalue <= 0.05, (low * high > 0).any(), power, of_sums]

        show(name, *shares(study, studies))


def clusters(studies):
    show("Rates", "Clusters of 12", "False claims", "Power", "Pooled: claims", "Pooled: power")
    for rates, numbers in [
        ([0.5, 0.5, 0.02, 0.02], [3, 8, 12, 12]),
        ([0.5, 0.5, 0.98, 0.98], [3, 8, 20, 20]),
        ([0.1, 0.1, 0.1, 0.6], [4, 4, 4, 4]),
        ([0.1, 0.1, 0.1, 0.35], [12, 12, 12, 12]),
    ]:
        dose, is_null = np.repeat(np.arange(4), numbers), np.equal(rates[1:], rates[0])

        def study(rng, rates=rates, dose=dose, is_null=is_null):
            events = beta_binomial(rng, 12, np.take(rates, dose), 0.2)
            data = G.from_arrays(events, dose, trials=12, cluster=np.arange(len(dose)))
            found = []
            for method in ("auto", "permutation"):
                result = ic.contrast_test(data, "dunnett", order="either", method=method, **DRAWS)
                claims = result.adjusted_pvalues <= 0.05
                found += [claims[is_null].any(), claims[-1]]
            return found

        show(str(rates)[1:-1], str(numbers)[1:-1], *shares(study, studies))


def tumours(studies):
    show("Rate", "Trend", "Dunnett", "Power of the trend", "Normal trend", "Normal Dunnett")
    dose = np.repeat([0, 1, 3, 10], 50)
    for rate in (0.005, 0.02, 0.05, 0.1):

        def draw(rng, rates):
            life = np.minimum(rng.weibull(4, len(dose)) * (1.3 - 0.03 * dose), 1.0)
            return G.from_lifetimes(rng.random(len(dose)) < rates * life**3, life, dose)

        def study(rng, rate=rate):
            null, rising = draw(rng, rate), draw(rng, rate + 0.015 * dose)
            power = ic.cochran_armitage_test(rising).pvalue <= 0.05
            if not null.successes.any():
                return [0, 0, power, 0, 0]
            trends = (ic.cochran_armitage_test(null, method=m) for m in ("auto", "asymptotic"))
            pairs = (ic.contrast_test(null, "dunnett", method=m) for m in ("auto", "integration"))
            default, normal = ([a.pvalue <= 0.05, b.pvalue <= 0.05] for a, b in zip(trends, pairs))  # noqa: B905
            return [*default, power, *normal]

        show(str(rate), *shares(study, studies))


def purchases(studies):
    show("Response", "Dunnett", "Dunnett, two sides", "Dunnett, a fall", "E-bar")
    sizes = [17_000, 1_000, 1_000, 1_000]
    for name, is_amount in (("amount spent", True), ("bought or not", False)):

        def study(rng, is_amount=is_amount):
            values = (rng.random(sum(sizes)) < 0.05).astype(float)
            if is_amount:
                values[values > 0] = rng.lognormal(0, 1.5, int(values.sum()))
            data = G.from_samples(*np.split(values, np.cumsum(sizes)[:-1]))
            orders = "increasing", "either", "decreasing"
            results = [ic.contrast_test(data, "dunnett", order=each) for each in orders]
            return [each.pvalue <= 0.05 for each in (*results, ic.ebar_test(data))]

        show(name, *shares(study, studies))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for table in (replicates, clusters, tumours, purchases):
        if table.__name__ in (sys.argv[2:] or [table.__name__]):
            table(int(sys.argv[1]) if len(sys.argv) > 1 else 1000)
