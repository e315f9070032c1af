"""The Public Safety Assessment: three scorecards and the bail matrix."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from probsafe.rule import ScorecardRule, TableRule

NVCA_WEIGHTS = {
    "violent_offense": 2,
    "violent_and_20_or_younger": 1,
    "pending_charge": 1,
    "prior_conviction": 1,
    "one_violent_conviction": 1,
    "two_violent_convictions": 1,
    "three_or_more_violent_convictions": 2,
}
FTA_WEIGHTS = {
    "pending_charge": 1,
    "prior_conviction": 1,
    "one_recent_fta": 2,
    "two_or_more_recent_ftas": 4,
    "older_fta": 1,
}
NCA_WEIGHTS = {
    "pending_charge": 3,
    "prior_misdemeanor": 1,
    "prior_felony": 1,
    "one_or_two_violent_convictions": 1,
    "three_or_more_violent_convictions": 2,
    "prior_incarceration": 2,
    "one_recent_fta": 1,
    "two_or_more_recent_ftas": 2,
    "aged_22_or_younger": 2,
}
# The two merged factors are sums of others in this list, so they add nothing to it.
ALL_FACTORS = tuple(
    name
    for name in NVCA_WEIGHTS | FTA_WEIGHTS | NCA_WEIGHTS
    if name != "one_or_two_violent_convictions"
)
LABELS: dict[str, Any] = {
    "nvca": "new violent arrests",
    "nca": "new arrests",
    "fta": "missed court dates",
    "cash_bail": "cash bail decisions",
    "nvca_points": "violence points",
    "fta_score": "missed-court score",
    "nca_score": "new-arrest score",
    "violent_offense": "violent offense",
    "violent_and_20_or_younger": "violent and under 21",
    "pending_charge": "pending charge",
    "prior_conviction": "prior conviction",
    "prior_misdemeanor": "prior misdemeanor",
    "prior_felony": "prior felony",
    "prior_incarceration": "prior incarceration",
    "one_violent_conviction": "one violent conviction",
    "two_violent_convictions": "two violent convictions",
    "one_or_two_violent_convictions": "one or two violent convictions",
    "three_or_more_violent_convictions": "three-plus violent convictions",
    "one_recent_fta": "one recent no-show",
    "two_or_more_recent_ftas": "two-plus recent no-shows",
    "older_fta": "older no-show",
    "aged_22_or_younger": "under 23",
    "male": {0: "women", 1: "men"},
    "white": {0: "non-white people", 1: "white people"},
}
FLAG_NAMES = ("no flag", "flag")
FLAG_CUTOFF = 4
HIGH_SCORE = 4
MATRIX_NAMES = {
    2: ("signature bond", "cash bail"),
    3: ("signature bond", "some cash bail", "full cash bail"),
    4: ("signature bond", "modest cash bail", "moderate cash bail", "full cash bail"),
}


@dataclass(frozen=True)
class Score:
    weights: dict[str, int]
    cutoffs: tuple[int, ...]

    def rule(self, *, collapsed: bool = False) -> ScorecardRule:
        if len(self.cutoffs) == 1:
            return ScorecardRule(self.weights, self.cutoffs, names=FLAG_NAMES)
        if collapsed:
            return ScorecardRule(self.weights, self.cutoffs[HIGH_SCORE - 2], names=("low", "high"))
        return ScorecardRule(self.weights, self.cutoffs, names=[f"score {s}" for s in range(1, 7)])


SCORES = {
    "nvca": Score(NVCA_WEIGHTS, (FLAG_CUTOFF,)),
    "fta": Score(FTA_WEIGHTS, (1, 2, 3, 5, 7)),
    "nca": Score(NCA_WEIGHTS, (1, 3, 5, 7, 9)),
}


def risk_factors(records: pd.DataFrame) -> pd.DataFrame:
    """The scorecards' 0/1 factors, from ages and counts of convictions and missed court dates."""
    violent, missed = records["violent_convictions"], records["recent_ftas"]
    derived = {
        "violent_and_20_or_younger": (records["violent_offense"] == 1) & (records["age"] <= 20),
        "aged_22_or_younger": records["age"] <= 22,
        "prior_conviction": (records["prior_misdemeanor"] + records["prior_felony"]) > 0,
        "one_violent_conviction": violent == 1,
        "two_violent_convictions": violent == 2,
        "one_or_two_violent_convictions": violent.isin([1, 2]),
        "three_or_more_violent_convictions": violent >= 3,
        "one_recent_fta": missed == 1,
        "two_or_more_recent_ftas": missed >= 2,
    }
    return records.assign(**derived).astype("int64")


def add_scores(cases: pd.DataFrame) -> pd.DataFrame:
    """A copy of `cases` with the PSA computed from its risk factors.

    It adds `nvca_points`, `nvca_flag`, and `fta_score` and `nca_score`, which run from 1 to 6.

    Examples
    --------
    >>> import probsafe as ps
    >>> cases = ps.psa.simulate(100).assign(pending_charge=1)
    >>> bool((ps.psa.add_scores(cases)["nvca_points"] >= 1).all())
    True
    """
    return cases.assign(
        nvca_flag=SCORES["nvca"].rule().predict(cases),
        nvca_points=lambda cases: sum(w * cases[name] for name, w in NVCA_WEIGHTS.items()),
        fta_score=SCORES["fta"].rule().predict(cases) + 1,
        nca_score=SCORES["nca"].rule().predict(cases) + 1,
    )


def matrix_rule(levels: int) -> TableRule:
    """The bail matrix, as reconstructed from the recorded recommendations."""
    if levels not in MATRIX_NAMES:
        raise ValueError(
            f"levels must be 2, 3 or 4, but is {levels!r}. The public data do not show a finer "
            "matrix, so pass your own as matrix=."
        )
    merged = {2: (0, 1, 1, 1), 3: (0, 1, 1, 2), 4: (0, 1, 2, 3)}[levels]
    rows = [
        (fta, nca, merged[3 if 6 in (fta, nca) else (fta == 5) + (nca == 5)])
        for fta in range(1, 7)
        for nca in range(1, 7)
    ]
    table = pd.DataFrame(rows, columns=["fta_score", "nca_score", "action"])
    return TableRule(table, names=MATRIX_NAMES[levels])
