"""The numbers behind the figures, under the paper's settings."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from criteria import Criterion, Maximin, MinimaxRegret, PosteriorExpectedUtility
from probsafe import psa
from probsafe._support.progress import progress
from probsafe.identify.bands import normal_quantile
from probsafe.models.lipschitz import Lipschitz
from probsafe.problem import Problem
from probsafe.psa.analyses import utility
from probsafe.search import Search
from probsafe.settings.ambiguity import Ambiguity
from probsafe.sweeps import sweep

PAPER = Ambiguity.paper()


@dataclass(frozen=True)
class Tables:
    cases: pd.DataFrame
    quick: bool
    own_matrix: pd.DataFrame | None

    @property
    def costs(self) -> Iterable[int]:
        return (1, 3, 6, 10, 15) if self.quick else range(1, 16)

    @property
    def levels(self) -> Iterable[float]:
        return (0, 0.8, 1) if self.quick else (0, 0.2, 0.4, 0.6, 0.8, 0.9, 1)

    def criteria(self, *, posterior: bool = True) -> list[Criterion]:
        sampled = [PosteriorExpectedUtility()] if posterior and not self.quick else []
        return [Maximin(), MinimaxRegret(), *sampled]

    def threshold(self) -> Problem:
        return psa.nvca_threshold(self.cases, 5, ambiguity=PAPER)

    def scorecard(self, score: str = "nvca", cost: Any = 1, **options: Any) -> Problem:
        search = Search(time_limit=4 if self.quick else 60)
        return psa.scorecard(self.cases, score, cost, ambiguity=PAPER, search=search, **options)

    def matrix(self, levels: int | None) -> Problem:
        own = self.own_matrix if levels is None else None
        return psa.bail_matrix(self.cases, 1, levels or 2, matrix=own, ambiguity=PAPER)

    def matrices(self) -> dict[str, Problem]:
        counts = [2, 3, 4] if self.own_matrix is None else [2, 3, 4, None]
        return {f"{n} levels" if n else "your own": self.matrix(n) for n in counts}

    def sizes(self, problems: Mapping[str, Problem]) -> pd.DataFrame:
        settings, rows = list(product(problems, self.levels)), []
        with progress("Sizing the model classes", len(settings)) as advance:
            for name, level in settings:
                problem = replace(problems[name], ambiguity=Ambiguity.paper(level))
                rows.append((name, level, problem.size, 100 * problem.size_share))
                advance(1)
        return pd.DataFrame(rows, columns=["class", "confidence", "size", "percent_of_maximum"])

    def effects_by_points(self) -> pd.DataFrame:
        """Differences of the arms' means, with 95% Huber-White intervals."""
        parts = []
        for name in ("cash_bail", "nvca"):
            arms = self.cases.groupby(["psa_shown", "nvca_points"])[name]
            mean, variance = arms.mean(), arms.var(ddof=0) / arms.size()
            effect, half = (
                mean[1] - mean[0],
                normal_quantile(0.05) * np.sqrt(variance[1] + variance[0]),
            )
            ends = {"effect": effect, "low": effect - half, "high": effect + half}
            parts.append(pd.DataFrame({"outcome": name, **ends}).reset_index())
        return pd.concat(parts, ignore_index=True)


def choices(
    problem: Problem,
    criteria: Sequence[Criterion],
    costs: Iterable[float],
    *,
    levels: Iterable[float] = (0.8,),
    factors: Iterable[float] = (),
    crowdings: Iterable[float] = (0,),
    free_actions: bool = False,
) -> pd.DataFrame:
    """Each criterion's policy, and by how much it moves the mean action."""
    cells, (first, *others) = problem.study.cell_view, problem.study.outcomes
    utilities = {
        (cost, zeta): utility({first: cost} | dict.fromkeys(others, 1), len(cells.actions), zeta)
        for cost, zeta in product(costs, crowdings)
    }
    if free_actions:
        utilities = {key: replace(own, actions=None) for key, own in utilities.items()}
    axes: dict[str, Any] = {"ambiguity": {level: Ambiguity.paper(level) for level in levels}}
    axes |= {"model": {factor: Lipschitz(factor=factor) for factor in factors}} if factors else {}
    frame = sweep(problem, criteria, **axes, utility=utilities)
    cost, crowding = zip(*frame.pop("utility"), strict=True)
    frame.insert(0, "cost", cost)
    frame.insert(1, "crowding", crowding)
    frame["mean_action_change"] = [
        np.nan if rule is None else cells.shares @ (cells.assign(rule) - cells.baseline)
        for rule in frame["policy"]
    ]
    return frame.rename(columns={"ambiguity": "confidence", "model": "factor"})


def with_cutoffs(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.assign(cutoff=[getattr(rule, "cutoff", np.nan) for rule in frame["policy"]])


def with_weights(frame: pd.DataFrame, problem: Problem) -> pd.DataFrame:
    """One row for each decision and factor."""
    rows = [
        row | {"risk_factor": name, "weight": row["policy"].weights.get(name, 0)}
        for row in frame.dropna(subset="policy").to_dict("records")
        for name in problem.study.covariates
    ]
    return pd.DataFrame(rows)


def with_squares(frame: pd.DataFrame, problem: Problem) -> pd.DataFrame:
    """One row for each decision and observed square of the matrix."""
    cells = problem.cells
    parts = [
        cells.assign(**row, action=row["policy"].predict(cells))
        for row in frame.dropna(subset="policy").drop(columns="rule").to_dict("records")
    ]
    return pd.concat(parts, ignore_index=True)
