"""Order-restricted inference: fits and tests for means that rise, fall, bend or follow an order."""

from importlib import import_module
from typing import Any

from isocone._core import __version__ as __version__

_HOMES = {
    "errors": "InputError ConvergenceError AccuracyWarning",
    "groups": "Groups",
    "orders": "Order Shape Tree Umbrella Grid Dag Dominance Starshaped Geometric Lagged Linear Hypothesis",
    "fits.result": "Fit",
    "fits.isotonic": "isotonic_regression",
    "fits.projection": "project",
    "fits.sweep": "sweep",
    "fits.multivariate": "multivariate_isotonic_regression",
    "fits.means": "fit_means",
    "distributions.levels": "level_probabilities",
    "distributions.mixtures": "ChiBarSquare EBarSquare",
    "distributions.tstar": "TStar",
    "distributions.max_t": "MaxT",
    "distributions.maximin": "maximin_contrast",
    "inference.result": "TestResult",
    "inference.chibar": "chibar_test",
    "inference.ebar": "ebar_test",
    "inference.tbar": "tbar_test",
    "inference.kudo": "kudo_test",
    "inference.goric": "compare_orders",
    "inference.max_t": "max_t_test",
    "inference.contrasts": "contrast_test",
    "inference.williams": "williams_test",
    "inference.jonckheere": "jonckheere_test",
    "inference.cochran_armitage": "cochran_armitage_test",
    "inference.step_down": "step_down",
    "design.power": "power",
    "design.sample_size": "sample_size",
    "design.screen": "screen",
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names.split():
            globals()[name] = getattr(import_module(f"isocone.{home}"), name)
            return globals()[name]
    if name == "datasets":
        return import_module("isocone.datasets")
    raise AttributeError(name)
