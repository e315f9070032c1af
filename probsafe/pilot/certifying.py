"""The chance that a change can be certified once a pilot is pooled with the study.

The certificate's weights λ and its bias depend on counts and pooled figures alone. So they are
found once, for one simulated pilot with the means y₀. For any other means y,

    certified(π, y) ≈ certified(π, y₀) + λ(π) · (y − y₀) − z × [sd(π, y) − sd(π, y₀)],

where sd is the standard error of the weighted sum. Each posterior draw gives one y, and counts if
any rule's bound is then above 0.

A class that takes its constants from the data takes them anew from the pooled data. On few
cells, several pilots are then simulated in full, and each serves a share of the draws.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from criteria.protocol import Array
from probsafe.certify import Certificate
from probsafe.certify.margin import Priced
from probsafe.pilot.menu import Menu
from probsafe.pilot.pooling import pooled_study
from probsafe.pilot.predictive import Predictive
from probsafe.search.cuts import ROUNDING

# Where the class reads its constants from the data, up to this many pilots are simulated in full,
# with this many entries between them. More cells make each dearer, and its constants steadier.
_MOST_FULL_PILOTS = 5
_FULL_ENTRIES = 100
# Where the rules are too many to weigh, so many pilots that certify none of the shortlist search
# for one more: if rules are listed, and if each search is an integer program.
_SEARCHES = {True: 30, False: 4}


@dataclass(frozen=True, eq=False)
class Certifying:
    """`certificate` is today's."""

    certificate: Certificate
    menu: Menu
    predictive: Predictive

    def chance(self, counts: Array, rng: np.random.Generator) -> float:
        """For a pilot with these expected `counts` [entry]."""
        if not self.certificate.suits:
            return 0.0
        predictive = self.predictive
        period = int(self.certificate.study.sampler.period.max()) + 1
        pilots = 1
        if any(model.constants_from_data for model in self.certificate.models):
            pilots = min(max(_FULL_ENTRIES // len(counts), 1), _MOST_FULL_PILOTS)
        certified = []
        for index in range(pilots):
            study = pooled_study(
                self.certificate.study,
                counts,
                predictive.means.mean(axis=0),
                predictive.variances.mean(axis=0),
                predictive.correlation,
                rng,
            )
            pooled = replace(self.certificate, study=study, views=study.outcome_views())
            after = AfterPilot(pooled, period, predictive, slice(index, None, pilots))
            certified.append(after.certifies(self.menu))
        return float(np.concatenate(certified).mean())


@dataclass(frozen=True, eq=False)
class AfterPilot:
    """A pooled study's `certificate`, had the pilot's `period` come from each of the `draws`."""

    certificate: Certificate
    period: int
    predictive: Predictive
    draws: slice

    def certifies(self, menu: Menu) -> Array:
        """Whether a change is certified, in each draw."""
        if self.certificate.margin is None:
            return np.zeros(len(self.predictive.means[self.draws]), dtype=bool)
        least = ROUNDING * self.certificate.optimizer.scale
        rules = menu.assignments
        bounds = self.bounds(rules)
        certified: Array = bounds.max(axis=1) > least
        if menu.whole_class is not None:
            return certified
        for draw in range(min(len(bounds), _SEARCHES[menu.engine.lists_policies])):
            if certified[draw]:
                continue
            # A cut is at least every rule's bound, and is tight near the rule that it was made for.
            nearest = self.certificate.optimizer.as_chances(rules[bounds[draw].argmax()])
            cut = self.certificate.against(*nearest).scenario + self._surprise(draw)
            rule = menu.best_for(cut)[0]
            certified |= self.bounds(rule[None])[:, 0] > least
        return certified

    def bounds(self, rules: Array) -> Array:
        """The certified gain [draw, rule] of `rules` [rule, cell]."""
        certificate = self.certificate
        cells = certificate.study.cell_view
        as_simulated = [
            certificate.against(*certificate.optimizer.as_chances(rule)).score for rule in rules
        ]
        changes = (cells.one_hot(rules) * ~cells.today).reshape(len(rules), -1)
        bounds = np.tile(as_simulated, (len(self.predictive.means[self.draws]), 1))
        variance = np.zeros(len(rules))
        further_variance = np.zeros(bounds.shape)
        for priced, new, shift, more_variance in self._by_outcome:
            weights = priced.unit * priced.estimator.weights.of(changes)
            bounds += shift @ weights[:, new].T
            variance += weights**2 @ priced.estimator.noise.standard_errors**2
            further_variance += more_variance @ (weights[:, new] ** 2).T
        widening = np.sqrt((variance + further_variance).clip(0)) - np.sqrt(variance)
        if certificate.margin and np.isfinite(certificate.margin.z):
            bounds -= certificate.margin.z * widening
        return bounds

    def _surprise(self, draw: int) -> Array:
        """λ · (y − y₀) in one draw, for each change [cell, action]."""
        cells = self.certificate.study.cell_view
        surprise = np.zeros(cells.today.size)
        for priced, new, shift, _ in self._by_outcome:
            means = np.zeros(len(new))
            means[new] = shift[draw]
            surprise += priced.unit * priced.estimator.weights.times(means)
        return surprise.reshape(cells.shape) * ~cells.today

    @cached_property
    def _by_outcome(self) -> list[tuple[Priced, Array, Array, Array]]:
        """For each outcome that has a worth: which samples are the pilot's; y − y₀ [draw, sample];
        and how much the variance of y exceeds that of y₀. They are in the outcome's scale.
        """
        study = self.certificate.study
        predictive = self.predictive
        margin = self.certificate.margin
        parts = []
        for priced in margin.outcomes if margin else ():
            outcome = priced.estimator.cells.outcome
            samples = outcome.samples
            new = samples.period == self.period
            entry = samples.cell[new] * len(study.actions) + samples.action[new]
            at = (self.draws, study.outcomes.index(outcome.name), entry)
            seen = 1 - samples.missing[new]
            count = samples.count[new]
            variance = seen * predictive.variances[at] / count
            shift = seen * (predictive.means[at] - samples.mean[new])
            shift += np.sqrt(variance) * predictive.normals[at]
            typical = seen * predictive.variances[:, *at[1:]].mean(axis=0) / count
            # A lone case shows no spread, and the certificate lends it its neighbours'.
            simulated = seen * samples.scatter[new] / count / (count - 1).clip(1)
            simulated = np.where(count > 1, simulated, typical)
            more_variance = (variance - simulated) / outcome.scale**2
            parts.append((priced, new, shift / outcome.scale, more_variance))
        return parts
