"""Model classes: what the unobserved actions may do, given the observed ones."""

from probsafe.identify.evidence import Draws, Evidence
from probsafe.identify.unknowns import Unknowns
from probsafe.models.additive import Additive
from probsafe.models.additive_lipschitz import AdditiveLipschitz
from probsafe.models.base import ModelClass, RefutedError
from probsafe.models.bounded import Bounded
from probsafe.models.linear import Linear
from probsafe.models.lipschitz import Lipschitz
from probsafe.models.polynomial_logit import PolynomialLogit

__all__ = [
    "Additive",
    "AdditiveLipschitz",
    "Bounded",
    "Draws",
    "Evidence",
    "Linear",
    "Lipschitz",
    "ModelClass",
    "PolynomialLogit",
    "RefutedError",
    "Unknowns",
]
