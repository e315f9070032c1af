"""Whether the cases that got different actions lie alike within their bins.

`action` must be as good as random within a cell. Where its chance drifts inside a bin, the cases
that got it lie higher or lower there, and the outcome's own slope passes for an effect. With p a
case's place in its bin, from 0 to 1, and g whether it got the action,

    T = Σ w (g − mean g) (p − mean p),

with the means of its cell and period, is about normal around 0 if the action is random there.
"""

import numpy as np
from scipy import special

from criteria.protocol import Array
from probsafe._support.values import patterns
from probsafe.checks.record import Check
from probsafe.remarks.checks import NothingFound, UnevenBins
from probsafe.study import Study
from probsafe.study.samples import CONTROL_ARM

LEVEL = 0.005
# A distance between the actions' mean places, in bins, that fakes too little to matter.
_HARMLESS = 0.01


def balance(study: Study) -> Check | None:
    """None unless some bin holds several actions in one period."""
    if study.roles.action is None:
        return None
    sampler = study.sampler
    tally = sampler.tally
    in_donut = tally.keys.get(("donut", ""), np.False_)
    used = np.flatnonzero((sampler.action != CONTROL_ARM) & ~in_donut)
    stratum = patterns([tally.cell[used], sampler.period[used]], len(used))[1]
    actions = np.unique(sampler.action[used])
    if len(actions) == 2:
        actions = actions[1:]
    tests = [
        (*test, column, action)
        for column in study.cell_view.upper_edges
        for action in actions
        if (test := _test(study, used, stratum, column, sampler.action[used] == action))
    ]
    if not tests:
        return None
    p_value, distance, column, action = min(tests)
    if p_value * len(tests) >= LEVEL:
        return Check("balance", True, NothingFound("balance"))
    finding = UnevenBins(column, study.baseline.action_names[action], distance)
    return Check("balance", False, finding)


def _test(
    study: Study, used: Array, stratum: Array, column: str, got: Array
) -> tuple[float, float] | None:
    """The p-value, and how much higher in their bins the cases lie that `got` the action."""
    tally = study.sampler.tally
    weight = tally.moments.n[used]
    squared_weight = (tally.squared or tally.moments).n[used]
    places = tally.places["sum", column][used]

    def mean(sums: Array) -> Array:
        return (np.bincount(stratum, sums) / np.bincount(stratum, weight))[stratum]

    contrast = got - mean(weight * got)
    spread = (mean(tally.places["squares", column][used]) - mean(places) ** 2).clip(0)
    count = np.bincount(stratum, tally.cases[used])[stratum].clip(2)
    variance = (squared_weight * contrast**2 * spread * count / (count - 1)).sum()
    if variance <= 1e-12 * squared_weight.sum():
        return None
    terms = contrast * (places - weight * mean(places))
    if (clusters := tally.keys.get(("cluster", ""))) is not None:
        cluster = patterns([clusters[used]], len(used))[1]
        variance = max(variance, (np.bincount(cluster, terms) ** 2).sum())
    overlap = (weight * contrast**2).sum()
    excess = abs(terms.sum()) - _HARMLESS * overlap
    return float(2 * special.ndtr(-excess / variance**0.5)), float(terms.sum() / overlap)
