"""Checks on a problem: its data and model class, the paper's theorems, and the prior's weight."""

from probsafe.diagnostics.checks import checks
from probsafe.diagnostics.firmness import Firmness, firmness
from probsafe.diagnostics.interactions import interaction_test
from probsafe.diagnostics.labels import labeller
from probsafe.diagnostics.model_constants import constants
from probsafe.diagnostics.priors import prior_sensitivity, prior_spread
from probsafe.diagnostics.theorems import TheoremBounds, theorem_bounds

__all__ = [
    "Firmness",
    "TheoremBounds",
    "checks",
    "constants",
    "firmness",
    "interaction_test",
    "labeller",
    "prior_sensitivity",
    "prior_spread",
    "theorem_bounds",
]
