"""Whether the share of cases that are lost changes with the action.

A share that only drifts along the score is no fault. So two things are tested: a jump at each
cutoff, on the scale arcsin √share, whose variance is 1 / 4n; and a difference between cases of
like scores that got different actions or arms, by Mantel and Haenszel's test.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from criteria.protocol import Array
from probsafe._support.values import patterns
from probsafe.checks.cutoffs import Cutoff, families, text_of
from probsafe.checks.record import Check
from probsafe.checks.windows import Jump, clearest, contrast, sums, widths
from probsafe.remarks.checks import FewLost, UnevenLoss
from probsafe.rule import ScorecardRule, ThresholdRule
from probsafe.study import Study
from probsafe.study.census import GAP, KNOWN, LEFT_OUT, state_of
from probsafe.study.samples import CONTROL_ARM
from probsafe.study.unseen import actions_without_outcome

LEVEL = 0.025
# A jump on the arcsine scale that the curve's own shape may cause: at most one case in 100.
_HARMLESS = 0.01
# Scores count as alike within one of so many parts, each with equally many cases.
_PARTS = 50
_FEWEST_CASES = 5


@dataclass(frozen=True)
class _Difference:
    p_value: float
    groups: tuple[str, str]
    shares: tuple[float, float]


def attrition(study: Study, cutoffs: list[Cutoff]) -> Check:
    census = study.census
    table = census.table
    states = table[[state_of(name) for name in study.outcomes]]
    lost = float(table["cases"][(states >= GAP).any(axis=1)].sum() / table["cases"].sum())
    bounded = study.roles.missing == "bound"
    if bounded or not lost:
        return Check("attrition", True, FewLost(lost, bounded, census.unplaced))
    if emptied := actions_without_outcome(census, study.roles):
        return Check("attrition", False, emptied[0])

    # A dropped row loses every outcome, so outcomes differ only in where they are known.
    gaps = {name: table["cases"][table[state_of(name)] == GAP].sum() for name in study.outcomes}
    likeliest_first = sorted(study.outcomes, key=lambda name: -gaps[name])
    unknown = [name for name in likeliest_first if name not in study.roles.known]
    tested = unknown[:1] + [name for name in likeliest_first if name in study.roles.known]
    compared = False
    for outcome in tested:
        kinds = [list(_jumps(study, outcome, cutoffs)), list(_between_actions(study, outcome))]
        differences = [difference for kind in kinds for difference in kind]
        if not differences:
            continue
        compared = True
        worst = min(differences, key=lambda difference: difference.p_value)
        if worst.p_value * len(tested) * sum(map(bool, kinds)) < LEVEL:
            for_other_columns = table["cases"][
                (states == LEFT_OUT).any(axis=1) & ~(states == GAP).any(axis=1)
            ].sum()
            lacks_outcome = bool(gaps[outcome] >= for_other_columns)
            finding = UnevenLoss(outcome, worst.groups, worst.shares, lacks_outcome)
            return Check("attrition", False, finding)
    return Check("attrition", True, FewLost(lost, bounded, census.unplaced, compared))


def _amounts(rows: pd.DataFrame, outcome: str) -> Array:
    """Weight, its squares and lost weight [quantity, row], where the outcome is not known."""
    state = rows[state_of(outcome)].to_numpy()
    weight, squares = rows[["weight", "squares"]].to_numpy().T * (state != KNOWN)
    return np.array([weight, squares, weight * (state >= GAP)])


def _jumps(study: Study, outcome: str, cutoffs: list[Cutoff]) -> Iterator[_Difference]:
    clustering = study.census.clustering[outcome]
    for family, share in families(cutoffs):
        at_widths = (_jump(near, width, outcome, clustering) for width, near in widths(family, 2))
        if jumps := [jump for jump in at_widths if jump is not None]:
            p_value, jump = clearest(jumps, _HARMLESS)
            place = f"the cutoff {text}" if (text := text_of(family)) else "the cutoffs"
            groups = (f"just below {place}", "just above")
            yield _Difference(p_value / share, groups, (jump.below, jump.above))


def _jump(family: list[Cutoff], width: float, outcome: str, clustering: float) -> Jump | None:
    def values(cutoff: Cutoff) -> Array:
        amounts = _amounts(cutoff.rows, outcome) * (cutoff.rows["got"].to_numpy() != CONTROL_ARM)
        return np.r_[amounts, amounts[:1] * cutoff.position]

    weight, squares, lost, moment = sums(family, width * np.arange(3), values)
    count = weight**2 / squares.clip(1e-300) / clustering
    used = count >= _FEWEST_CASES
    # A score in steps may end after one of them. Otherwise the trend needs all four windows.
    if not used[1:3].all() or not (used.all() or family[0].in_steps):
        return None
    share = lost / weight.clip(1e-300)
    weights = contrast(moment[used] / weight[used])
    # Anscombe's form keeps the variance near 1 / (4n + 2) where few are lost.
    angle = np.arcsin(np.sqrt((count * share + 3 / 8) / (count + 3 / 4)))
    error = np.sqrt((weights**2 / (4 * count[used] + 2)).sum())
    return Jump(weights @ angle[used], error, np.inf, float(share[1]), float(share[2]))


def _between_actions(study: Study, outcome: str) -> Iterator[_Difference]:
    """Each action against the other cases of the strata in which it is given."""
    table = study.census.table
    stratum = _strata(study)
    amounts = _amounts(table, outcome)
    weight, squares, lost = (np.bincount(stratum, row) for row in amounts)
    weight = weight.clip(1e-300)
    share = lost / weight
    got = table["got"].to_numpy()
    actions = np.unique(got[got != CONTROL_ARM])
    if len(np.unique(got)) == 2:
        actions = actions[-1:]
    for action in actions:
        its_weight, its_squares, its_lost = (
            np.bincount(stratum, row * (got == action)) for row in amounts
        )
        part = its_weight / weight
        # Σ w (got the action − part) (lost − share), and its variance.
        excess = (its_lost - part * lost).sum()
        leverage = its_squares * (1 - part) ** 2 + (squares - its_squares) * part**2
        count = (weight**2 / squares.clip(1e-300)).clip(2)
        variance = (leverage * share * (1 - share) * count / (count - 1)).sum()
        variance *= study.census.clustering[outcome]
        if variance <= 1e-12 * squares.sum():
            continue
        # Half a case is the correction for continuity.
        beyond = max(abs(excess) - squares.sum() / weight.sum() / 2, 0)
        p_value = 2 * special.ndtr(-beyond / variance**0.5) * len(actions)
        overlap = (its_weight * (1 - part)).sum()
        shares = (
            (its_lost * (1 - part)).sum() / overlap,
            ((lost - its_lost) * part).sum() / overlap,
        )
        others = "that did not"
        if study.arm is not None and study.roles.action is None:
            others = "like them in the control arm"
        groups = (f'that got "{study.baseline.action_names[action]}"', others)
        yield _Difference(p_value, groups, (float(shares[0]), float(shares[1])))


def _strata(study: Study) -> Array:
    """For each row of the census, a set of cases that are alike but for their action."""
    table = study.census.table
    keys = [table["level"].to_numpy(), table["period"].to_numpy()]
    has_score = isinstance(study.baseline, ThresholdRule | ScorecardRule)
    # Under a rule with no score and nothing random, all that is left is to compare its actions.
    if has_score or study.arm is not None or study.roles.action is not None:
        keys.append(table["advised"].to_numpy())
    value = np.unique(table["anchor"] + table["distance"], return_inverse=True)[1]
    cases = np.bincount(value, table["cases"])
    keys.append((_PARTS * (cases.cumsum() - cases / 2) // cases.sum())[value])
    return patterns(keys, len(table))[1]
