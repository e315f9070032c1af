"""Cautions that come with a comparison's results."""

from collections.abc import Sequence
from typing import Self

from probsafe._support.labels import Labels, plain_name, short_term
from probsafe._support.phrases import figure, listed, stated
from probsafe.remarks.base import Remark

_FROM_DATA = "The model class takes constants from the data, so this is no guarantee."


class TodayBreaksConstraints(Remark, kind="today_breaks_constraints"):
    constraints: tuple[str, ...]

    def sentence(self, labels: Labels) -> str:
        return (
            f"The status quo breaks {listed(self.constraints)}, so it is no longer a fallback: "
            "even maximin's policy can be worse than today's."
        )

    def brief(self, labels: Labels) -> str:
        return "Today's rule breaks the constraints, so it cannot be kept."


class ExactBandsOnFittedClass(Remark, kind="exact_bands_on_fitted_class"):
    def sentence(self, labels: Labels) -> str:
        return f"The bands are exact. {_FROM_DATA}"


class HeavyTails(Remark, kind="heavy_tails"):
    outcome: str

    def sentence(self, labels: Labels) -> str:
        return (
            f"One case makes much of the spread of {labels.column(self.outcome)}. With tails so "
            "heavy, rarer and larger values may be missing from the sample, and approximate bounds "
            "fail more often than they state. Cap the outcome, or use the strict settings, which "
            "allow for its whole range."
        )

    def brief(self, labels: Labels) -> str:
        return (
            f"One case makes much of the spread of {labels.column(self.outcome)}, so the bounds "
            "may be too narrow."
        )


class LoneArms(Remark, kind="lone_arms"):
    cases: int
    weighed: bool

    def sentence(self, labels: Labels) -> str:
        treatment = "have no estimate, so their effects range over all that the model class allows"
        if self.weighed:
            treatment = "get the paper's estimates, so rough that they can pass the outcome's range"
        return f"Cells that lack an arm hold {self.cases:,} of the cases. They {treatment}."

    def brief(self, labels: Labels) -> str:
        if not self.weighed:
            return ""
        return f"The estimates for {self.cases:,} cases are very rough: their cells lack an arm."


class StoppedEarly(Remark, kind="stopped_early"):
    criterion: str
    gap: float

    def sentence(self, labels: Labels) -> str:
        return (
            f"The search for {plain_name(self.criterion)} stopped early. Its rule is the best "
            "found, and is not proven optimal. The most by which another could be better, per "
            f"case: {figure(self.gap, digits=3)}."
        )

    def brief(self, labels: Labels) -> str:
        return self.briefs([self], labels)[0]

    @classmethod
    def briefs(cls, remarks: Sequence[Self], labels: Labels) -> list[str]:
        criteria = listed(short_term(remark.criterion) for remark in remarks)
        return [f"The search stopped early for {criteria}: not proven optimal."]


class UnprovenRegret(Remark, kind="unproven_regret"):
    def sentence(self, labels: Labels) -> str:
        return "A search stopped early, so some figures for regret may be too high."

    def brief(self, labels: Labels) -> str:
        return "Some regrets are unproven, and may be too high."


class Unconverged(Remark, kind="unconverged"):
    criterion: str
    faults: tuple[str, ...]

    def sentence(self, labels: Labels) -> str:
        return (
            f"The posterior of {plain_name(self.criterion)} may be wrong: {', '.join(self.faults)}."
        )

    def brief(self, labels: Labels) -> str:
        return "The posterior may be wrong, since its sampling did not settle."


class StrictVerdict(Remark, kind="strict_verdict"):
    """A rule's `worst_case` under exact bands, or the `obstacle` to having one."""

    confidence: float
    survives: bool
    worst_case: float | None
    obstacle: str
    constants_from_data: bool

    def sentence(self, labels: Labels) -> str:
        test = f"the strict test (exact {stated(100 * self.confidence)}% bands on every estimate)"
        reason = self.obstacle
        if self.worst_case is not None:
            worst_case = figure(self.worst_case, sign=True, digits=3)
            reason = f"its worst case there, per case, is {worst_case}"
        if not self.survives:
            return f"This change does not survive {test}: {reason}."
        verdict = f"This change survives {test}: {reason}."
        return f"{verdict} {_FROM_DATA}" if self.constants_from_data else verdict

    def brief(self, labels: Labels) -> str:
        verb = "survives" if self.survives else "does not survive"
        return f"This change {verb} the strict test, which allows for all chance in the data."
