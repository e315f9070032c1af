"""Words and tables from findings, made once and from their parts, for any medium to lay out."""

from probsafe.wording.notes import with_notes

__all__ = ["with_notes"]
