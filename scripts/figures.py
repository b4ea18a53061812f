"""Draw the manual's figures into docs/figures/."""

import doctest
from pathlib import Path
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
from scipy.stats import f, ncf

import isocone as ic

FOLDER = Path(__file__).resolve().parents[1] / "docs" / "figures"
X = np.linspace(0, 1, 25)
# The order as a user writes it, and a curve that obeys it.
GALLERY = {
    '"increasing"': ("increasing", np.floor(3.2 * X) / 3),
    '"convex"': ("convex", 4 * (X - 0.45) ** 2),
    '"increasing & concave"': ("increasing & concave", 1.2 * X / (0.2 + X)),
    '"sigmoid"': ("sigmoid", 1 / (1 + np.exp(6 - 12 * X))),
    '"s-shaped & increasing"': ("s-shaped & increasing", 1 / (1 + np.exp(9 - 22 * X))),
    '"unimodal"': ("unimodal", np.exp(-20 * (X - 0.6) ** 2)),
    "Umbrella(8)": (ic.Umbrella(8), 1 - 1.5 * np.abs(X - X[8])),
    "Tree()": (ic.Tree(), 0.4 + 0.3 * (X > 0) + 0.3 * np.sin(14 * X)),
    "Starshaped()": (ic.Starshaped(), 0.2 + 0.7 * X + 0.15 * np.sin(16 * X)),
}


def row_of(count: int, width: float = 4.2):
    return plt.subplots(1, count, figsize=(width * count, 3.4), layout="constrained")


def overview():
    figure, (trend, band) = row_of(2, 4.6)
    growth = ic.Groups.from_summary(
        [50.3, 50.9, 48.4, 44.5, 44.7], n=7, sd=3, labels=[0, 1, 3, 10, 30], responses=["weight"]
    )
    ic.ebar_test(growth, "decreasing").plot(trend)
    made_up = ic.Groups.from_counts(
        [1, 2, 4, 11, 10, 21, 27], 30, labels=[0, 5, 10, 20, 30, 45, 60]
    )
    ic.confidence_band(made_up, "increasing").plot(band)
    band.set_xlabel("dose")
    band.legend(loc="upper left", fontsize="small", frameon=False)
    trend.set_xlabel("concentration")
    return figure


def gallery():
    figure, axes = plt.subplots(3, 4, figsize=(10, 6.4), layout="constrained")
    rng, panels = np.random.default_rng(1), iter(axes.flat)
    for (title, (order, truth)), panel in zip(GALLERY.items(), panels, strict=False):
        y = truth + rng.normal(0, 0.14, len(X))
        panel.plot(X, y, "o", color="0.65", markersize=3)
        fitted = ic.isotonic_regression(y, x=X, order=order).fitted
        panel.plot(X, fitted, "." if isinstance(order, ic.Tree) else "-")
        if isinstance(order, ic.Tree):
            panel.axhline(fitted[0], linewidth=0.8)
        panel.set_title(title)
    table = np.add.outer(X[::3], X[::3]) + rng.normal(0, 0.3, (9, 9))
    points = rng.random((300, 2))
    heights = points.sum(axis=1) + rng.normal(0, 0.3, len(points))
    grid, dominance, by_name = panels
    grid.imshow(ic.isotonic_regression(table, order=ic.Grid(table.shape)).fitted, origin="lower")
    grid.set(title="Grid((9, 9))", aspect="auto")
    fit = ic.isotonic_regression(heights, order=ic.Dominance(points))
    dominance.scatter(*points.T, c=fit.fitted, s=14)
    dominance.set_title("Dominance(points)")
    means, text = [0.3, 0.1, 0.9, 0.6, 0.75], "a < b = c < (d, e)"
    named = ic.Groups.from_summary(means, 1, labels=list("abcde"))
    by_name.plot(list("abcde"), means, "o", color="0.65", markersize=4)
    by_name.plot(list("abcde"), ic.fit_means(named, text).fitted, "_", markersize=18, mew=2)
    by_name.set_title(f'"{text}"')
    for panel in axes.flat:
        panel.set(yticks=[], **({} if panel is by_name else {"xticks": []}))
        panel.title.set(family="monospace", size=10)
    return figure


def power():
    figure, panels = row_of(3, 3.3)
    shapes = {
        "An even rise": [0, 0.25, 0.5, 0.75, 1],
        "A rise at the top dose": [0, 0, 0, 0, 1],
        "A step in the middle": [0, 0, 1, 1, 1],
    }
    scales, n, df = np.linspace(0, 2, 21), 10, (4, 45)
    for (title, means), panel in zip(shapes.items(), panels, strict=True):
        for name, words in (("ebar", "E-bar-square"), ("max-t", "Max-t")):
            panel.plot(
                scales,
                ic.power(name, means, n, sd=1, scale=scales, equal_var=True).power,
                label=words,
            )
        centrality = np.maximum(n * len(means) * np.var(means) * scales**2, 1e-9)
        panel.plot(scales, ncf.sf(f.isf(0.05, *df), *df, centrality), "--", c="0.4", label="F test")
        panel.set(title=title, xlabel="whole rise, in standard deviations", ylim=(0, 1.02))
    panels[0].set_ylabel("power")
    panels[0].legend(frameon=False)
    return figure


def example(name: str) -> SimpleNamespace:
    """The variables of a page of the guide, so that its figure shows the page's own data."""
    page, names = (FOLDER.parent / "guide" / f"{name}.md").read_text(encoding="utf-8"), {}
    for step in doctest.DocTestParser().get_examples(page):
        if not step.want:
            exec(step.source, names)
    return SimpleNamespace(**names)


def noec():
    return example("noec").result.plot().figure


def toxicology():
    page, (figure, (ratios, dose)) = example("effects"), row_of(2, 4.6)
    page.ratios.plot(ratios)
    page.bmd.plot(dose)
    return figure


def trial():
    page, (figure, (candidates, dose)) = example("planning"), row_of(2, 4.6)
    places = np.linspace(0, page.doses[-1], 200)
    for name, curve in page.curves.items():
        candidates.plot(places, 5 * curve(places), label=name)
    candidates.set(title="The candidate curves", ylabel="gain over placebo", xticks=page.doses)
    candidates.legend(frameon=False)
    page.med.plot(dose)
    for panel in (candidates, dose):
        panel.set_xlabel("dose")
    return figure


def calibration():
    page, (figure, panel) = example("fits"), row_of(1, 5.6)
    scores = np.linspace(0, 1, 500)
    panel.fill_between(scores, *page.band.at(scores), alpha=0.2, linewidth=0, label="95% band")
    panel.plot(scores, page.fit.predict(scores), label="isotonic fit")
    panel.plot(scores, scores**2, "k", linewidth=0.8, label="true risk")
    panel.plot(scores, scores, "--", color="0.5", label="a calibrated score")
    panel.set(xlabel="score", ylabel="risk", xlim=(0, 1), ylim=(0, 1))
    panel.legend(frameon=False)
    return figure


FIGURES = (overview, gallery, power, noec, toxicology, trial, calibration)

if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for draw in FIGURES:
        draw().savefig(FOLDER / f"{draw.__name__}.png", dpi=90, metadata={"Software": None})
