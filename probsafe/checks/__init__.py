"""Checks of what the data show against what the analysis takes for granted."""

from probsafe.checks.data import data_checks
from probsafe.checks.overrides import overrides
from probsafe.checks.record import Check

__all__ = ["Check", "data_checks", "overrides"]
