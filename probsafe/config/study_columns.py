"""What the section [study] asks of the data file."""

import json
from typing import Any

import numpy as np
import pandas as pd

from probsafe._support.dates import looks_like_a_date
from probsafe._support.values import folded, places_of, suggestion, where
from probsafe.config.sections import Section, check_keys

_ROLES = (
    "covariates outcomes groups arm action periods recorded counts weights clusters propensity "
    "spread labels"
)


def columns_in(study: Section) -> list[str]:
    """The columns that a study's arguments name."""
    named: list[Any] = []
    for role in _ROLES.split():
        value = study.get(role, [])
        if isinstance(value, dict):
            value = list(value.values() if role == "spread" else value)
        if role != "propensity" or isinstance(value, str):
            named += value if isinstance(value, list) else [value]
    return list(map(str, named))


def take_period_order(study: Section) -> list[Any] | None:
    """The order in `periods = { column = ..., order = [...] }`. It leaves `study` the column."""
    periods = study.get("periods")
    if not isinstance(periods, dict):
        return None
    check_keys(periods, "[study.periods]", ["column", "order"], ["column", "order"])
    study["periods"] = periods["column"]
    order = periods["order"]
    is_list = isinstance(order, list) and not any(isinstance(each, list | dict) for each in order)
    if not is_list or len(set(map(folded, order))) < len(order):
        raise ValueError(
            f"In [study.periods], order must list each period once, the earliest first, but is "
            f"{order!r}."
        )
    return order


def put_periods_in_order(data: pd.DataFrame, periods: str, order: list[Any] | None) -> None:
    """Make the column `periods` an ordered categorical, or refuse text that needs an `order`."""
    column = data.iloc[:, places_of(list(data), [periods])[periods]]
    codes, distinct = pd.factorize(column)
    labels = distinct.tolist()
    if order is None:
        texts = [label for label in labels if isinstance(folded(label), str)]
        if texts and not all(map(looks_like_a_date, texts)):
            raise ValueError(
                f"In [study], periods names {periods!r}, whose text has no order, and results "
                "refer to the last period. List them, the earliest first, as in periods = "
                f"{{ column = {_quoted(periods)}, order = {_quoted(labels[:12])} }}."
            )
        return
    places = {folded(period): place for place, period in enumerate(order)}
    for code, label in enumerate(labels):
        if folded(label) not in places:
            raise ValueError(
                f"In [study.periods], order lacks a period of {periods!r}: "
                f"{where(column, codes == code)}. {suggestion(label, order)}"
            )
    # A gap has the code -1.
    ranks = np.array([*(places[folded(label)] for label in labels), -1])[codes]
    data[column.name] = pd.Categorical.from_codes(ranks, pd.Index(order), ordered=True)


def _quoted(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False)
