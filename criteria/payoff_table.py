"""The textbook decision problem: acts by states."""

import math
from collections.abc import Hashable, Mapping, Sequence
from fractions import Fraction
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from criteria import notebook
from criteria._table_checks import as_pandas, checked_payoffs, checked_priors, checked_probabilities
from criteria.decision import Decision
from criteria.games import solve_games
from criteria.lottery import Lottery
from criteria.protocol import NEGLIGIBLE, Array, Budget, Posterior, RiskLimit, Sampling

_MOST_DRAWS = 100_000


class PayoffTable:
    """A payoff for each act (row) in each state of the world (column).

    Every decision carries its calculation in `decision.working`. Ties go to the status quo, then
    to the first act.

    Parameters
    ----------
    frame
        The payoffs; more is better.
    probabilities
        The states' probabilities, in the columns' order or by state.
    status_quo
        Today's act. Payoffs then count as gains over it, state by state.
    priors
        A set of priors, one to a row: a DataFrame whose columns are the states, a list of rows,
        or a mapping from names to rows. The possible worlds are then their mixtures, and a payoff
        is an expected one. So `Maximin` is maxmin expected utility, and `MinimaxRegret` and
        `Hurwicz` are its regret and optimism forms. `working` has a column for each prior.
        `PosteriorExpectedUtility` still uses `probabilities`.

    Examples
    --------
    >>> from criteria import Maximin, MinimaxRegret
    >>> table = PayoffTable(pd.DataFrame({"rain": [2, 0], "sun": [3, 9]}, index=["hall", "park"]))
    >>> Maximin().decide(table).policy, MinimaxRegret().decide(table).policy
    ('hall', 'park')

    Ellsberg's urn holds 30 red balls, and 60 that are black or yellow in unknown shares.

    >>> bets = pd.DataFrame(
    ...     {"red": [90, 0], "black": [0, 90], "yellow": [0, 0]}, index=["on red", "on black"]
    ... )
    >>> urns = {"no black": [1 / 3, 0, 2 / 3], "no yellow": [1 / 3, 2 / 3, 0]}
    >>> Maximin().decide(PayoffTable(bets, priors=urns)).working
              no black  no yellow  worst_case
    on red        30.0       30.0        30.0
    on black       0.0       60.0         0.0
    """

    sharp = False

    def __init__(
        self,
        frame: pd.DataFrame,
        probabilities: Sequence[float] | Mapping[Any, float] | pd.Series | None = None,
        *,
        status_quo: Hashable | None = None,
        priors: pd.DataFrame | Sequence[Any] | Mapping[Any, Any] | None = None,
    ) -> None:
        self.frame = checked_payoffs(pd.DataFrame(as_pandas(frame)))
        self.probabilities = None
        if probabilities is not None:
            self.probabilities = checked_probabilities(probabilities, self.frame.columns)
        self.priors = None if priors is None else checked_priors(priors, self.frame.columns)
        if status_quo is not None and status_quo not in self.frame.index:
            raise ValueError(
                f"The status quo {status_quo!r} is not among the acts {list(self.frame.index)}."
            )
        self.status_quo = status_quo
        self._gains = self.frame if status_quo is None else self.frame - self.frame.loc[status_quo]
        self._world_gains = self._by_world(self._gains)

    def _by_world(self, by_state: pd.DataFrame) -> pd.DataFrame:
        """Payoffs [act, world], in the worlds where every criterion finds its extremes.

        These are the states, or else the priors. An expected payoff is linear in a mixture's
        weights, and a regret convex, so no mixture of the priors is worse than them all.
        """
        if self.priors is None:
            return by_state
        return self._without_rounding(by_state @ self.priors.T)

    def _without_rounding(self, by_world: pd.DataFrame) -> pd.DataFrame:
        """Thirds do not add up exactly, and what is left of a 0 must not break a tie."""
        noise = NEGLIGIBLE * np.abs(self.frame.to_numpy()).max()
        return by_world.mask(by_world.abs() < noise, 0.0)

    @property
    def shares(self) -> Array:
        return np.ones(1)

    def gain_bounds(self) -> tuple[Array, Array]:
        gains = self._world_gains.to_numpy()
        return gains.min(axis=1)[None], gains.max(axis=1)[None]

    def gain_estimate(self, imputer: Any = None) -> Array:
        raise ValueError("A payoff table has no data to fit a model to, so PlugIn does not apply.")

    def gain_draws(self, *, prior: Any = None, seed: int | None = 0) -> Array:
        """The states, each repeated in proportion to its probability (to one part in 100,000)."""
        posterior = self.posterior(Sampling(prior=prior))
        denominators = [Fraction(p).limit_denominator(1000).denominator for p in posterior.weights]
        draws = math.lcm(*denominators)
        scaled = posterior.weights * draws
        if draws > _MOST_DRAWS or np.abs(scaled - scaled.round()).max() > 1e-9:
            draws = _MOST_DRAWS
        repeats = np.diff(np.round(np.cumsum(posterior.weights) * draws), prepend=0)
        return np.repeat(posterior.gain, repeats.astype(int), axis=0)

    def posterior(self, sampling: Sampling, *, robust: bool = False) -> Posterior:
        if robust:
            raise ValueError(
                "A payoff table has no identified and unidentified part, so RobustBayes does not "
                "apply. For the worst case over a set of priors, pass priors= and use Maximin."
            )
        if self.probabilities is None and self.priors is not None:
            raise ValueError(
                "An expected payoff needs one prior, and priors= gives a set. Choose one, as in "
                "PayoffTable(frame, probabilities=table.priors.mean()), or use Maximin."
            )
        if self.probabilities is None or sampling.prior is not None:
            raise ValueError(
                "On a payoff table, beliefs are the states' probabilities, and no prior applies. "
                "Pass PayoffTable(frame, probabilities=...)."
            )
        return Posterior(self._gains.to_numpy().T[:, None, :], self.probabilities.to_numpy())

    def maximize(self, gain: Array, *, limits: Sequence[Budget | RiskLimit] = ()) -> Decision:
        score = np.asarray(gain, dtype=float)
        if score.shape != (1, len(self.frame)) or not np.isfinite(score).all():
            raise ValueError(
                f"gain must be finite, with the shape {(1, len(self.frame))}, but is {score!r}."
            )
        allowed = np.ones(len(self.frame), dtype=bool)
        for limit in limits:
            if isinstance(limit, Budget):
                used = limit.cost[0]
            else:
                used = limit.posterior.weights @ (limit.posterior.gain[:, 0] < -NEGLIGIBLE)
            allowed &= used <= limit.most + NEGLIGIBLE
        if not allowed.any():
            raise ValueError("No act is within the limits. A status quo always is: name one.")
        worst, best = self.gain_bounds()
        steps = {"worst_case": worst[0], "best_case": best[0]}
        if self.probabilities is not None:
            steps["expected_value"] = (self._gains @ self.probabilities).to_numpy()
        steps["score"] = score[0]
        if limits:
            steps["allowed"] = allowed
        act = self._best(np.where(allowed, score[0], -np.inf))
        return self._decision(act, score[0, act], self._world_gains, steps)

    def maximize_worst_case(self) -> Decision:
        worst = self.gain_bounds()[0][0]
        act = self._best(worst)
        return self._decision(act, worst[act], self._world_gains, {"worst_case": worst})

    def maximize_certified_gain(self) -> Decision:
        return self.maximize_worst_case()

    def minimize_regret(self, *, randomize: bool = False) -> Decision:
        payoffs = self._by_world(self.frame)
        regrets = payoffs.max(axis=0) - payoffs
        if self.priors is not None:
            regrets = self._without_rounding(regrets)
        most = regrets.max(axis=1).to_numpy()
        act = self._best(-most)
        if not randomize:
            return self._decision(act, most[act], regrets, {"max_regret": most})
        mixture = solve_games(-regrets.to_numpy().T[None])[0][0]
        if (mixture @ regrets).max() >= most[act] * (1 - 1e-9):
            mixture = np.eye(len(most))[act]
        drawn = mixture > 0
        return Decision(
            Lottery(tuple(self.frame.index[drawn].tolist()), tuple(mixture[drawn].tolist())),
            float((mixture @ regrets).max()),
            working=_beside(regrets, {"max_regret": most, "probability": mixture}),
        )

    def _best(self, score: Array) -> int:
        tied = score >= score.max() - NEGLIGIBLE * np.abs(score[np.isfinite(score)]).max()
        if self.status_quo is not None and tied[today := self.frame.index.get_loc(self.status_quo)]:
            return int(today)
        return int(tied.argmax())

    def _decision(
        self, act: int, value: float, by_world: pd.DataFrame, steps: dict[str, Array]
    ) -> Decision:
        label = self.frame.index.tolist()[act]
        return Decision(label, float(value), working=_beside(by_world, steps))

    def __repr__(self) -> str:
        if self.priors is None:
            return repr(self.frame)
        return f"{self.frame!r}\n\nPriors\n{self.priors!r}"

    def _repr_html_(self) -> str:
        shown = self.frame
        if self.probabilities is not None:
            shown = pd.concat([shown, self.probabilities.to_frame("(probability)").T])
        today = "" if self.status_quo is None else f"<p>Today: {escape(str(self.status_quo))}</p>"
        priors = "" if self.priors is None else f"<p>Priors</p>{notebook.table(self.priors)}"
        return notebook.as_text(notebook.table(shown) + priors + today)


def _beside(by_world: pd.DataFrame, steps: dict[str, Array]) -> pd.DataFrame:
    return pd.concat([by_world, pd.DataFrame(steps, index=by_world.index)], axis=1)
