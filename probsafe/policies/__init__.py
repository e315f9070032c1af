"""Policy classes: the rules among which a criterion chooses."""

from probsafe.policies.base import Encoding, PolicyClass
from probsafe.policies.finite import FiniteClass
from probsafe.policies.listing import Listing
from probsafe.policies.monotone import MonotoneClass
from probsafe.policies.scorecard import ScorecardClass
from probsafe.policies.table import TableClass
from probsafe.policies.threshold import ThresholdClass
from probsafe.rule import RuleLottery, ScorecardRule, TableRule, ThresholdRule

# The rules are here because the first release exported them from this package.
__all__ = [
    "Encoding",
    "FiniteClass",
    "Listing",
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
