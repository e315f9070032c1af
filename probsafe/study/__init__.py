"""From rows to cells."""

from probsafe.study.cells import Cells, OutcomeCells
from probsafe.study.outcome import Outcome
from probsafe.study.study import Study

__all__ = ["Cells", "Outcome", "OutcomeCells", "Study"]
