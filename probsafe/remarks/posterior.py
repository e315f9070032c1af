"""Cautions about a posterior. Its fit leaves `criterion` empty, and a comparison fills it in."""

from probsafe._support.labels import Labels, plain_name
from probsafe._support.phrases import figure, percent, span
from probsafe.remarks.base import Remark


def _prior_of(criterion: str) -> str:
    return f"the prior of {plain_name(criterion)}" if criterion else "the prior"


class PriorConflict(Remark, kind="prior_conflict"):
    """The posterior misses the mean of a run of cells. The control arm's `action` is None."""

    outcome: str
    first_cell: str
    last_cell: str
    action: str | None
    periods_ago: int
    seen: float
    fitted: float
    criterion: str = ""

    def sentence(self, labels: Labels) -> str:
        where = " to ".join(dict.fromkeys([self.first_cell, self.last_cell]))
        who = "in the control arm" if self.action is None else f"under {self.action}"
        if self.periods_ago:
            who += " in an earlier period"
        return (
            f"The data conflict with {_prior_of(self.criterion)}, or with the model class: at "
            f"{where}, the mean of {labels.column(self.outcome)} {who} is "
            f"{figure(self.seen, digits=3)} in the data, but "
            f"{figure(self.fitted, digits=3)} in the posterior."
        )

    def brief(self, labels: Labels) -> str:
        return "The data conflict with the prior or the model class, so distrust expected gains."


class BeliefConflict(Remark, kind="belief_conflict"):
    """The data put an average difference far from `Prior(difference=(low, high))`."""

    outcome: str
    action: str
    before: str
    low: float
    high: float
    estimate: float
    error: float
    criterion: str = ""

    def sentence(self, labels: Labels) -> str:
        return (
            f"The data conflict with {_prior_of(self.criterion)}. It holds that {self.action}, "
            f"against {self.before}, changes {labels.column(self.outcome)} by "
            f"{span(self.low, self.high)} on average. The data, carried on by the rest of the "
            f"prior, say {figure(self.estimate, sign=True)}, with a standard error of "
            f"{figure(self.error)}. The posterior is a compromise that neither supports."
        )

    def brief(self, labels: Labels) -> str:
        return (
            f"The data conflict with your belief about the effect on {labels.column(self.outcome)}."
        )


class FewDrawsLeft(Remark, kind="few_draws_left"):
    left: int
    drawn: int
    criterion: str = ""

    def sentence(self, labels: Labels) -> str:
        whose = f"the draws of {plain_name(self.criterion)}" if self.criterion else "your draws"
        return (
            f"Few of {whose} are left: only {self.left:,} of {self.drawn:,} "
            f"({percent(self.left / self.drawn)}) lie in the model class. Draw more, or bring your "
            "model and the class closer together."
        )

    def brief(self, labels: Labels) -> str:
        return f"Only {self.left:,} of {self.drawn:,} draws lie in the model class."


class DrawsDropped(Remark, kind="draws_dropped"):
    dropped: int
    drawn: int
    criterion: str = ""

    def sentence(self, labels: Labels) -> str:
        return (
            f"{self.brief(labels)} It narrows the posterior, which can make a rule look safer "
            "than that model says."
        )

    def brief(self, labels: Labels) -> str:
        whose = f"the draws of {plain_name(self.criterion)}" if self.criterion else "your draws"
        return f"The model class cuts off {percent(self.dropped / self.drawn)} of {whose}."
