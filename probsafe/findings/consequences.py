"""What each rule would change, per 1,000 cases."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from criteria.protocol import Array
from probsafe._support.values import is_among, numbers_in
from probsafe.bayes.fit import Fit
from probsafe.models import ModelClass
from probsafe.models.polytope import LinearProgram
from probsafe.models.region import Region, region_of
from probsafe.problem import Problem
from probsafe.problem.scoring import central_interval
from probsafe.rule import TreeRule
from probsafe.rule.base import exact_text
from probsafe.rule.keeping import learned
from probsafe.study import Cells, OutcomeCells

COLUMNS = ["policy", "by", "level", "kind", "name", "given", "low", "high"]
POSTERIOR = ["posterior_mean", "posterior_low", "posterior_high"]
_MOST_CELLS = 12


@dataclass(frozen=True)
class _Ties:
    """Restrictions that set one action against another, which bounds on single entries lose."""

    program: LinearProgram
    region: Region

    @classmethod
    def of(cls, model: ModelClass, cells: OutcomeCells) -> "_Ties | None":
        if type(model).pointwise_bounds is not ModelClass.pointwise_bounds:
            # A class with a faster route may be too large to write out.
            return None
        region, actions = region_of(model, cells), cells.shape[1]
        rows = abs(region.polytope.rows[:, : region.entries])
        touched = rows @ np.eye(actions)[np.arange(region.entries) % actions] > 0
        return (
            cls(LinearProgram(region.polytope), region)
            if touched.sum(axis=1).max(initial=0) > 1
            else None
        )

    def allows(self, weights: Array) -> list[float]:
        """The least and the greatest sum over the entries that the class alone allows."""
        cost = np.pad(weights.ravel(), (0, len(self.region.polytope.low) - weights.size))
        members = {sign: self.program.minimize(sign * cost) for sign in (1, -1)}
        return [
            -sign * np.inf if member is None else self.region.unit * float(cost @ member)
            for sign, member in members.items()
        ]


def consequences(
    problem: Problem, policies: Mapping[str, Any], chances: Mapping[str, Array], fit: Fit | None
) -> pd.DataFrame:
    cells, known, rows = problem.study.cell_view, problem.identification, []
    today = cells.observed
    least, most = (
        a - b[:, today][..., None]
        for a, b in ((known.lower, known.upper), (known.upper, known.lower))
    )
    ties = list(map(_Ties.of, problem.models, problem.outcome_views))
    for name, own in chances.items():
        moved = own * ~today
        changed = np.flatnonzero(moved.any(axis=1))
        if fit is not None:
            drawn = np.einsum("doca,ca->doc", fit.effect[:, :, changed], (own - today)[changed])
        for by, level, sizes, kept in _populations(cells, policies[name], moved):
            weights, per = 1000 * sizes, sizes.sum() + kept.sum()
            per = cells.sizes.sum() + cells.kept[""].sum() if by == "part" else per
            given, change = (weights @ own + 1000 * kept) / per, weights @ (own - today) / per
            for action, count, step in zip(cells.actions, given, change, strict=True):
                rows.append([name, by, level, "action", action, count, step + 0.0, step + 0.0])
                rows[-1] += [] if fit is None else [np.nan] * len(POSTERIOR)
            for index, outcome in enumerate(problem.study.outcomes):
                ends = [
                    weights @ (moved * end[index]).sum(axis=1) / per + 0.0 for end in (least, most)
                ]
                if (tied := ties[index]) and any(ends):
                    low, high = tied.allows(weights[:, None] * (own - today) / per)
                    ends = [min(max(end, low), high) + 0.0 for end in ends]
                rows.append([name, by, level, "outcome", outcome, np.nan, *ends])
                if fit is not None:
                    draws = drawn[:, index] @ weights[changed] / per
                    rows[-1] += [draws.mean(), *central_interval(draws)]
    return pd.DataFrame(rows, columns=COLUMNS if fit is None else COLUMNS + POSTERIOR)


def _populations(
    cells: Cells, policy: Any, moved: Array
) -> Iterator[tuple[str, Any, Array, Array]]:
    """Everyone, each group, and each part of the rule: their cases [cell], and special cases."""
    yield "", "", cells.sizes, cells.kept[""][:, 0]
    for group, (levels, counts) in cells.groups.items():
        for level, sizes, kept in zip(levels, counts.T, cells.kept[group].T, strict=True):
            yield group, level, sizes, kept
    for text, members in _parts(cells, learned(policy), moved) if moved.any() else ():
        if members.any():
            yield "part", text, cells.sizes * members, np.zeros(cells.shape[1])


def _parts(cells: Cells, policy: Any, moved: Array) -> Iterator[tuple[str, Array]]:
    """A tree's leaves, or the cells that move; if those are many, by the action that they leave."""
    changed = moved.any(axis=1)
    if isinstance(policy, TreeRule):
        yield from _leaves(cells, policy.tree, [], np.ones(len(cells), dtype=bool))
    elif changed.sum() <= _MOST_CELLS:
        for cell in np.flatnonzero(changed).tolist():
            yield cells.describe(cell), np.arange(len(cells)) == cell
    else:
        for position, name in enumerate(cells.rule.action_names):
            yield f"moved from {name}", changed & (cells.baseline == position)


def _leaves(
    cells: Cells, node: Any, path: list[str], members: Array
) -> Iterator[tuple[str, Array]]:
    if not isinstance(node, Mapping):
        yield ", ".join(path) or "everyone", members
        return
    name = node["column"]
    if "equals" in node:
        yes, value, signs = (
            is_among(cells.columns[name], [node["equals"]]),
            node["equals"],
            ("is", "is not"),
        )
    else:
        yes = numbers_in(cells.columns, name, "A tree") >= node["at_least"]
        value, signs = exact_text(node["at_least"]), (">=", "<")
    for branch, own, sign in zip(("yes", "no"), (yes, ~yes), signs, strict=True):
        yield from _leaves(cells, node[branch], [*path, f"{name} {sign} {value}"], members & own)
