"""A normal distribution over the cells, and its update by a normal approximation to the data."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from criteria.protocol import Array
from probsafe.bayes.observations import Observations
from probsafe.study.outcome import TREATED


@dataclass(frozen=True, eq=False)
class Gaussian:
    """Values [cell, column]: `mean` + `shared` @ z + `own` @ (each cell's own z).

    Every z is standard normal. The columns are the actions and, in a trial, the control mean.
    `shared` is [cell, column, z], and `own` is [column, z].
    """

    mean: Array
    shared: Array
    own: Array


@dataclass(frozen=True, eq=False)
class Update:
    """The approximate posterior of a Gaussian's z.

    Turned by `turn` and raised by `centring` @ the shared z, each cell's own z are independent of
    each other and of the shared ones.
    """

    prior: Gaussian
    observations: Observations

    @cached_property
    def _whitened(self) -> tuple[Array, Array]:
        """What each arm measures [cell, arm, column], and its surprise, in standard errors."""
        cells, seen = self.observations.cells, self.observations.seen
        weight, means = np.zeros((2, *seen.shape))
        weight[seen], means[seen] = 1 / self.observations.standard_errors, self.observations.means
        measures = np.zeros((len(cells), 2, self.prior.mean.shape[1]))
        measures[:, TREATED, : cells.shape[1]] = cells.observed
        measures[..., cells.shape[1] :] = 1
        surprise = means.T - (measures @ self.prior.mean[..., None])[..., 0]
        return measures * weight.T[..., None], surprise * weight.T

    @cached_property
    def _own(self) -> tuple[Array, Array, Array]:
        design = self._whitened[0] @ self.prior.own
        information, turn = np.linalg.eigh(design.swapaxes(1, 2) @ design)
        return design @ turn, 1 + information.clip(0), turn

    @property
    def own_precision(self) -> Array:
        return self._own[1]

    @property
    def turn(self) -> Array:
        return self._own[2]

    @cached_property
    def _columns(self) -> Array:
        """The shared z's design, and then the surprise, as [cell, arm, z + 1]."""
        measures, surprise = self._whitened
        return np.concatenate([measures @ self.prior.shared, surprise[..., None]], axis=2)

    @cached_property
    def _explained(self) -> Array:
        return self._own[0].swapaxes(1, 2) @ self._columns / self.own_precision[..., None]

    @property
    def centring(self) -> Array:
        """As [cell, own z, shared z]."""
        return self._explained[..., :-1]

    @property
    def own_mean(self) -> Array:
        return self._explained[..., -1]

    @cached_property
    def _products(self) -> Array:
        rest = self._columns - self._own[0] @ self._explained
        both = np.concatenate([rest, self._explained], axis=1).reshape(-1, rest.shape[2])
        return both.T @ both

    @property
    def information(self) -> Array:
        """What the data add to the precision of the shared z."""
        return self._products[:-1, :-1]

    @property
    def score(self) -> Array:
        return self._products[:-1, -1]

    def log_evidence(self, scales: Array) -> float:
        """The data's log density, up to a constant, if the shared z had these `scales`."""
        precision = np.eye(len(scales)) + self.information * np.outer(scales, scales)
        score = self.score * scales
        misfit = self._products[-1, -1] - score @ np.linalg.solve(precision, score)
        volume = np.linalg.slogdet(precision)[1] + np.log(self.own_precision).sum()
        return float(-(misfit + volume) / 2)
