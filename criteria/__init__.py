"""Decision theory on payoff arrays: the criteria, and the textbook payoff table."""

from criteria.certified_maximin import CertifiedMaximin
from criteria.criterion import Criterion
from criteria.decision import Decision
from criteria.hurwicz import Hurwicz
from criteria.lottery import Lottery
from criteria.maximin import Maximin
from criteria.minimax_regret import MinimaxRegret
from criteria.payoff_table import PayoffTable
from criteria.plug_in import PlugIn
from criteria.posterior_expected_utility import PosteriorExpectedUtility
from criteria.protocol import Budget, DecisionProblem, Posterior, RiskLimit, Sampling
from criteria.robust_bayes import RobustBayes

__all__ = [
    "Budget",
    "CertifiedMaximin",
    "Criterion",
    "Decision",
    "DecisionProblem",
    "Hurwicz",
    "Lottery",
    "Maximin",
    "MinimaxRegret",
    "PayoffTable",
    "PlugIn",
    "Posterior",
    "PosteriorExpectedUtility",
    "RiskLimit",
    "RobustBayes",
    "Sampling",
]
