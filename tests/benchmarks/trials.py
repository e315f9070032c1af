"""The backtest's protocol: hide what a cutoff would not have shown, and score rules on the rest.

It needs only NumPy and pandas, so that a peer in another environment can run it too.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

TRIALS = ("social", "hillstrom", "gusto", "ist", "bruhn", "jtpa", "actg175")
QUANTILES = (0.4, 0.6)
SIDES = (">=", "<")
#: What treating costs, as multiples of the trial's overall effect.
COSTS = (0.25, 1, 2)
SHOWN = 0.7


@dataclass(frozen=True, eq=False)
class Trial:
    """A randomised trial. Rules are masks over `scores`, its distinct scores."""

    name: str
    rows: pd.DataFrame

    @cached_property
    def scores(self):
        return np.unique(self.rows["score"])

    @cached_property
    def place(self):
        return self.scores.searchsorted(self.rows["score"])

    @cached_property
    def shares(self):
        return np.bincount(self.place) / len(self.rows)

    def totals(self, kept):
        """The count, sum and sum of squares [3, arm, score] of the outcomes of the rows `kept`."""
        index = (self.rows["treated"].to_numpy(int) * len(self.scores) + self.place)[kept]
        outcome = self.rows["outcome"].to_numpy(float)[kept]
        sums = [np.bincount(index, outcome**power, 2 * len(self.scores)) for power in range(3)]
        return np.reshape(sums, (3, 2, -1))

    @cached_property
    def everyone(self):
        return self.totals(slice(None))

    @cached_property
    def effect(self):
        return difference(self.everyone, slice(None))[0]

    def treats(self, side, cutoff):
        return self.scores >= cutoff if side == ">=" else self.scores < cutoff

    def gain(self, totals, today, rule, cost):
        """A rule's gain over today's and its standard error, in units of the overall effect."""
        gain = variance = 0.0
        for sign, moved in ((1, rule & ~today), (-1, today & ~rule)):
            # A move of so few cases that an arm has no variance cannot be scored.
            if totals[0][:, moved].sum(axis=1).min() >= 2:
                effect, noise = difference(totals, moved)
                share = self.shares[moved].sum()
                gain += sign * share * (effect / self.effect - cost)
                variance += share**2 * noise / self.effect**2
        return gain, np.sqrt(variance)


def difference(totals, among):
    """The treated arm's mean less the control arm's, and its variance."""
    n, total, squares = totals[..., among].sum(axis=-1)
    mean = total / n
    return mean[1] - mean[0], ((squares - n * mean**2) / (n - 1) / n).sum()


@cache
def load(folder, name):
    return Trial(name, pd.read_csv(Path(folder) / f"{name}.csv.gz"))


@dataclass(frozen=True, eq=False)
class Setting:
    """A trial as it would look had a cutoff at this `quantile` treated those on one `side`."""

    trial: Trial
    quantile: float
    side: str
    seed: int

    @cached_property
    def cutoff(self):
        return float(self.trial.rows["score"].quantile(self.quantile))

    @cached_property
    def today(self):
        return self.trial.treats(self.side, self.cutoff)

    @cached_property
    def _is_shown(self):
        """Both arms are thinned to the same rate, which keeps the trial's own mix of scores."""
        treated = self.trial.rows["treated"].to_numpy(bool)
        p = treated.mean()
        chance = SHOWN * min(p, 1 - p) / np.where(treated, p, 1 - p)
        key = [self.seed, QUANTILES.index(self.quantile), SIDES.index(self.side)]
        rng = np.random.default_rng([*key, *self.trial.name.encode()])
        return (treated == self.today[self.trial.place]) & (rng.random(len(treated)) < chance)

    @cached_property
    def shown(self):
        return self.trial.rows[self._is_shown]

    @cached_property
    def _unseen(self):
        return self.trial.totals(~self._is_shown)

    def best_gain(self, cost):
        """That of the best decile as a cutoff, on the whole trial."""
        trial = self.trial
        deciles = [-np.inf, *trial.rows["score"].quantile(np.arange(1, 10) / 10), np.inf]
        rules = (trial.treats(self.side, cutoff) for cutoff in deciles)
        return max(trial.gain(trial.everyone, self.today, rule, cost)[0] for rule in rules)

    def scored(self, method, cost, rule, certified=np.nan, failed=False):
        """One row of results. `certified` is in the outcome's units."""
        gain, error = self.trial.gain(self._unseen, self.today, rule, cost)
        return {
            "method": method,
            "trial": self.trial.name,
            "quantile": self.quantile,
            "side": self.side,
            "cost": cost,
            "seed": self.seed,
            "moved": self.trial.shares[rule != self.today].sum(),
            "gain": gain,
            "error": error,
            "best": self.best_gain(cost),
            "certified": certified / self.trial.effect,
            "failed": failed,
        }


def settings(folder, name, seed):
    return [Setting(load(folder, name), *rule, seed) for rule in product(QUANTILES, SIDES)]
