"""The model in words, with each prior in its outcome's units."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from criteria.protocol import Array
from probsafe._support.phrases import figure
from probsafe.bayes.labels import effect_name
from probsafe.bayes.parameters import Parameters
from probsafe.bayes.stated import step_weights
from probsafe.bayes.variables import Variable
from probsafe.identify.plans import LinearPlan, PairPlan
from probsafe.models.base import ModelClass

_HEADINGS = {
    "trend": "The trend",
    "common": "The effect that all actions share",
    "action": "Each action's own part",
    None: "Further unknowns",
}


def summary(outcomes: Sequence[Parameters], models: Sequence[ModelClass]) -> str:
    return "\n\n".join(map(_of_outcome, outcomes, models))


def _of_outcome(outcome: Parameters, model: ModelClass) -> str:
    observations = outcome.observations
    cells = observations.cells
    family = "Binomial" if cells.outcome.counts_events else "QuasiBinomial"
    layers = "trend + action"
    if cells.has_control:
        layers = "common + action, and control_mean = trend"
    count = len(observations.means)
    lines = [
        f"Outcome: {cells.outcome.name}",
        f"  Likelihood: events ~ {family}(trials, event_rate), {count} observations",
        f"  Formula: {effect_name(cells)} = {layers}",
        f"  Model class: {model.describe(cells)}",
        f"  Each draw is brought into it by {_route(outcome)}.",
        "  Priors, in the outcome's units:",
    ]
    if not cells.outcome.counts_events:
        low, high = (figure(end, digits=6) for end in observations.ends)
        lines.insert(2, f"  An event_rate of 0 stands for a mean of {low}, and 1 for {high}.")
    for layer, heading in _HEADINGS.items():
        variables = [each for each in outcome.prior.coordinates.variables if each.layer == layer]
        if variables:
            lines.append(f"    {heading}")
            lines += [f"      {_prior(each)}  # {each.meaning}" for each in variables]
    return "\n".join(lines + _implied_differences(outcome))


def _implied_differences(outcome: Parameters) -> list[str]:
    """The prior of what `Prior(difference=)` states, from all the parts together."""
    cells = outcome.observations.cells
    gaussian = outcome.prior.gaussian
    if outcome.prior.uniform:
        return []
    lines = ["  Together, before any clip or cut, the average difference over cases is:"]
    steps = zip(pairwise(cells.rule.action_names), step_weights(cells), strict=True)
    for (before, after), weights in steps:
        mean, *loadings = weights.ravel() @ gaussian.affine[gaussian.layout.effects]
        noise = weights @ gaussian.local[: cells.shape[1]]
        sd = float(np.hypot(np.linalg.norm(loadings), np.linalg.norm(noise)))
        centre = figure(round(mean / sd, 6) * sd if sd else mean, digits=3)
        lines.append(f"    {after} less {before} ~ Normal(mu={centre}, sigma={figure(sd)})")
    return lines


def _route(outcome: Parameters) -> str:
    plan = outcome.prior.plan
    if isinstance(plan, LinearPlan):
        return "a least-squares fit, clipped to the outcome's range"
    if not isinstance(plan, PairPlan):
        return "cutting the prior off at the restrictions"
    if len(plan.gaps):
        return "its envelopes, clipped to the outcome's range"
    return "a clip to the outcome's range"


def _prior(variable: Variable) -> str:
    name = variable.name
    if variable.dims:
        name += f"[{', '.join(variable.dims)}]"
    if variable.uniform:
        low, high = (np.round(end / variable.sd, 9) * variable.sd for end in variable.ends)
        return f"{name} ~ Uniform(lower={_range(low)}, upper={_range(high)})"
    return f"{name} ~ Normal(mu={figure(variable.mean, digits=3)}, sigma={_range(variable.sd)})"


def _range(values: Array) -> str:
    ends = [figure(float(end)) for end in (np.min(values), np.max(values))]
    return " to ".join(dict.fromkeys(ends))
