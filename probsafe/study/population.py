"""How the cases are spread over the cells, and how sure that is."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from criteria.protocol import Array
from probsafe._support.labels import Labels
from probsafe._support.values import ReadOnly, read_only, sorted_codes
from probsafe.study.cells import Cells
from probsafe.study.moments import to_grid
from probsafe.study.roles import Roles
from probsafe.study.tally import Tally


def cells_of(
    tally: Tally, kept: Tally | None, roles: Roles, dates: set[str], labels: Labels
) -> Cells:
    """The cells. `kept` adds up the cases with a special code, by today's action."""
    first = np.unique(tally.cell, return_index=True)[1]
    weight = np.bincount(tally.cell, tally.moments.n)
    columns = {name: values[first] for name, values in tally.role("covariate").items()}
    upper = {name: values[first] for name, values in tally.role("upper").items()}
    means = dict(columns)
    for name in upper:
        # Rounding keeps the order of the rows out of the last digits.
        place = (np.bincount(tally.cell, tally.places["sum", name]) / weight).round(9)
        means[name] = columns[name] + place * (upper[name] - columns[name])
    actions = len(roles.baseline.actions)
    tables = {name: _by_level(tally, kept, name, actions) for name in ("", *roles.groups)}
    today = np.eye(actions, dtype=bool)[roles.baseline.action_positions(columns, len(first))]
    return Cells(
        ReadOnly(columns),
        ReadOnly(upper),
        ReadOnly(means),
        read_only(np.bincount(tally.cell, tally.cases).round().astype(np.int64)),
        roles.baseline,
        has_control=("arm", "") in tally.keys,
        groups=ReadOnly({name: tables[name][:2] for name in roles.groups}),
        sizes=tables[""][1][:, 0],
        special=ReadOnly(roles.special),
        kept=ReadOnly({name: table[2] for name, table in tables.items()}),
        dates=frozenset(dates),
        observed=read_only(_observed(tally, today)),
        labels=labels,
    )


def _observed(tally: Tally, today: Array) -> Array:
    """The actions that each cell's cases got, or today's where all were in the control arm."""
    if (action := tally.keys.get(("action", ""))) is None:
        return today
    treated = tally.keys.get(("arm", ""), np.ones(len(action))) == 1
    observed = np.zeros(today.shape, dtype=bool)
    observed[tally.cell[treated], action[treated]] = True
    return np.where(observed.any(axis=1, keepdims=True), observed, today)


def _by_level(
    tally: Tally, kept: Tally | None, group: str, actions: int
) -> tuple[list[Any], Array, Array]:
    """A group's levels, its cases [cell, level], and its special cases [action, level]."""
    parts = [tally, *filter(None, [kept])]
    size = tally.cell.max() + 1
    values = [part.keys.get(("group", group), np.zeros(len(part.cases))) for part in parts]
    levels, codes = sorted_codes(np.concatenate(values))
    row = np.r_[tally.cell, size + kept.keys["action", ""]] if kept else tally.cell
    weights = np.concatenate([part.moments.n for part in parts])
    counts = np.zeros((size + actions, len(levels)))
    np.add.at(counts, (row, codes), weights)
    counts *= sum(part.cases.sum() for part in parts) / weights.sum()
    counts = read_only(to_grid(counts, counts, 44))
    return levels.tolist(), counts[:size], counts[size:]


@dataclass(frozen=True, eq=False)
class ShareErrors:
    """The sampling error of a mean over cases of something, g, that is constant in each cell.

    Its variance is ‖`matrix` · (g − mean)‖². Among independent cases, `matrix` is diagonal and
    holds √(Σ w²) / W for each cell, so that equal weights give Var(g) / n. With clusters it has a
    row of shares for each. The last column stands for the cases with a special code.
    """

    shares: Array
    matrix: Any

    @classmethod
    def of(cls, tally: Tally, kept: Tally | None) -> "ShareErrors":
        from scipy import sparse

        parts = [tally, *filter(None, [kept])]
        columns = int(tally.cell.max()) + 2
        cell = np.r_[tally.cell, np.full(len(kept.cases) if kept else 0, columns - 1)]
        weight = np.concatenate([part.moments.n for part in parts])
        shares = np.bincount(cell, weight, columns) / weight.sum()
        if ("cluster", "") in tally.keys:
            labels = np.concatenate([part.keys["cluster", ""] for part in parts])
            levels, cluster = sorted_codes(labels)
            # The jackknife's allowance for measuring each cluster from a mean that holds it.
            inflation = len(levels) / max(len(levels) - 1, 1)
            values = inflation * weight / weight.sum()
            return cls(shares, sparse.csr_array((values, (cluster, cell)), (len(levels), columns)))
        squares = np.concatenate([(part.squared or part.moments).n for part in parts])
        diagonal = np.sqrt(np.bincount(cell, squares, columns)) / weight.sum()
        return cls(shares, sparse.diags_array(diagonal, format="csr"))

    def loadings(self, values: Array) -> Array:
        """For g [..., cell], a vector [..., unit] whose length is the standard error."""
        padded = np.concatenate([values, np.zeros((*values.shape[:-1], 1))], axis=-1)
        return (padded - (padded @ self.shares)[..., None]) @ self.matrix.T

    def transposed(self, units: Array) -> Array:
        """The transpose of `loadings`, from [unit] to [cell]."""
        pulled = units @ self.matrix
        return (pulled - self.shares * pulled.sum())[:-1]
