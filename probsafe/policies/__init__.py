"""Rules, and the classes from which they are chosen."""

from probsafe.policies.base import PolicyClass
from probsafe.policies.finite import FiniteClass
from probsafe.policies.lottery import RuleLottery
from probsafe.policies.monotone import MonotoneClass
from probsafe.policies.scorecard import ScorecardClass
from probsafe.policies.scorecard_rule import ScorecardRule
from probsafe.policies.table import TableClass
from probsafe.policies.table_rule import TableRule
from probsafe.policies.threshold import ThresholdClass
from probsafe.policies.threshold_rule import ThresholdRule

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
