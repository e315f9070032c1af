"""Missing outcomes, whose mean the data must not seem to reveal.

If the share q of a sample lacks its outcome, its mean exceeds that of the cases seen, ȳ, by

    offset = q (u − ȳ),

where u is the mean of the missing outcomes (Horowitz and Manski 2000). There is one u for each
action and one for the control arm, uniform on the outcome's range. All cells and periods share it,
so it does not average away.

A smooth prior on the true means would learn u from the way in which q varies between cells, even
where that is noise. So the prior is put on the means of the cases seen, and the offsets, fitted
with the prior's own functions, are added to it. The likelihood takes the same fit off again. Only
the class's restrictions and the outcome's range can then narrow u.
"""

from dataclasses import replace

import numpy as np

from criteria.protocol import Array
from probsafe.bayes.gaussian import Gaussian, Update
from probsafe.bayes.labels import action_labels
from probsafe.bayes.observations import NormalData, Observations
from probsafe.bayes.variables import Variable

# The fit hardly shrinks the levels, which carry most of an offset.
_LEVEL_WIDENING = 30.0
# Between walls, u must be linear in a normal. One this many ranges wide is flat to 3% within them.
_WIDE = 2.0


def missing_means(observations: Observations, *, between_walls: bool) -> Variable:
    """u, for each action or arm that lacks some outcome."""
    outcome = observations.cells.outcome
    names = [*map(str, action_labels(observations.cells)), "control"]
    arms = [names[arm] for arm in _arms(observations)]
    sd = outcome.span * (_WIDE if between_walls else 12**-0.5)
    return Variable(
        "missing_mean",
        "the mean of the missing outcomes, anywhere in the outcome's range",
        {"arm": arms},
        np.full(len(arms), sd),
        (outcome.low + outcome.high) / 2,
        uniform=not between_walls,
    )


def with_offsets(
    gaussian: Gaussian, is_level: Array, observations: Observations, unknown: Variable
) -> Gaussian:
    """With a shared z for each u, and a last row for each observation's fitted offset."""
    samples = observations.samples
    outcome = observations.cells.outcome
    missing = samples.missing
    # Each sample's offset as a constant, and then its loading on each u's z.
    offsets = [missing * (unknown.mean - samples.mean)]
    for arm, sd in zip(_arms(observations), unknown.sd, strict=True):
        offsets.append(missing * sd * (samples.action == arm))

    # Offsets can be far larger than the differences between means for which the prior was scaled.
    # But between walls, wider waves would fit the noise in q, and the walls would then cut off u.
    typical = np.average(missing, weights=samples.count)
    widening = 1.0
    if unknown.uniform:
        widening = max(1.0, typical * outcome.span / observations.unit)
    on_shared = np.full(gaussian.loadings.shape[1], widening)
    on_shared[np.flatnonzero(is_level)] *= _LEVEL_WIDENING
    smoother = gaussian.scaled(on_shared, widening)
    smoother = replace(smoother, affine=np.c_[np.zeros(len(smoother.mean)), smoother.loadings])
    # The noise of a mean, and of q times a uniform's distance from an end.
    variance = observations.variance + typical * (1 - typical) * outcome.span**2 / 3
    errors = np.sqrt(variance / samples.count)
    fitted = np.column_stack(
        [
            Update(smoother, NormalData(samples.matrix, samples.cell, offset, errors)).fitted()
            for offset in offsets
        ]
    )

    added = np.c_[fitted[:, :1], np.zeros(gaussian.loadings.shape), fitted[:, 1:]]
    affine = np.pad(gaussian.affine, ((0, 0), (0, unknown.sd.size))) + added
    return replace(
        gaussian, affine=np.r_[affine, observations.matrix @ added[: samples.layout.size]]
    )


def _arms(observations: Observations) -> Array:
    samples = observations.samples
    return np.unique(samples.action[samples.missing > 0])
