"""What a user should be warned of as soon as a problem is set."""

from collections.abc import Sequence

from probsafe._support.memo import fingerprint
from probsafe.models import ModelClass
from probsafe.remarks import Remark, Said, setup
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
) -> list[Remark]:
    remarks: list[Remark] = []
    remarks += map(setup.Doubt, said_by_models("doubts", study, models))
    remarks += map(Said, said_by_models("cautions", study, models))
    action_worths = utility.worths(study.outcomes, study.actions)[1]
    if utility.crowding and utility.free is None and action_worths[0] < action_worths.max():
        remarks.append(setup.CrowdingSparesDearAction(study.actions[0]))
    design = study.outcome_views()[0].outcome.design
    if design and design.freedom + 1 < _FEW_CLUSTERS:
        remarks.append(setup.FewClusters(design.freedom + 1))
    if study.roles.weights and ambiguity.band == "exact":
        remarks.append(setup.ExactWithWeights())
    return remarks
