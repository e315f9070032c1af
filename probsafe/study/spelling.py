"""Read Y/N and a spreadsheet's dates, in the columns whose role says what they must mean."""

import pandas as pd

from probsafe._support.dates import iso_spellings
from probsafe._support.spellings import Speller, binary_spellings, respelt
from probsafe._support.values import folded
from probsafe.rule import ThresholdRule
from probsafe.rule.threshold import refuse_numbered_dates
from probsafe.study.roles import Roles


def in_usual_spelling(data: pd.DataFrame, roles: Roles) -> pd.DataFrame:
    """The data with 1/0 and ISO dates. Only a whole column can tell the order of day and month."""
    spellers: dict[str | None, Speller] = dict.fromkeys(_binary_columns(roles), binary_spellings)
    spellers |= dict.fromkeys(_ordered_columns(roles), iso_spellings)
    columns = dict(data.items())
    for name, column in data.items():
        # An ordered categorical has its order already.
        has_order = name == roles.periods and getattr(column.dtype, "ordered", False)
        if name in spellers and not has_order:
            columns[name] = respelt(column, spellers[name], roles.special.get(name, ()))
    if isinstance(roles.baseline, ThresholdRule):
        refuse_numbered_dates(columns[roles.baseline.column], roles.baseline)
    result = pd.DataFrame(columns, data.index, copy=False)
    result.attrs = data.attrs
    return result


def _binary_columns(roles: Roles) -> list[str | None]:
    columns = [*roles.outcomes, roles.arm]
    labels = [*roles.baseline.actions, *roles.baseline.action_names]
    # A log of Y and N stands for the actions 1 and 0, unless the rule has such letters of its own.
    has_letters = any(binary_spellings([folded(label)]) for label in labels)
    if {0, 1} <= set(map(folded, labels)) and not has_letters:
        columns += [roles.action, roles.recorded]
    return columns


def _ordered_columns(roles: Roles) -> list[str | None]:
    binned = [name for name, bins in roles.bins.items() if not isinstance(bins, str)]
    score = roles.baseline.column if isinstance(roles.baseline, ThresholdRule) else None
    return [score, roles.periods, *binned]
