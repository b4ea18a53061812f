"""Where the names in older pickles have gone. A name that moves gets a line here."""

from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

MODULES = {
    "design": "batch",
    "design.power": "batch.power",
    "design.sample_size": "batch.sample_size",
    "estimates.covariance": "fits.covariance",
    "estimates.dispersion": "distributions.dispersion",
    "estimates.tally": "distributions.counts.tally",
    "fits.means": "inference.means",
    "groups": "data",
    "groups.data": "data.groups",
    "groups.units": "data.units",
    "groups.models": "read.models",
    "groups.models.fitted": "read.models.fitted",
    "screening": "batch",
    "screening.result": "batch.screen_result",
    "design.study": "inference.planning",
    "design.matrix": "batch.matrix",
    "design.screen": "batch.screen",
    "design.screen_result": "batch.screen_result",
    "design.simulated": "inference.likelihood.power",
    "distributions.conditional": "distributions.margins.conditional",
    "distributions.cones": "distributions.chibar.cones",
    "distributions.contrasts": "distributions.maxima.families",
    "distributions.corners": "distributions.maxima.corners",
    "distributions.critical": "distributions.maxima.critical",
    "distributions.dispersion": "distributions.dispersion",
    "distributions.integrators": "distributions.maxima.integrators",
    "distributions.jonckheere": "distributions.margins.pair_count",
    "distributions.levels": "distributions.chibar.level_probabilities",
    "distributions.max_t": "distributions.maxima.max_t",
    "distributions.maximin": "distributions.maxima.maximin",
    "distributions.maximum": "distributions.maxima.maximum",
    "distributions.mixing": "distributions.chibar.mixing",
    "distributions.mixtures": "distributions.chibar.mixtures",
    "distributions.near_normal": "distributions.margins.near_normal",
    "distributions.sampled": "distributions.maxima.qmc",
    "distributions.score_sum": "distributions.margins.score_sum",
    "distributions.simulated": "distributions.monte_carlo",
    "distributions.structure": "distributions.chibar.structure",
    "distributions.studentising": "distributions.maxima.studentising",
    "distributions.tstar": "distributions.chibar.tstar",
    "fits.metric": "fits.covariance",
    "fits.noise": "estimates.proportions",
    "fits.rows": "orders.cone",
    "inference.chibar": "inference.likelihood.chibar",
    "inference.cochran_armitage": "inference.trends.cochran_armitage",
    "inference.contrasts": "inference.multiple.contrasts",
    "inference.determinant": "inference.likelihood.determinant",
    "inference.ebar": "inference.likelihood.ebar",
    "inference.goric": "inference.likelihood.goric",
    "inference.jonckheere": "inference.trends.jonckheere",
    "inference.kudo": "inference.likelihood.kudo",
    "inference.max_t": "inference.multiple.max_t",
    "inference.maximum_result": "inference.multiple.maximum_result",
    "inference.maximum_setting": "inference.multiple.largest",
    "inference.setting": "inference.likelihood.ratio",
    "inference.step_down": "doses.step_down",
    "inference.tbar": "inference.likelihood.tbar",
    "inference.trend": "inference.trends.conditioning",
    "inference.williams": "inference.multiple.williams",
}

# Names that did not go with the rest of their module, or that changed.
NAMES = {
    "design.study.Study": "inference.planning.Plan",
    "inference.ebar.TwoMoments": "distributions.chibar.bounds.TwoMoments",
    "inference.kudo.PerlmanBound": "distributions.chibar.bounds.PerlmanBound",
    "inference.tbar._Multiple": "distributions.law.Scaled",
    "fits.metric.JointMetric": "fits.covariance.CorrelatedGroups",
    "fits.metric.Metric": "fits.covariance.IndependentGroups",
}


def _find(old_module: str, name: str) -> object:
    if name.startswith("__"):
        raise AttributeError(name)
    home = NAMES.get(f"{old_module}.{name}", f"{MODULES[old_module]}.{name}")
    module, _, attribute = home.rpartition(".")
    return getattr(import_module(f"isocone.{module}"), attribute)


class MovedModules:
    """An importer that stands in for the modules that are gone, when `pickle` asks for one."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        package, _, module = name.partition(".")
        is_moved = package == "isocone" and module in MODULES
        return ModuleSpec(name, self, is_package=True) if is_moved else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        old = module.__name__.removeprefix("isocone.")
        vars(module)["__getattr__"] = lambda name: _find(old, name)
