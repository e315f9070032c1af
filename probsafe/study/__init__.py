"""From rows to cells."""

from probsafe.study.cells import Cells, Outcome
from probsafe.study.study import Study

__all__ = ["Cells", "Outcome", "Study"]
