"""What a model class assumes, for a reader who knows no statistics."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, ClassVar

from probsafe._support.labels import Labels
from probsafe._support.phrases import capitalised, figure, listed
from probsafe.remarks.base import Remark


class Assumed(Remark, kind="assumed"):
    """One class's assumption on one outcome. A user's class has only its own `text`.

    `scales` says whether it has constants, which a breakdown multiplies.
    """

    text: str
    outcome: str
    has_control: bool
    scales: bool
    #: Whether it also assumes something that a breakdown leaves as it is.
    has_fixed_part: ClassVar[bool] = False

    def sentence(self, labels: Labels) -> str:
        return self.text

    def brief(self, labels: Labels) -> str:
        return self.text

    def gist(self, labels: Labels) -> str:
        """As `brief`, but without its constants, for a screen that has no room for them."""
        return self.brief(labels)

    def limit(self, multiple: float, labels: Labels) -> str:
        """A clause for its constants at this multiple, as their own values where it can."""
        times = figure(multiple, digits=3, toward=math.floor)
        return f"its limits are at most {times} times as wide as stated"

    def any_limit(self, labels: Labels) -> str:
        """A clause for constants of any size."""
        return "whatever the size of its constants"

    def for_actions(self, positions: Sequence[int]) -> "Assumed":
        """As much of it as bears on a rule that moves cases to these actions."""
        return self

    def subject(self, labels: Labels) -> str:
        quantity = "the effect on" if self.has_control else "the average of"
        return f"{quantity} {labels.column(self.outcome)}"


class OnlyTheRange(Assumed, kind="only_the_range"):
    def brief(self, labels: Labels) -> str:
        return f"Nothing on {labels.column(self.outcome)} but its possible range."


class OneWay(Assumed, kind="one_way"):
    column: str
    increasing: bool

    def brief(self, labels: Labels) -> str:
        never = "falls" if self.increasing else "rises"
        return f"Along {labels.column(self.column)}, {self.subject(labels)} never {never}."


class SumOfParts(Assumed, kind="sum_of_parts"):
    """`straight_along` is the one numeric covariate, where there is no other."""

    pairs: bool
    straight_along: str | None

    def brief(self, labels: Labels) -> str:
        if self.straight_along is not None:
            return (
                f"Along {labels.column(self.straight_along)}, {self.subject(labels)} follows a "
                "straight line for each action."
            )
        parts = "factor and each pair" if self.pairs else "factor"
        return f"Each {parts} adds its own fixed amount to {self.subject(labels)}."


class ByActionLimit(Assumed, kind="by_action_limit"):
    """A constant for each of the named `actions`."""

    along: tuple[str, ...]
    actions: tuple[str, ...]
    constants: tuple[float, ...]
    binary: bool

    def for_actions(self, positions: Sequence[int]) -> "Assumed":
        if len(set(self.constants)) == 1:
            return self
        return replace(
            self,
            actions=tuple(self.actions[position] for position in positions),
            constants=tuple(self.constants[position] for position in positions),
        )

    def amounts(self, multiple: float = 1.0, *, named: bool = True) -> str:
        """Such as '6 in 100 (under "no flag")'."""
        # A breakdown is rounded to its safe side.
        toward: Any = round if multiple == 1 else math.floor
        texts = [self._amount(constant, multiple, toward) for constant in self.constants]
        if len(set(texts)) == 1 and (len(texts) > 1 or not named):
            return texts[0]
        pairs = zip(texts, self.actions, strict=True)
        return listed(f'{text} (under "{action}")' for text, action in pairs)

    def _amount(self, constant: float, multiple: float, toward: Callable[[float], int]) -> str:
        if not self.binary:
            return figure(multiple * constant, toward=toward)
        # The stated constant sets the number of cases, so that its breakdown is out of as many.
        cases = 100
        while 0 < constant * cases < 1 - 1e-9:
            cases *= 10
        return f"{figure(multiple * constant * cases, toward=toward)} in {cases:,}"

    def step(self, labels: Labels) -> str:
        if not self.along or len(self.along) > 2:
            return "per unit of distance"
        return f"per unit of {listed(map(labels.column, self.along), 'or')}"


class SlopeLimit(ByActionLimit, kind="slope_limit"):
    def brief(self, labels: Labels) -> str:
        text = f"{self.subject(labels)} shifts by at most {self.amounts()} {self.step(labels)}."
        if 0 in self.constants:
            text += " That rules out any shift."
        return capitalised(text)

    def gist(self, labels: Labels) -> str:
        return capitalised(f"{self.subject(labels)} shifts only so much {self.step(labels)}.")

    def limit(self, multiple: float, labels: Labels) -> str:
        return f"the assumed shift is at most {self.amounts(multiple, named=False)}"

    def any_limit(self, labels: Labels) -> str:
        return "however large the assumed shift is"


class SumOfSlopes(SlopeLimit, kind="sum_of_slopes"):
    has_fixed_part = True

    def brief(self, labels: Labels) -> str:
        return f"Each factor adds its own part. {super().brief(labels)}"

    def gist(self, labels: Labels) -> str:
        return f"Each factor adds its own part. {super().gist(labels)}"


class BendLimit(ByActionLimit, kind="bend_limit"):
    def brief(self, labels: Labels) -> str:
        return (
            f"The curve of {labels.column(self.outcome)} is smooth: its slope changes by at most "
            f"{self.amounts()} {self.step(labels)}."
        )

    def gist(self, labels: Labels) -> str:
        return f"The curve of {labels.column(self.outcome)} bends only so much."

    def limit(self, multiple: float, labels: Labels) -> str:
        return f"the curve's slope changes by at most {self.amounts(multiple, named=False)}"

    def any_limit(self, labels: Labels) -> str:
        return "however fast the curve's slope changes"


class GapLimit(ByActionLimit, kind="gap_limit"):
    group: str

    def brief(self, labels: Labels) -> str:
        return (
            f"The gap in {labels.column(self.outcome)} between levels of "
            f"{labels.column(self.group)} shifts by at most {self.amounts()} {self.step(labels)}."
        )

    def limit(self, multiple: float, labels: Labels) -> str:
        return f"the gap between the levels shifts by at most {self.amounts(multiple, named=False)}"

    def any_limit(self, labels: Labels) -> str:
        return "however fast the gap between the levels shifts"


class DifferenceLimit(Assumed, kind="difference_limit"):
    """`Effect`'s limits. Only its `slope` is a constant that a breakdown multiplies."""

    slope: float | None
    has_fixed_part = True

    def limit(self, multiple: float, labels: Labels) -> str:
        slope = figure(multiple * (self.slope or 0), toward=math.floor)
        return f"the difference that an action makes shifts by at most {slope} per unit"

    def any_limit(self, labels: Labels) -> str:
        return "however fast the difference that an action makes shifts"


class SteadyRatio(Assumed, kind="steady_ratio"):
    """Beside a known action the ratio limits nothing, and the class then has no `scales`."""

    along: str
    ratio: float
    has_fixed_part = True

    def brief(self, labels: Labels) -> str:
        outcome = labels.column(self.outcome)
        bend = f"Along {labels.column(self.along)}, the curve of {outcome} bends gently"
        if not self.scales:
            return f"{bend}."
        return (
            f"{bend}, and the action's effect changes at most {figure(self.ratio, digits=3)} times "
            "as fast as that curve does."
        )

    def limit(self, multiple: float, labels: Labels) -> str:
        ratio = figure(multiple * self.ratio, toward=math.floor)
        return f"the effect changes at most {ratio} times as fast as the outcome does"

    def any_limit(self, labels: Labels) -> str:
        return "however fast the effect changes"
