"""How far the assumptions may be wrong, and what knowing the truth would be worth."""

from probsafe.robustness.information import value_of_information
from probsafe.robustness.limits import Breakdown, breakdown

__all__ = ["Breakdown", "breakdown", "value_of_information"]
