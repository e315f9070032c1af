"""What to do next."""

from dataclasses import dataclass

from probsafe.findings import Findings
from probsafe.findings.terms import Terms
from probsafe.wording.options import TODAY, Option
from probsafe.wording.verdict import is_safe_change

_PILOT = "Plan the pilot with `probsafe pilot FILE --size N`, or `plan_pilot(problem, size)`."
_KEEP = f"Keep {TODAY} for now."


@dataclass(frozen=True)
class Step:
    """`what` is for those who decide, and `how` for whoever runs the analysis."""

    what: str = ""
    how: str = ""

    def __str__(self) -> str:
        return f"{self.what} {self.how}".strip()


def next_step(findings: Findings, options: list[Option], cautious: Option | None) -> Step:
    terms = findings.terms
    if terms is None:
        return Step()
    if terms.placeholder:
        return Step(
            "Decide what the outcomes and actions are worth, and run this again.",
            "Set them in the utility, and remove its `placeholder`.",
        )
    if cautious is None:
        return Step("Change nothing yet. Choose an assumption that fits the data, and rerun.")
    if findings.failed_checks:
        checks = "check" if len(findings.failed_checks) == 1 else "checks"
        mend = f"Change nothing yet. Find why the {checks} failed, deal with it, and rerun."
        if cautious.is_today:
            return Step(f"{mend} If no change is certified then, try a pilot.", _PILOT)
        return Step(mend)
    if terms.certifier is None:
        return _without_a_certificate(cautious)
    if is_safe_change(findings, cautious):
        return _case_for(cautious, terms, has_rivals=len(options) > 2)
    if not findings[terms.certifier].optimal:
        return Step("Change nothing yet. Give the search more time.", "Raise `time_limit`.")
    if not terms.today_allowed:
        return Step("Choose among the rules that meet the constraints. None is sure to gain.")
    return Step(f"{_KEEP} A pilot, which tries a change on some cases, could settle it.", _PILOT)


def _case_for(cautious: Option, terms: Terms, *, has_rivals: bool) -> Step:
    """The decision stays with the reader."""
    if terms.illustrative:
        return Step(
            "Act on none of this: these data only illustrate the method. Repeat it on your data."
        )
    step = (
        "Judge the data, values and assumptions. If they hold, they make the case for "
        f"{cautious.phrase}."
    )
    return Step(f"{step} A pilot could test other rules." if has_rivals else step)


def _without_a_certificate(cautious: Option) -> Step:
    how = "Add `CertifiedMaximin` to the criteria."
    if cautious.is_today:
        what = f"{_KEEP} See whether any change can be certified. If none can, try a pilot."
        return Step(what, f"{how} {_PILOT}")
    return Step("See whether this change can be certified.", how)
