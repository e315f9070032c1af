"""What the `bend` check found."""

import math

from probsafe._support.labels import Labels
from probsafe._support.phrases import figure, listed
from probsafe.remarks.base import Remark


class Bend(Remark, kind="bend"):
    """Each of `outcomes` was allowed its one of `curvatures` along its one of `columns`.

    `certified` and `if_bent` are the rule's certified gains per case without and with those bends.
    Both are None if no change was certified, which leaves nothing to undo.
    """

    passed: bool
    outcomes: tuple[str, ...]
    columns: tuple[str, ...]
    curvatures: tuple[float, ...]
    certified: float | None = None
    if_bent: float | None = None

    def _along(self, labels: Labels) -> str:
        return listed((labels.column(name) for name in dict.fromkeys(self.columns)), "or")

    def sentence(self, labels: Labels) -> str:
        if self.certified is None or self.if_bent is None:
            return "No change is certified, so there is none for a bend to undo."
        fall = f"falls from {figure(self.certified, sign=True)} per case to"
        end = figure(self.if_bent, sign=True) if math.isfinite(self.if_bent) else "no bound at all"
        bend = f"a bend along {self._along(labels)} that is too slight for the data to rule out"
        if self.passed:
            return (
                f"The certified change survives {bend}: its certified gain goes from "
                f"{figure(self.certified, sign=True)} per case to {end}. That does not show that "
                "the model class is right."
            )
        return (
            f"The certified gain rests on exactly straight lines. With {bend}, it {fall} {end}. "
            "Use SteadyEffect or Smooth, unless you know the lines to be straight."
        )

    def brief(self, labels: Labels) -> str:
        if self.passed:
            return ""
        return (
            f"A bend along {self._along(labels)}, too slight for the data to show, would undo the "
            "certified gain: use `SteadyEffect` or `Smooth`."
        )
