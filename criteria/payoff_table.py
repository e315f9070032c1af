"""The textbook decision problem: acts by states."""

import math
from collections.abc import Hashable, Mapping, Sequence
from fractions import Fraction
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from criteria import notebook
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

    Examples
    --------
    >>> from criteria import Maximin, MinimaxRegret
    >>> table = PayoffTable(pd.DataFrame({"rain": [2, 0], "sun": [3, 9]}, index=["hall", "park"]))
    >>> Maximin().decide(table).policy, MinimaxRegret().decide(table).policy
    ('hall', 'park')
    """

    sharp = False

    def __init__(
        self,
        frame: pd.DataFrame,
        probabilities: Sequence[float] | Mapping[Any, float] | pd.Series | None = None,
        *,
        status_quo: Hashable | None = None,
    ) -> None:
        self.frame = _checked_payoffs(pd.DataFrame(getattr(frame, "to_pandas", lambda: frame)()))
        self.probabilities = (
            None if probabilities is None else _checked_probabilities(probabilities, self.frame)
        )
        if status_quo is not None and status_quo not in self.frame.index:
            raise ValueError(
                f"The status quo {status_quo!r} is not among the acts {list(self.frame.index)}."
            )
        self.status_quo = status_quo
        self._gains = self.frame if status_quo is None else self.frame - self.frame.loc[status_quo]

    @property
    def shares(self) -> Array:
        return np.ones(1)

    def gain_bounds(self) -> tuple[Array, Array]:
        gains = self._gains.to_numpy()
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
                "apply. Use Maximin or PosteriorExpectedUtility."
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
        return self._decision(act, score[0, act], self._gains, steps)

    def maximize_worst_case(self) -> Decision:
        worst = self.gain_bounds()[0][0]
        act = self._best(worst)
        return self._decision(act, worst[act], self._gains, {"worst_case": worst})

    def maximize_certified_gain(self) -> Decision:
        return self.maximize_worst_case()

    def minimize_regret(self, *, randomize: bool = False) -> Decision:
        regrets = self.frame.max(axis=0) - self.frame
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
        self, act: int, value: float, by_state: pd.DataFrame, steps: dict[str, Array]
    ) -> Decision:
        label = self.frame.index.tolist()[act]
        return Decision(label, float(value), working=_beside(by_state, steps))

    def __repr__(self) -> str:
        return repr(self.frame)

    def _repr_html_(self) -> str:
        shown = self.frame
        if self.probabilities is not None:
            shown = pd.concat([shown, self.probabilities.to_frame("(probability)").T])
        today = "" if self.status_quo is None else f"<p>Today: {escape(str(self.status_quo))}</p>"
        return notebook.as_text(notebook.table(shown) + today)


def _beside(by_state: pd.DataFrame, steps: dict[str, Array]) -> pd.DataFrame:
    return pd.concat([by_state, pd.DataFrame(steps, index=by_state.index)], axis=1)


def _checked_payoffs(frame: pd.DataFrame) -> pd.DataFrame:
    if frame.empty:
        raise ValueError("A payoff table needs at least one act (row) and one state (column).")
    for kind, labels in (("act", frame.index), ("state", frame.columns)):
        if labels.has_duplicates:
            raise ValueError(f"The {kind} {labels[labels.duplicated()][0]!r} appears twice.")
    numbers = frame.apply(pd.to_numeric, errors="coerce").astype(float)
    if not (finite := np.isfinite(numbers.to_numpy())).all():
        row, column = np.argwhere(~finite)[0]
        raise ValueError(
            f"The payoff of {frame.index[row]!r} in state {frame.columns[column]!r} must be a "
            f"finite number, but is {frame.iloc[row, column]!r}."
        )
    return numbers


def _checked_probabilities(given: Any, frame: pd.DataFrame) -> pd.Series:
    states = list(frame.columns)
    if isinstance(given, Mapping | pd.Series):
        if set(given.keys()) != set(states):
            raise ValueError(
                f"Probabilities name {list(given.keys())}, but the states are {states}."
            )
        given = [given[state] for state in states]
    values = np.asarray(given, dtype=float)
    if values.shape != (len(states),) or not (values >= 0).all() or abs(values.sum() - 1) > 1e-9:
        raise ValueError(
            f"The {len(states)} states need as many probabilities, none negative, which sum to 1, "
            f"but got {values.tolist()}."
        )
    return pd.Series(values, index=frame.columns)
