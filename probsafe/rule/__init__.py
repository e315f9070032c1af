"""Rules: maps from a case's columns to an action."""

from probsafe.rule.base import Rule
from probsafe.rule.lottery import RuleLottery
from probsafe.rule.scorecard import ScorecardRule
from probsafe.rule.table import TableRule
from probsafe.rule.threshold import ThresholdRule
from probsafe.rule.tree import TreeRule

__all__ = ["Rule", "RuleLottery", "ScorecardRule", "TableRule", "ThresholdRule", "TreeRule"]
