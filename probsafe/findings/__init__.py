"""Run the criteria, and keep all that is needed to show their answers without the data."""

from probsafe.findings.gather import gather
from probsafe.findings.record import STATUS_QUO, Findings, Notes

__all__ = ["STATUS_QUO", "Findings", "Notes", "gather"]
