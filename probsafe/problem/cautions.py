"""What a user should be warned of as soon as a problem is set."""

from collections.abc import Sequence

from probsafe._support.memo import fingerprint
from probsafe.models import ModelClass
from probsafe.settings.ambiguity import Ambiguity
from probsafe.settings.utility import Utility
from probsafe.study import Study

_FEW_CLUSTERS = 10


def said_by_models(kind: str, study: Study, models: Sequence[ModelClass]) -> list[str]:
    """The classes' "doubts" or "cautions"."""

    def compute() -> list[str]:
        pairs = zip(models, study.outcome_views(), strict=True)
        return list(dict.fromkeys(each for m, cells in pairs for each in getattr(m, kind)(cells)))

    return study.memo.get(kind, fingerprint(models), compute)


def cautions(
    study: Study, models: Sequence[ModelClass], utility: Utility, ambiguity: Ambiguity
) -> list[str]:
    doubts = said_by_models("doubts", study, models)
    found = [f"{doubt} No rule can be called safe under this class." for doubt in doubts]
    found += said_by_models("cautions", study, models)
    worth = utility.worths(study.outcomes, study.actions)[1]
    if utility.crowding and utility.free is None and worth[0] < worth.max():
        found.append(
            f"Crowding counts the cases that do not get the first action, {study.actions[0]!r}, "
            "though that is not the cheapest. Name the action that it should not count with `free`."
        )
    design = study.outcome_views()[0].outcome.design
    if design and design.freedom + 1 < _FEW_CLUSTERS:
        found.append(
            f"One of today's actions is seen in only about {design.freedom + 1:.0f} clusters, so "
            "the allowance for chance is itself rough."
        )
    if study.roles.weights and ambiguity.band == "exact":
        found.append(
            "With weights, the finite-sample guarantee is for the study's own cases at their "
            "weights. It does not hold where cases were sampled by their outcome."
        )
    return found
