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
from probsafe.ambiguity import Ambiguity
from probsafe.comparison import Comparison, compare, load
from probsafe.constraints import Capacity, Parity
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
from probsafe.prior import Prior
from probsafe.problem import Problem
from probsafe.reading import read_table
from probsafe.search import Search
from probsafe.simulation import simulation_study
from probsafe.study import Study
from probsafe.sweeps import sweep
from probsafe.utility import Utility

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
