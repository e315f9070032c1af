"""Findings for people: in a terminal, in a notebook, and as a page."""

from probsafe.report.page import notebook_html, write_page
from probsafe.report.terminal import as_long_text, as_text

__all__ = ["as_long_text", "as_text", "notebook_html", "write_page"]
