"""The Public Safety Assessment: the instrument, the Dane County trial, and the paper's analyses."""

from probsafe.psa.analyses import bail_matrix, nvca_threshold, scorecard
from probsafe.psa.dane import fetch_dane, load_dane
from probsafe.psa.instrument import add_scores
from probsafe.psa.simulated import simulate, true_effects

__all__ = [
    "add_scores",
    "bail_matrix",
    "fetch_dane",
    "load_dane",
    "nvca_threshold",
    "scorecard",
    "simulate",
    "true_effects",
]
