"""The public names. `__init__.py` reads this list, and so does the API reference."""

from isocone import datasets as datasets
from isocone._core import __version__ as __version__
from isocone.batch.power import power as power
from isocone.batch.sample_size import sample_size as sample_size
from isocone.batch.screen import screen as screen
from isocone.data.groups import Groups as Groups
from isocone.distributions.chibar.level_probabilities import (
    level_probabilities as level_probabilities,
)
from isocone.distributions.chibar.mixtures import ChiBarSquare as ChiBarSquare
from isocone.distributions.chibar.mixtures import EBarSquare as EBarSquare
from isocone.distributions.chibar.tstar import TStar as TStar
from isocone.distributions.maxima.max_t import MaxT as MaxT
from isocone.distributions.maxima.maximin import maximin_contrast as maximin_contrast
from isocone.doses.bands.band import confidence_band as confidence_band
from isocone.doses.effective.dose import effective_dose as effective_dose
from isocone.doses.step_down import step_down as step_down
from isocone.errors import AccuracyWarning as AccuracyWarning
from isocone.errors import AssumptionWarning as AssumptionWarning
from isocone.errors import ConvergenceError as ConvergenceError
from isocone.errors import InputError as InputError
from isocone.fits.isotonic import isotonic_regression as isotonic_regression
from isocone.fits.multivariate import (
    multivariate_isotonic_regression as multivariate_isotonic_regression,
)
from isocone.fits.projection import project as project
from isocone.fits.result import Fit as Fit
from isocone.fits.sweep import sweep as sweep
from isocone.inference.likelihood.chibar import chibar_test as chibar_test
from isocone.inference.likelihood.ebar import ebar_test as ebar_test
from isocone.inference.likelihood.kudo import kudo_test as kudo_test
from isocone.inference.likelihood.tbar import tbar_test as tbar_test
from isocone.inference.means import fit_means as fit_means
from isocone.inference.multiple.contrasts import contrast_test as contrast_test
from isocone.inference.multiple.cumulative import (
    cumulative_chi_square_test as cumulative_chi_square_test,
)
from isocone.inference.multiple.dunn import dunn_test as dunn_test
from isocone.inference.multiple.max_t import max_t_test as max_t_test
from isocone.inference.multiple.min_t import min_t_test as min_t_test
from isocone.inference.multiple.optimal import optimal_contrasts as optimal_contrasts
from isocone.inference.multiple.shirley import shirley_test as shirley_test
from isocone.inference.multiple.steel import steel_test as steel_test
from isocone.inference.multiple.williams import williams_test as williams_test
from isocone.inference.result import TestResult as TestResult
from isocone.inference.trends.cochran_armitage import cochran_armitage_test as cochran_armitage_test
from isocone.inference.trends.jonckheere import jonckheere_test as jonckheere_test
from isocone.models.comparison import compare_orders as compare_orders
from isocone.models.fit import fit_model as fit_model
from isocone.orders import Dag as Dag
from isocone.orders import Dominance as Dominance
from isocone.orders import Either as Either
from isocone.orders import Geometric as Geometric
from isocone.orders import Grid as Grid
from isocone.orders import Hypothesis as Hypothesis
from isocone.orders import Lagged as Lagged
from isocone.orders import Linear as Linear
from isocone.orders import OnRange as OnRange
from isocone.orders import Order as Order
from isocone.orders import Shape as Shape
from isocone.orders import Starshaped as Starshaped
from isocone.orders import Tree as Tree
from isocone.orders import Umbrella as Umbrella
from isocone.study.analyse import analyse_study as analyse_study
