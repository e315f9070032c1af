"""Whether rows that stand for several cases hold their means, though no `spread` is given.

Such rows are read as so many cases with that very value, so they seem to have no noise. A true
frequency table shows several values for each kind of case, and the same values for other kinds.
"""

import numpy as np
import pandas as pd

from probsafe.remarks import Remark
from probsafe.remarks.checks import MeansWithoutSpread
from probsafe.study.columns import ColumnReader, as_floats
from probsafe.study.repeats import SLICE_ROWS
from probsafe.study.roles import Roles


def could_be_means(roles: Roles) -> list[str]:
    """The outcomes that are not 0 or 1, in rows with `counts`."""
    return [name for name in roles.outcomes if name in roles.ranges and roles.counts is not None]


def means_without_spread(reader: ColumnReader) -> list[Remark]:
    """A remark for each outcome whose rows are probably means."""
    roles = reader.roles
    outcomes = [name for name in could_be_means(roles) if name not in roles.spread]
    if not outcomes:
        return []
    others = {*roles.outcomes, *roles.spread.values(), roles.counts}
    describing = reader.data[[name for name in roles.used if name not in others]]
    kind = pd.util.hash_pandas_object(describing, index=False).to_numpy()
    # Of a large table, some whole kinds of case are enough.
    part = kind % np.uint64(1 + len(kind) // SLICE_ROWS)
    taken = part == part.min()
    remarks: list[Remark] = []
    for name in outcomes:
        rows = reader.data.loc[taken, [name, roles.counts]]
        present = rows.notna().all(axis=1).to_numpy()
        value, count = (as_floats(rows[column][present]) for column in rows)
        table = pd.DataFrame({"kind": kind[taken][present], "value": value, "count": count})
        if _are_means(table[(count > 0) & ~np.isnan(value)]):
            rates = bool(np.nanmin(value) >= 0 and np.nanmax(value) <= 1)
            remarks.append(MeansWithoutSpread(name, str(roles.counts), rates))
    return remarks


def _are_means(table: pd.DataFrame) -> bool:
    """`table` has each row's `kind` of case, its `value`, and its `count`."""
    table = table.assign(values=table.groupby("kind")["value"].transform("nunique"))
    several = table[table["count"] > 1]
    distinct = several["value"].nunique()
    is_whole = (several["value"] % 1 == 0).all()
    # Two whole values are a yes or a no, however they are coded.
    if distinct < 2 + is_whole or several["count"].sum() < table["count"].sum() / 2:
        return False
    if np.average(several["values"] == 1, weights=several["count"]) >= 0.9:
        return True
    # What is left is several rows for each kind, such as one for each site.
    if distinct >= 0.8 * len(several) and (not is_whole or several["values"].median() > 2):
        return True
    # Rounded means do recur. But each kind shows few of them, and none is as rare as a tail.
    shows_few = several["values"].mean() <= distinct / 3
    has_tails = (table["count"] <= 2).mean() >= 0.1
    return bool(shows_few and not has_tails and not is_whole)
