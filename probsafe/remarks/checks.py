"""What the checks of the data find. Scores are text, since they can be dates."""

from probsafe._support.advice import Verbatim, setting
from probsafe._support.labels import Labels
from probsafe._support.phrases import figure, listed, percent
from probsafe.remarks.base import Remark

_ADVICE_CHANGES = (
    "It is the advice that would change, and staff are taken to go on overriding it as they do."
)


def _place(cutoff: str) -> str:
    """`cutoff` is empty for several at once."""
    return f"the cutoff {cutoff}" if cutoff else "the cutoffs"


def _donut_advice(is_todays: bool, donut: float | None) -> str:
    if not is_todays:
        return "`donut` serves today's cutoff alone, so leave out the cases near this one."
    if donut is not None:
        return "Make `donut` wider."
    return "Set `donut` to the farthest that a score could have been moved."


class NothingFound(Remark, kind="nothing_found"):
    """The `check` passed. `allowing` names an argument that dealt with its cause, if any did."""

    check: str
    allowing: str = ""

    def sentence(self, labels: Labels) -> str:
        return {
            ("manipulation", ""): "The number of cases does not jump at a cutoff.",
            ("manipulation", "donut"): "Outside the donut, the number of cases does not jump.",
            ("heaping", ""): "No score at or beside a cutoff is far commoner than its neighbours.",
            ("heaping", "donut"): "Outside the donut, cases do not heap beside a cutoff.",
            ("spread", ""): "The rows count cases that share a value, and do not look like means.",
            ("spread", "spread"): "The rows are means, and `spread` gives their cases' spread.",
            ("periods", ""): "Cells that kept their action differ between periods by one shift.",
            ("balance", ""): "Cases that got different actions lie alike within their bins.",
        }[self.check, self.allowing]


class FewLost(Remark, kind="few_lost"):
    """`attrition` passed. `unplaced` rows could not be checked, nor any unless `compared`."""

    share: float
    bounded: bool
    unplaced: int
    compared: bool = True

    def sentence(self, labels: Labels) -> str:
        if not self.share:
            text = "No case that can be placed lacks an outcome."
            if not self.unplaced:
                return "No outcome is missing."
        elif self.bounded:
            text = (
                f"{percent(self.share)} of the cases lack an outcome. With "
                f"{setting('missing', 'bound')}, the results allow for whatever those were."
            )
        elif not self.compared:
            text = (
                f"{percent(self.share)} of the cases were dropped. Too few like them got another "
                "action that can lose an outcome, so they are taken to be lost by chance."
            )
        else:
            text = (
                f"{percent(self.share)} of the cases were dropped, and that share does not jump "
                "where the action changes."
            )
        if self.unplaced:
            text += f" {self.unplaced:,} dropped rows lack a score or the like, and are unchecked."
        return text


class UnevenLoss(Remark, kind="uneven_loss"):
    """The share lost is `shares` among the cases that `groups` describe."""

    outcome: str
    groups: tuple[str, str]
    shares: tuple[float, float]
    lacks_outcome: bool

    def sentence(self, labels: Labels) -> str:
        first, second = (
            f"{percent(share)} of the cases {group}"
            for share, group in zip(self.shares, self.groups, strict=True)
        )
        if self.lacks_outcome:
            opening = f"{self.outcome!r} is missing for"
            remedy = f"Pass {setting('missing', 'bound')} to let the missing outcomes be anything."
        else:
            opening = "Gaps in other columns than the outcomes drop"
            remedy = "Fill those gaps, or leave those columns out."
        return (
            f"{opening} {first}, but {second}. Those that are left may then differ, which "
            f"would pass for an effect of the action. {remedy}"
        )

    def brief(self, labels: Labels) -> str:
        remedy = f"use {setting('missing', 'bound')}" if self.lacks_outcome else "fill the gaps"
        least, most = sorted(self.shares)
        return (
            f"Cases are lost unevenly between actions ({most:.0%} against {least:.0%}), which can "
            f"fake a gain: {remedy}."
        )


class NoOutcomeLeft(Remark, kind="no_outcome_left"):
    """`action` is in words, and `label` is as the user would write it."""

    outcome: str
    action: str
    label: str
    cases: int
    lacks_outcome: bool

    def sentence(self, labels: Labels) -> str:
        opening = (
            f'All {self.cases:,} cases that got "{self.action}" were dropped, so the results '
            "leave them out, and no rule can gain by changing their action."
        )
        if not self.lacks_outcome:
            return f"{opening} Fill the gaps in their other columns, or leave those columns out."
        known = setting("known", {self.outcome: {Verbatim(self.label): 0}})
        return (
            f"{opening} They lack {self.outcome!r}. If that action settles it, give its value, "
            f"as in {known}. Otherwise pass {setting('missing', 'bound')}."
        )

    def brief(self, labels: Labels) -> str:
        remedy = "see `known`" if self.lacks_outcome else "fill their gaps"
        return f'Every case that got "{self.action}" was dropped, so this is wrong: {remedy}.'


class DensityJump(Remark, kind="density_jump"):
    """`below` and `above` are the cases in equal windows on the two sides."""

    column: str
    cutoff: str
    below: int
    above: int
    is_todays: bool
    donut: float | None

    def sentence(self, labels: Labels) -> str:
        outside = "" if self.donut is None else ", outside the donut"
        return (
            f"The number of cases jumps at {_place(self.cutoff)} of {self.column!r}{outside}: "
            f"{self.below:,} lie just below and {self.above:,} just above, which the trend does "
            "not explain. If scores were pushed across, the two sides differ by more than the "
            f"action, and a gain can be false. {_donut_advice(self.is_todays, self.donut)}"
        )

    def brief(self, labels: Labels) -> str:
        return (
            f"Scores may have been pushed across {_place(self.cutoff)} ({self.below:,} cases just "
            f"below, {self.above:,} just above): see `donut`."
        )


class Heap(Remark, kind="heap"):
    column: str
    value: str
    cutoff: str
    cases: int
    usual: float
    is_todays: bool
    donut: float | None

    def sentence(self, labels: Labels) -> str:
        return (
            f"{self.cases:,} cases heap where {self.column!r} is {self.value}, at or beside "
            f"{_place(self.cutoff)}, though the values around it hold about {figure(self.usual)} "
            "each. Scores that were rounded or set there belong to another kind of case, which "
            f"can pass for an effect. {_donut_advice(self.is_todays, self.donut)}"
        )

    def brief(self, labels: Labels) -> str:
        return f"{self.cases:,} cases heap at {self.value}, which can fake a gain: see `donut`."


class Overrides(Remark, kind="overrides"):
    """`share` of the cases depart. `misstated` is the relative error in an action's cost."""

    recorded: str
    share: float
    misstated: float
    matters: bool

    def sentence(self, labels: Labels) -> str:
        if not self.share:
            return f"{self.recorded!r} never departs from the rule."
        opening = f"{self.recorded!r} departs from the rule in {percent(self.share)} of the cases"
        if not self.misstated:
            return f"{opening}, but no cost is charged to the advice. {_ADVICE_CHANGES}"
        if not self.matters:
            return f"{opening}, too few to misstate a cost by much. {_ADVICE_CHANGES}"
        return (
            f"{opening}. {_ADVICE_CHANGES} The outcomes show that diluted effect, but the cost of "
            f"the advised action is charged in full, and {percent(self.misstated)} of it is not "
            "real. So a certified gain can be false. To charge the action that was taken, add a "
            "0/1 column for it to the `outcomes`, and move the action's worth onto that outcome."
        )

    def brief(self, labels: Labels) -> str:
        if not self.matters:
            return ""
        return (
            f"Staff override {self.share:.0%} of the advice, so its cost is misstated: make the "
            "action taken an outcome."
        )


class MeansWithoutSpread(Remark, kind="means_without_spread"):
    outcome: str
    counts: str
    rates: bool

    def sentence(self, labels: Labels) -> str:
        spread = setting("spread", {self.outcome: "column"})
        remedy = f"Pass {spread}, with their standard deviations."
        if self.rates:
            remedy = (
                "For rates, give each group two rows, which count its cases with a 1 and with a 0. "
                f"For other means, pass {spread}, with their standard deviations."
            )
        return (
            f"The rows of {self.outcome!r} look like means of {self.counts!r} cases, but are read "
            "as so many cases with that very value. Their noise is then lost, so a gain can be "
            f"falsely certified, or a true model class refuted. {remedy} If the cases truly are "
            "alike, give a spread of 0."
        )

    def brief(self, labels: Labels) -> str:
        return f"The rows of {self.outcome!r} look like means, whose noise is lost: see `spread`."


class UnequalShifts(Remark, kind="unequal_shifts"):
    outcomes: tuple[str, ...]
    periods: str

    def sentence(self, labels: Labels) -> str:
        return (
            f"Among cases that got the same action, {listed(map(repr, self.outcomes))} did not "
            f"move between the periods of {self.periods!r} by one amount in all cells. What else "
            "changed can then pass for an effect of the action. Keep only the `periods` that are "
            "alike, or the last one, or only the scores near the cutoffs."
        )

    def brief(self, labels: Labels) -> str:
        return "The periods differ by more than one shift, which can fake a gain: see `periods`."


class UnevenBins(Remark, kind="uneven_bins"):
    """The cases that got `action` lie `distance` higher than the rest, as a share of their bin."""

    column: str
    action: str
    distance: float

    def sentence(self, labels: Labels) -> str:
        side = "higher" if self.distance > 0 else "lower"
        return (
            f'Within the bins of {self.column!r}, the cases that got "{self.action}" lie {side} '
            f"than the rest, by {abs(self.distance):.0%} of a bin. So the action is not as good as "
            "random there, and the outcome's own slope can pass for an effect. Use finer `bins`."
        )

    def brief(self, labels: Labels) -> str:
        return "Past actions are not random within a bin, which can fake a gain: use finer `bins`."
