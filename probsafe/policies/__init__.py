"""Rules, and the classes from which they are chosen."""

from probsafe.policies.base import PolicyClass
from probsafe.policies.finite import FiniteClass
from probsafe.policies.monotone import MonotoneClass
from probsafe.policies.scorecard import ScorecardClass
from probsafe.policies.table import TableClass
from probsafe.policies.threshold import ThresholdClass
from probsafe.rule.lottery import RuleLottery
from probsafe.rule.scorecard import ScorecardRule
from probsafe.rule.table import TableRule
from probsafe.rule.threshold import ThresholdRule

__all__ = [
    "FiniteClass",
    "MonotoneClass",
    "PolicyClass",
    "RuleLottery",
    "ScorecardClass",
    "ScorecardRule",
    "TableClass",
    "TableRule",
    "ThresholdClass",
    "ThresholdRule",
]
