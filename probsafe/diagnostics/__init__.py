"""Checks on a problem: its model class, the paper's theorems, and the weight of the prior."""

from probsafe.diagnostics.firmness import Firmness, firmness
from probsafe.diagnostics.interactions import interaction_test
from probsafe.diagnostics.model_constants import constants
from probsafe.diagnostics.priors import prior_sensitivity, prior_spread
from probsafe.diagnostics.theorems import TheoremBounds, theorem_bounds

__all__ = [
    "Firmness",
    "TheoremBounds",
    "constants",
    "firmness",
    "interaction_test",
    "prior_sensitivity",
    "prior_spread",
    "theorem_bounds",
]
