"""Findings as versioned JSON, with any draws in netCDF files beside it."""

from probsafe.saving.files import load, save

__all__ = ["load", "save"]
