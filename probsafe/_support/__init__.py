"""Helpers that know nothing of studies or decisions."""
