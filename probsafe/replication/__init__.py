"""The paper's result figures, redrawn."""

from probsafe.replication.figures import replicate

__all__ = ["replicate"]
