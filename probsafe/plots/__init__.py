"""Plots. Each draws on the matplotlib axes `ax`, or on new ones, and returns them.

`data(ax)` hands back the numbers that were drawn. The colours are safe for colour-blind readers.
"""

from probsafe.plots.bounds import identified_set
from probsafe.plots.canvas import data
from probsafe.plots.choices import decision_map
from probsafe.plots.curve import gain_curve
from probsafe.plots.gains import criteria
from probsafe.plots.pilots import pilot
from probsafe.plots.rules import matrix, weights
from probsafe.plots.sweeps import sweep

__all__ = [
    "criteria",
    "data",
    "decision_map",
    "gain_curve",
    "identified_set",
    "matrix",
    "pilot",
    "sweep",
    "weights",
]
