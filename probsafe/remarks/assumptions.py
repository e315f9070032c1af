"""What the settings and the study's design take for granted, beyond the model class."""

from probsafe._support.labels import Labels, plain_name
from probsafe._support.phrases import listed, stated
from probsafe.remarks.base import Remark

_BANDS = {
    "robust": "approximate bands that hold up in small cells",
    "wald": "the paper's Wald bands, which are too narrow in small cells",
    "exact": "bands that hold in finite samples",
}
_EXTRAPOLATIONS = {
    "continue": "carries what was observed on to each unobserved action",
    "uniform": "spreads each unobserved action evenly over what the model class allows",
}


class NoSamplingError(Remark, kind="no_sampling_error"):
    def sentence(self, labels: Labels) -> str:
        return "The bounds take the estimates as exact, and ignore sampling error."


class Bands(Remark, kind="bands"):
    confidence: float
    band: str
    observed_ranges: bool

    def sentence(self, labels: Labels) -> str:
        observed = "is taken at its estimate, so that part's error is ignored"
        if self.observed_ranges:
            observed = "ranges over its band too"
        return (
            "Worst case, best case and regret allow for sampling error at "
            f"{stated(100 * self.confidence)}% confidence, with {_BANDS[self.band]}. In them, what "
            f"was observed {observed}."
        )


class JointSet(Remark, kind="joint_set"):
    confidence: float

    def sentence(self, labels: Labels) -> str:
        return (
            "Worst case, best case and regret range over the worlds of the model class that fit "
            "all the data nearly as well as its best does, at "
            f"{stated(100 * self.confidence)}% confidence. That allows for sampling error in any "
            "one rule's gain, but promises no error rate for the rule that comes out best. Only "
            "the certified gain does that."
        )


class WholeRange(Remark, kind="whole_range"):
    def sentence(self, labels: Labels) -> str:
        return "An effect may span the outcome's whole range, however rare the outcome."


class Sharp(Remark, kind="sharp"):
    def sentence(self, labels: Labels) -> str:
        return "Worst cases and regret keep to the model class's joint constraints."


class SpecialCodesKept(Remark, kind="special_codes_kept"):
    cases: int
    actions: tuple[str, ...]

    def sentence(self, labels: Labels) -> str:
        return (
            f"The {self.cases:,} cases with a special code keep what today's rule gives that code "
            f"({', '.join(self.actions)})."
        )


class Weighted(Remark, kind="weighted"):
    column: str

    def sentence(self, labels: Labels) -> str:
        return f"Cases count in proportion to {labels.column(self.column)}."


class Clustered(Remark, kind="clustered"):
    column: str

    def sentence(self, labels: Labels) -> str:
        return f"Cases with the same {labels.column(self.column)} need not be independent."


class Constrained(Remark, kind="constrained"):
    constraints: tuple[str, ...]

    def sentence(self, labels: Labels) -> str:
        return f"On the study's cases, every chosen rule meets {listed(self.constraints)}."


class AsGoodAsRandom(Remark, kind="as_good_as_random"):
    column: str
    by_period: bool

    def sentence(self, labels: Labels) -> str:
        alike = "the same covariates and period" if self.by_period else "the same covariates"
        return (
            f"Among cases with {alike}, the action in {self.column!r} is as good as random. That "
            "is true of a pilot, and of an earlier rule on those covariates. It is false where "
            "someone chose the action from what they saw."
        )

    def brief(self, labels: Labels) -> str:
        return "Past actions followed a rule or chance, and nobody's judgement."


class PeriodShifts(Remark, kind="period_shifts"):
    column: str

    def sentence(self, labels: Labels) -> str:
        return (
            f"Each period of {labels.column(self.column)} shifts the outcomes of all cases alike, "
            "under every action whose outcome is not known. Levels are those of the last period."
        )

    def brief(self, labels: Labels) -> str:
        return f"From one {labels.column(self.column)} to the next, all outcomes shift alike."


class KnownOutcome(Remark, kind="known_outcome"):
    outcome: str
    action: str
    value: float

    def sentence(self, labels: Labels) -> str:
        return (
            f'Under "{self.action}", {labels.column(self.outcome)} is taken to be '
            f"{stated(self.value)} for everyone, whatever the data hold."
        )

    def brief(self, labels: Labels) -> str:
        return f'Under "{self.action}", {labels.column(self.outcome)} is {stated(self.value)}.'


class MissingBounded(Remark, kind="missing_bounded"):
    def sentence(self, labels: Labels) -> str:
        return (
            "A missing outcome may be anything in the outcome's range, so nothing is assumed of "
            "why it is missing."
        )


class Donut(Remark, kind="donut"):
    distance: float

    def sentence(self, labels: Labels) -> str:
        return (
            f"Cases within {stated(self.distance)} of today's cutoff count, but lend no evidence. "
            "The model class is taken to hold across that gap, and no score to have been pushed "
            "from further away."
        )

    def brief(self, labels: Labels) -> str:
        return f"No score was pushed from beyond {stated(self.distance)} of the cutoff."


class AdviceChanges(Remark, kind="advice_changes"):
    departing: int

    def sentence(self, labels: Labels) -> str:
        return (
            f"{self.departing:,} cases depart from today's rule, and count as following it. So it "
            "is the advice that would change, and staff are taken to go on overriding it as they "
            "do now."
        )

    def brief(self, labels: Labels) -> str:
        return "Only the advice changes, and staff override it as now."


class DrawsOfItsOwn(Remark, kind="draws_of_its_own"):
    """Of the `drawn` draws, `dropped` lay outside the model class."""

    criterion: str
    dropped: int = 0
    drawn: int = 0

    def sentence(self, labels: Labels) -> str:
        start = f"The criterion {plain_name(self.criterion)} uses draws of its own"
        if not self.dropped:
            return f"{start}, which lie within the model class."
        return (
            f"{start}. {self.dropped:,} of the {self.drawn:,} lay outside the model class and were "
            "dropped, which conditions on the class."
        )


class PriorUsed(Remark, kind="prior_used"):
    """Each of `beliefs` is an outcome, and the ends of its believed difference."""

    criterion: str
    scale: float | None
    extrapolate: str
    beliefs: tuple[tuple[str, float, float], ...] = ()

    def sentence(self, labels: Labels) -> str:
        scale = "takes its scales from the data"
        if self.scale is not None:
            scale = f"has the scale {stated(self.scale)}"
        text = (
            f"The prior of {plain_name(self.criterion)} {scale}, and "
            f"{_EXTRAPOLATIONS[self.extrapolate]}. No amount of data can check that part."
        )
        for outcome, low, high in self.beliefs:
            text += (
                f" It believes, with 90% probability, that each action changes the average of "
                f"{labels.column(outcome)} by {stated(low)} to {stated(high)}."
            )
        return text
