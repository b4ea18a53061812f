"""The public names. `lazy_loader` reads this list, and takes only relative imports."""

from . import datasets as datasets
from . import sklearn as sklearn
from .batch.fits import BatchFit as BatchFit
from .batch.many import Batch as Batch
from .batch.power import PowerResult as PowerResult
from .batch.power import power as power
from .batch.sample_size import SampleSizeResult as SampleSizeResult
from .batch.sample_size import sample_size as sample_size
from .batch.screen import screen as screen
from .batch.screen_result import ScreenResult as ScreenResult
from .batch.simulate import simulate as simulate
from .batch.simulation_result import SimulationResult as SimulationResult
from .data.groups import Groups as Groups
from .distributions.chibar.level_probabilities import (
    level_probabilities as level_probabilities,
)
from .distributions.chibar.mixtures import ChiBarSquare as ChiBarSquare
from .distributions.chibar.mixtures import EBarSquare as EBarSquare
from .distributions.maxima.max_t import MaxT as MaxT
from .distributions.maxima.maximin import maximin_contrast as maximin_contrast
from .doses.bands.band import confidence_band as confidence_band
from .doses.bands.result import ConfidenceBand as ConfidenceBand
from .doses.effective.dose import effective_dose as effective_dose
from .doses.effective.result import EffectiveDose as EffectiveDose
from .doses.safe import SafeDose as SafeDose
from .doses.safe import safe_dose as safe_dose
from .doses.step_down import StepDownResult as StepDownResult
from .doses.step_down import step_down as step_down
from .errors import AccuracyWarning as AccuracyWarning
from .errors import AssumptionWarning as AssumptionWarning
from .errors import ConvergenceError as ConvergenceError
from .errors import InputError as InputError
from .fits.curve import Curve as Curve
from .fits.isotonic import isotonic_regression as isotonic_regression
from .fits.multivariate import CyclicFit as CyclicFit
from .fits.multivariate import (
    multivariate_isotonic_regression as multivariate_isotonic_regression,
)
from .fits.projection import project as project
from .fits.result import Fit as Fit
from .fits.sweep import sweep as sweep
from .inference.likelihood.chibar import chibar_test as chibar_test
from .inference.likelihood.ebar import EBarResult as EBarResult
from .inference.likelihood.ebar import ebar_test as ebar_test
from .inference.likelihood.goric import Comparison as Comparison
from .inference.likelihood.kudo import kudo_test as kudo_test
from .inference.likelihood.tbar import tbar_test as tbar_test
from .inference.likelihood.tstar import TStar as TStar
from .inference.means import BoundedFit as BoundedFit
from .inference.means import fit_means as fit_means
from .inference.multiple.contrasts import contrast_test as contrast_test
from .inference.multiple.cumulative import CumulativeResult as CumulativeResult
from .inference.multiple.cumulative import (
    cumulative_chi_square_test as cumulative_chi_square_test,
)
from .inference.multiple.dunn import dunn_test as dunn_test
from .inference.multiple.max_t import max_t_test as max_t_test
from .inference.multiple.maximum_result import MaximumResult as MaximumResult
from .inference.multiple.min_t import MinTResult as MinTResult
from .inference.multiple.min_t import min_t_test as min_t_test
from .inference.multiple.optimal import optimal_contrasts as optimal_contrasts
from .inference.multiple.ratios import Ratios as Ratios
from .inference.multiple.responses import JointContrastResult as JointContrastResult
from .inference.multiple.steel import SteelResult as SteelResult
from .inference.multiple.steel import steel_test as steel_test
from .inference.multiple.williams import shirley_test as shirley_test
from .inference.multiple.williams import williams_test as williams_test
from .inference.multiple.williams_result import WilliamsResult as WilliamsResult
from .inference.result import TestResult as TestResult
from .inference.trends.cochran_armitage import CochranArmitageResult as CochranArmitageResult
from .inference.trends.cochran_armitage import cochran_armitage_test as cochran_armitage_test
from .inference.trends.jonckheere import JonckheereResult as JonckheereResult
from .inference.trends.jonckheere import jonckheere_test as jonckheere_test
from .inference.trends.logrank import LogRankResult as LogRankResult
from .inference.trends.logrank import logrank_test as logrank_test
from .models.comparison import compare_orders as compare_orders
from .models.fit import ModelFit as ModelFit
from .models.fit import fit_model as fit_model
from .models.ratio import ModelTest as ModelTest
from .orders import Dag as Dag
from .orders import Dominance as Dominance
from .orders import Either as Either
from .orders import Geometric as Geometric
from .orders import Grid as Grid
from .orders import Hypothesis as Hypothesis
from .orders import Lagged as Lagged
from .orders import Linear as Linear
from .orders import OnRange as OnRange
from .orders import Order as Order
from .orders import Shape as Shape
from .orders import Starshaped as Starshaped
from .orders import Tree as Tree
from .orders import Umbrella as Umbrella
from .study.analyse import analyse_study as analyse_study
from .study.result import StudyResult as StudyResult

__version__: str
