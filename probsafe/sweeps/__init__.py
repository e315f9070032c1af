"""Many problems at once: over settings, or over simulated samples."""

from probsafe.sweeps.grid import sweep
from probsafe.sweeps.simulation import simulation_study

__all__ = ["simulation_study", "sweep"]
