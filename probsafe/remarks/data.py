"""Cautions about the data, which a study gives. They name columns as the user must write them."""

from probsafe._support.advice import setting
from probsafe._support.labels import Labels
from probsafe.remarks.base import Remark


class ProbableCodes(Remark, kind="probable_codes"):
    column: str
    codes: tuple[str, ...]
    cases: int
    is_outcome: bool

    def sentence(self, labels: Labels) -> str:
        remedy = "leave those cases out" if self.is_outcome else "list it in `special`"
        return (
            f"In {self.cases:,} cases, {self.column!r} is {' or '.join(self.codes)}, far from all "
            "its other values. That is read as a real value. If it is a code, such as for "
            f"unknown, the results are wrong: {remedy}."
        )

    def brief(self, labels: Labels) -> str:
        return (
            f"If {' or '.join(self.codes)} in {self.column!r} is a code for unknown, these "
            "results are wrong."
        )


class Spellings(Remark, kind="spellings"):
    column: str
    levels: tuple[str, ...]

    def sentence(self, labels: Labels) -> str:
        return (
            f"{self.column!r} holds {' and '.join(map(repr, self.levels))}, which count as "
            "different levels. If they are one, spell them alike."
        )


class GapAsLevel(Remark, kind="gap_as_level"):
    column: str
    levels: tuple[str, ...]

    def sentence(self, labels: Labels) -> str:
        return (
            f"In {self.column!r}, {self.levels[0]!r} counts as a level. If it means a gap, read "
            f"the file with {setting('gaps', list(self.levels))}."
        )


class CutoffOutside(Remark, kind="cutoff_outside"):
    """The three values are text, since they can be dates."""

    column: str
    cutoff: str
    least: str
    most: str

    def sentence(self, labels: Labels) -> str:
        return (
            f"Today's cutoff, {self.cutoff}, lies outside {self.column!r}, which runs from "
            f"{self.least} to {self.most}, so every case gets one action. Check its units."
        )

    def brief(self, labels: Labels) -> str:
        return f"Today's cutoff lies outside the values of {self.column!r}. Check its units."


class RoundedOntoCutoff(Remark, kind="rounded_onto_cutoff"):
    column: str

    def sentence(self, labels: Labels) -> str:
        return (
            f"Some values of {self.column!r} miss a cutoff or an edge only by 32-bit rounding, and "
            "count as on it. Round that column before you apply a rule to it."
        )


class PartialUptake(Remark, kind="partial_uptake"):
    action: str
    share: float
    recorded: str

    def sentence(self, labels: Labels) -> str:
        return (
            f"Of the cases that the rule gives {self.action}, {self.share:.0%} depart from it, and "
            "hardly any others do. That looks like an offer that not everyone takes up. Let the "
            f"action be the offer, and make {self.recorded!r} one more outcome, which carries the "
            "cost."
        )

    def brief(self, labels: Labels) -> str:
        return (
            f'{self.share:.0%} of those given "{self.action}" do not take it up, so its cost may '
            "be misstated."
        )


class SpecialDepartures(Remark, kind="special_departures"):
    departing: int
    cases: int
    recorded: str

    def sentence(self, labels: Labels) -> str:
        return (
            f"For {self.departing:,} of the {self.cases:,} cases with a special code, "
            f"{self.recorded!r} is not the action that today's rule gives that code. The shares of "
            "each action count them as following the rule."
        )


class Dropped(Remark, kind="dropped"):
    """`rows` of the `total` had a gap."""

    rows: int
    total: int

    def sentence(self, labels: Labels) -> str:
        return f"Dropped {self.rows:,} of {self.total:,} rows for missing values."

    def brief(self, labels: Labels) -> str:
        # Fewer than this seldom move a decision, and the attrition check looks for those that do.
        if self.rows < 0.05 * self.total:
            return ""
        return f"{self.rows:,} of {self.total:,} rows were left out for missing values."


class Departures(Remark, kind="departures"):
    departing: int
    cases: int
    recorded: str

    def sentence(self, labels: Labels) -> str:
        return (
            f"In {self.departing:,} of {self.cases:,} cases, {self.recorded!r} departs from the "
            "rule. They count as following it. In Python, study.departures lists them."
        )


class TinyCells(Remark, kind="tiny_cells"):
    """The covariates `needed`, which today's rule reads, would make `fewer` cells."""

    covariates: int
    cells: int
    cases: int
    needed: tuple[str, ...]
    fewer: int

    def sentence(self, labels: Labels) -> str:
        return (
            f"The {self.covariates} covariates make {self.cells:,} cells of {self.cases:,} cases, "
            "so most cases stand alone, which is slow and leaves little to certify. Today's rule "
            f"needs only {list(self.needed)}, which would make {self.fewer:,}. List another "
            "column only if a new rule or the model class should read it."
        )

    def brief(self, labels: Labels) -> str:
        return f"The {self.covariates} covariates leave most cases alone in a cell. Use fewer."


class CutoffsByPeriod(Remark, kind="cutoffs_by_period"):
    by: str

    def sentence(self, labels: Labels) -> str:
        return (
            f"Today's rule has a cutoff for each {self.by!r}. If those are periods, then gains are "
            "measured against a blend of past and present cutoffs. Give `baseline` the present "
            f"cutoff alone, pass {setting('periods', self.by)}, and name the column of the "
            "action that each case got in `action`."
        )

    def brief(self, labels: Labels) -> str:
        return f'"Today" is a blend of the cutoffs for each {self.by!r}: see `action`.'


class OtherCutoff(Remark, kind="other_cutoff"):
    """`share` of the cases between the two cutoffs depart. `where` names a level, or is empty."""

    recorded: str
    column: str
    logged: str
    todays: str
    share: float
    where: str

    def sentence(self, labels: Labels) -> str:
        place = f" where {self.where}" if self.where else ""
        return (
            f"{self.recorded!r} shows another cutoff than today's{place}: {self.share:.0%} of the "
            f"cases with {self.column!r} between {self.logged} and {self.todays} got the action "
            f"of a cutoff at {self.logged}, and few others depart. They count as following "
            f"today's rule. If the cutoff has changed, pass {setting('action', self.recorded)} "
            "in place of `recorded`, and the column that says when as `periods`. "
            "Otherwise check the cutoff."
        )

    def brief(self, labels: Labels) -> str:
        return (
            f"The log shows a cutoff at {self.logged}, not only today's {self.todays}, so cases "
            "are misread: see `action`."
        )


class DonutTakesAction(Remark, kind="donut_takes_action"):
    action: str

    def sentence(self, labels: Labels) -> str:
        return (
            f'Every case that got "{self.action}" lies in the donut, so the data say nothing of '
            "that action. Make `donut` smaller."
        )

    def brief(self, labels: Labels) -> str:
        return f'The donut leaves no evidence on "{self.action}".'


class ChangingMix(Remark, kind="changing_mix"):
    """Some range or level of `column` holds `distance` more of the last period's cases, or less."""

    periods: str
    column: str
    distance: float

    def sentence(self, labels: Labels) -> str:
        return (
            f"The mix of {self.column!r} in the last period of {self.periods!r} differs from that "
            f"of all periods together, by {self.distance:.0%} of the cases. Gains are averaged "
            "over all periods, so they can be wrong for cases like the latest. To match those, "
            "give the earlier cases `weights`."
        )

    def brief(self, labels: Labels) -> str:
        return (
            f"The latest cases differ in {labels.column(self.column)}, but gains are for all "
            "periods' cases."
        )
