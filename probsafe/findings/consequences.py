"""What each rule would change, per 1,000 cases."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from criteria.protocol import Array
from probsafe._support.values import is_among, numbers_in
from probsafe.bayes.fit import Fit
from probsafe.problem import Problem
from probsafe.problem.problem import internals
from probsafe.problem.scoring import central_interval
from probsafe.rule import TreeRule
from probsafe.rule.base import exact_text
from probsafe.rule.keeping import learned
from probsafe.study import Cells

COLUMNS = ["policy", "by", "level", "kind", "name", "given", "low", "high"]
POSTERIOR = ["posterior_mean", "posterior_low", "posterior_high"]
_MOST_CELLS = 12


def consequences(
    problem: Problem, policies: Mapping[str, Any], chances: Mapping[str, Array], fit: Fit | None
) -> pd.DataFrame:
    """For each policy and population, the change in each action and outcome.

    An outcome's `low` and `high` allow for the model class and for sampling error.
    """
    cells = problem.study.cell_view
    possible = internals(problem).identification.outcomes
    everyone = cells.sizes.sum() + cells.kept[""].sum()
    no_draws = [] if fit is None else [np.nan] * len(POSTERIOR)
    rows = []
    for name, policy_chances in chances.items():
        moved = policy_chances * ~cells.today
        shift = policy_chances - cells.today
        changed = np.flatnonzero(moved.any(axis=1))
        if fit is not None:
            drawn = np.einsum("doca,ca->doc", fit.effect[:, :, changed], shift[changed])
        for by, level, sizes, kept in _populations(cells, policies[name], moved):
            # The parts of a rule add up to the whole, and a group stands alone.
            cases = everyone if by == "part" else sizes.sum() + kept.sum()
            weights = 1000 * sizes
            given = (weights @ policy_chances + 1000 * kept) / cases
            steps = weights @ shift / cases + 0.0
            for action, count, step in zip(cells.actions, given, steps, strict=True):
                rows.append([name, by, level, "action", action, count, step, step, *no_draws])
            for index, outcome in enumerate(problem.study.outcomes):
                low, high = possible[index].change_range(
                    weights[:, None] * moved / cases, outer=by == "part"
                )
                rows.append([name, by, level, "outcome", outcome, np.nan, low + 0.0, high + 0.0])
                if fit is not None:
                    draws = drawn[:, index] @ weights[changed] / cases
                    rows[-1] += [draws.mean(), *central_interval(draws)]
    return pd.DataFrame(rows, columns=COLUMNS if fit is None else COLUMNS + POSTERIOR)


def part_words(
    cells: Cells, policies: Mapping[str, Any], chances: Mapping[str, Array]
) -> dict[str, str]:
    """For each part's `level`, the same with the study's labels for its columns."""
    words = {}
    for name, policy in policies.items():
        parts = partial(_parts, cells, learned(policy), chances[name] * ~cells.today)
        for (level, _), (labelled, _) in zip(parts(str), parts(cells.labels.column), strict=True):
            words[level] = labelled
    return words


def _populations(
    cells: Cells, policy: Any, moved: Array
) -> Iterator[tuple[str, Any, Array, Array]]:
    """Everyone, each group, and each part of the rule: their cases [cell], and special cases."""
    yield "", "", cells.sizes, cells.kept[""][:, 0]
    for group, (levels, counts) in cells.groups.items():
        for level, sizes, kept in zip(levels, counts.T, cells.kept[group].T, strict=True):
            yield group, level, sizes, kept
    for text, members in _parts(cells, learned(policy), moved, str) if moved.any() else ():
        if members.any():
            yield "part", text, cells.sizes * members, np.zeros(cells.shape[1])


def _parts(
    cells: Cells, policy: Any, moved: Array, words_for: Callable[[str], str]
) -> Iterator[tuple[str, Array]]:
    """A tree's leaves, or the cells that move; if those are many, by the action that they leave."""
    changed = moved.any(axis=1)
    if isinstance(policy, TreeRule):
        yield from _leaves(cells, policy.tree, [], np.ones(len(cells), dtype=bool), words_for)
    elif changed.sum() <= _MOST_CELLS:
        for cell in np.flatnonzero(changed).tolist():
            yield cells.describe(cell, words_for), np.arange(len(cells)) == cell
    else:
        for position, name in enumerate(cells.rule.action_names):
            yield f"moved from {name}", changed & (cells.baseline == position)


def _leaves(
    cells: Cells, node: Any, path: list[str], members: Array, words_for: Callable[[str], str]
) -> Iterator[tuple[str, Array]]:
    if not isinstance(node, Mapping):
        yield ", ".join(path) or "everyone", members
        return
    name = node["column"]
    if "equals" in node:
        yes = is_among(cells.columns[name], [node["equals"]])
        value = node["equals"]
        signs = ("is", "is not")
    else:
        yes = numbers_in(cells.columns, name, "A tree") >= node["at_least"]
        value = exact_text(node["at_least"])
        signs = (">=", "<")
    for branch, takes, sign in zip(("yes", "no"), (yes, ~yes), signs, strict=True):
        test = f"{words_for(name)} {sign} {value}"
        yield from _leaves(cells, node[branch], [*path, test], members & takes, words_for)
