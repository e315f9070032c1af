"""Model classes: what the unobserved actions may do, given the observed ones."""

from probsafe.models.base import ModelClass, RefutedError
from probsafe.models.evidence import Draws, Evidence
from probsafe.models.unknowns import Unknowns

__all__ = ["Draws", "Evidence", "ModelClass", "RefutedError", "Unknowns"]
