"""Order-restricted inference: fits and tests for means that rise, fall, bend or follow an order."""

from importlib import import_module
from typing import TYPE_CHECKING

from isocone._core import __version__ as __version__

if TYPE_CHECKING:
    from isocone import datasets
    from isocone.design.power import power
    from isocone.design.sample_size import sample_size
    from isocone.design.screen import screen
    from isocone.distributions.levels import level_probabilities
    from isocone.distributions.max_t import MaxT
    from isocone.distributions.maximin import maximin_contrast
    from isocone.distributions.mixtures import ChiBarSquare, EBarSquare
    from isocone.distributions.tstar import TStar
    from isocone.errors import AccuracyWarning, ConvergenceError, InputError
    from isocone.fits.isotonic import isotonic_regression
    from isocone.fits.means import fit_means
    from isocone.fits.multivariate import multivariate_isotonic_regression
    from isocone.fits.projection import project
    from isocone.fits.result import Fit
    from isocone.fits.sweep import sweep
    from isocone.groups import Groups
    from isocone.inference.chibar import chibar_test
    from isocone.inference.cochran_armitage import cochran_armitage_test
    from isocone.inference.contrasts import contrast_test
    from isocone.inference.ebar import ebar_test
    from isocone.inference.goric import compare_orders
    from isocone.inference.jonckheere import jonckheere_test
    from isocone.inference.kudo import kudo_test
    from isocone.inference.max_t import max_t_test
    from isocone.inference.result import TestResult
    from isocone.inference.step_down import step_down
    from isocone.inference.tbar import tbar_test
    from isocone.inference.williams import williams_test
    from isocone.orders import (
        Dag,
        Dominance,
        Geometric,
        Grid,
        Hypothesis,
        Lagged,
        Linear,
        Order,
        Shape,
        Starshaped,
        Tree,
        Umbrella,
    )

__all__ = [
    "AccuracyWarning",
    "ChiBarSquare",
    "ConvergenceError",
    "Dag",
    "Dominance",
    "EBarSquare",
    "Fit",
    "Geometric",
    "Grid",
    "Groups",
    "Hypothesis",
    "InputError",
    "Lagged",
    "Linear",
    "MaxT",
    "Order",
    "Shape",
    "Starshaped",
    "TStar",
    "TestResult",
    "Tree",
    "Umbrella",
    "chibar_test",
    "cochran_armitage_test",
    "compare_orders",
    "contrast_test",
    "datasets",
    "ebar_test",
    "fit_means",
    "isotonic_regression",
    "jonckheere_test",
    "kudo_test",
    "level_probabilities",
    "max_t_test",
    "maximin_contrast",
    "multivariate_isotonic_regression",
    "power",
    "project",
    "sample_size",
    "screen",
    "step_down",
    "sweep",
    "tbar_test",
    "williams_test",
]

# Each module is loaded when one of its names is first used, which keeps the import itself cheap.
_HOMES = {
    "design.power": ("power",),
    "design.sample_size": ("sample_size",),
    "design.screen": ("screen",),
    "distributions.levels": ("level_probabilities",),
    "distributions.max_t": ("MaxT",),
    "distributions.maximin": ("maximin_contrast",),
    "distributions.mixtures": ("ChiBarSquare", "EBarSquare"),
    "distributions.tstar": ("TStar",),
    "errors": ("InputError", "ConvergenceError", "AccuracyWarning"),
    "fits.isotonic": ("isotonic_regression",),
    "fits.means": ("fit_means",),
    "fits.multivariate": ("multivariate_isotonic_regression",),
    "fits.projection": ("project",),
    "fits.result": ("Fit",),
    "fits.sweep": ("sweep",),
    "groups": ("Groups",),
    "inference.chibar": ("chibar_test",),
    "inference.cochran_armitage": ("cochran_armitage_test",),
    "inference.contrasts": ("contrast_test",),
    "inference.ebar": ("ebar_test",),
    "inference.goric": ("compare_orders",),
    "inference.jonckheere": ("jonckheere_test",),
    "inference.kudo": ("kudo_test",),
    "inference.max_t": ("max_t_test",),
    "inference.result": ("TestResult",),
    "inference.step_down": ("step_down",),
    "inference.tbar": ("tbar_test",),
    "inference.williams": ("williams_test",),
    "orders": (
        "Order",
        "Shape",
        "Tree",
        "Umbrella",
        "Grid",
        "Dag",
        "Dominance",
        "Starshaped",
        "Geometric",
        "Lagged",
        "Linear",
        "Hypothesis",
    ),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name in ("datasets", "sklearn"):
            return import_module(f"isocone.{name}")
        for home, names in _HOMES.items():
            if name in names:
                return globals().setdefault(name, getattr(import_module(f"isocone.{home}"), name))
        raise AttributeError(f"module 'isocone' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
