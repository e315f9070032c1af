"""An analysis written as a TOML file."""

from probsafe.config.analysis import CRITERIA, read_analysis
from probsafe.config.starter import starter

__all__ = ["CRITERIA", "read_analysis", "starter"]
