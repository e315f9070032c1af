"""Learn a better rule from data gathered under a deterministic one."""

# A line here makes a name public, and makes a class a `type` for the TOML analysis.
from criteria import CertifiedMaximin as CertifiedMaximin
from criteria import Criterion as Criterion
from criteria import Decision as Decision
from criteria import DecisionProblem as DecisionProblem
from criteria import Hurwicz as Hurwicz
from criteria import Maximin as Maximin
from criteria import MinimaxRegret as MinimaxRegret
from criteria import PayoffTable as PayoffTable
from criteria import PlugIn as PlugIn
from criteria import PosteriorExpectedUtility as PosteriorExpectedUtility
from criteria import RobustBayes as RobustBayes
from probsafe import diagnostics as diagnostics
from probsafe import plots as plots
from probsafe import psa as psa
from probsafe import testing as testing
from probsafe._version import __version__ as __version__
from probsafe.comparison import Comparison as Comparison
from probsafe.comparison import compare as compare
from probsafe.comparison import load as load
from probsafe.models import ModelClass as ModelClass
from probsafe.models import RefutedError as RefutedError
from probsafe.models.additive import Additive as Additive
from probsafe.models.additive_lipschitz import AdditiveLipschitz as AdditiveLipschitz
from probsafe.models.bounded import Bounded as Bounded
from probsafe.models.effect import Effect as Effect
from probsafe.models.linear import Linear as Linear
from probsafe.models.lipschitz import Lipschitz as Lipschitz
from probsafe.models.monotone import Monotone as Monotone
from probsafe.models.parallel import Parallel as Parallel
from probsafe.models.polynomial_logit import PolynomialLogit as PolynomialLogit
from probsafe.models.smooth import Smooth as Smooth
from probsafe.policies import Encoding as Encoding
from probsafe.policies import Listing as Listing
from probsafe.policies import PolicyClass as PolicyClass
from probsafe.policies.finite import FiniteClass as FiniteClass
from probsafe.policies.monotone import MonotoneClass as MonotoneClass
from probsafe.policies.scorecard import ScorecardClass as ScorecardClass
from probsafe.policies.table import TableClass as TableClass
from probsafe.policies.threshold import ThresholdClass as ThresholdClass
from probsafe.policies.tree import TreeClass as TreeClass
from probsafe.problem import Problem as Problem
from probsafe.reading import read_table as read_table
from probsafe.robustness import Breakdown as Breakdown
from probsafe.robustness import breakdown as breakdown
from probsafe.robustness import value_of_information as value_of_information
from probsafe.rule import Rule as Rule
from probsafe.rule import RuleLottery as RuleLottery
from probsafe.rule import ScorecardRule as ScorecardRule
from probsafe.rule import TableRule as TableRule
from probsafe.rule import ThresholdRule as ThresholdRule
from probsafe.rule import TreeRule as TreeRule
from probsafe.search import Search as Search
from probsafe.settings.ambiguity import Ambiguity as Ambiguity
from probsafe.settings.constraints import Capacity as Capacity
from probsafe.settings.constraints import Parity as Parity
from probsafe.settings.prior import Prior as Prior
from probsafe.settings.utility import Utility as Utility
from probsafe.study import Study as Study
from probsafe.sweeps import simulation_study as simulation_study
from probsafe.sweeps import sweep as sweep

__all__ = ["__version__", "diagnostics", "plots", "psa", "testing"]
__all__ += [name for name, value in list(vars().items()) if callable(value) and name[0] != "_"]
