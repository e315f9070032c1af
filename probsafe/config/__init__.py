"""An analysis written as a TOML file."""

from probsafe.config.analysis import CRITERIA, DEFAULT_NAMES, read_analysis
from probsafe.config.starter import starter

__all__ = ["CRITERIA", "DEFAULT_NAMES", "read_analysis", "starter"]
