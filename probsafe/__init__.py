"""Learn a better rule from data gathered under a deterministic one."""

from criteria import (
    Criterion,
    Decision,
    DecisionProblem,
    Hurwicz,
    Maximin,
    MinimaxRegret,
    PayoffTable,
    PlugIn,
    PosteriorExpectedUtility,
    RobustBayes,
)
from probsafe import diagnostics, plots, psa
from probsafe._version import __version__
from probsafe.comparison import Comparison, compare, load
from probsafe.models import (
    Additive,
    AdditiveLipschitz,
    Bounded,
    Linear,
    Lipschitz,
    PolynomialLogit,
)
from probsafe.policies import (
    FiniteClass,
    MonotoneClass,
    RuleLottery,
    ScorecardClass,
    ScorecardRule,
    TableClass,
    TableRule,
    ThresholdClass,
    ThresholdRule,
)
from probsafe.problem import Problem
from probsafe.reading import read_table
from probsafe.search import Search
from probsafe.settings.ambiguity import Ambiguity
from probsafe.settings.constraints import Capacity, Parity
from probsafe.settings.prior import Prior
from probsafe.settings.utility import Utility
from probsafe.study import Study
from probsafe.sweeps import sweep
from probsafe.sweeps.simulation import simulation_study

__all__ = [
    "Additive",
    "AdditiveLipschitz",
    "Ambiguity",
    "Bounded",
    "Capacity",
    "Comparison",
    "Criterion",
    "Decision",
    "DecisionProblem",
    "FiniteClass",
    "Hurwicz",
    "Linear",
    "Lipschitz",
    "Maximin",
    "MinimaxRegret",
    "MonotoneClass",
    "Parity",
    "PayoffTable",
    "PlugIn",
    "PolynomialLogit",
    "PosteriorExpectedUtility",
    "Prior",
    "Problem",
    "RobustBayes",
    "RuleLottery",
    "ScorecardClass",
    "ScorecardRule",
    "Search",
    "Study",
    "TableClass",
    "TableRule",
    "ThresholdClass",
    "ThresholdRule",
    "Utility",
    "__version__",
    "compare",
    "diagnostics",
    "load",
    "plots",
    "psa",
    "read_table",
    "simulation_study",
    "sweep",
]
