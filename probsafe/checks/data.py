"""The checks that need only the study."""

from probsafe.checks.attrition import attrition
from probsafe.checks.balance import balance
from probsafe.checks.cutoffs import cutoffs_of
from probsafe.checks.heaping import heaping
from probsafe.checks.manipulation import manipulation
from probsafe.checks.periods import periods
from probsafe.checks.record import Check
from probsafe.remarks.checks import MeansWithoutSpread, NothingFound
from probsafe.rule import ThresholdRule
from probsafe.study import Study


def data_checks(study: Study) -> list[Check]:
    """Those that apply. Their levels add up to about 10%."""
    return list(study.memo.get("checks", None, lambda: _run(study)))


def _run(study: Study) -> list[Check]:
    cutoffs = cutoffs_of(study)
    checks: list[Check | None] = [attrition(study, cutoffs)]
    # A scorecard's sums are lumpy by construction, so their density says nothing.
    if isinstance(rule := study.baseline, ThresholdRule):
        checks.append(manipulation(study, rule.column, cutoffs))
        checks.append(heaping(study, rule.column, cutoffs))
    checks += [_spread(study), periods(study), balance(study)]
    return [check for check in checks if check is not None]


def _spread(study: Study) -> Check | None:
    """The study has looked already, so as to warn before a model class can be refuted."""
    if study.roles.counts is None:
        return None
    for remark in study.remarks:
        if isinstance(remark, MeansWithoutSpread):
            return Check("spread", False, remark)
    return Check("spread", True, NothingFound("spread", "spread" * bool(study.roles.spread)))
