"""A commented analysis file, from a table's columns."""

import json
import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from probsafe._support.dates import is_date
from probsafe._support.values import canonical, checked_choice, places_of
from probsafe.rule.threshold import SIDES

_ARM = re.compile(r"arm|treat|shown|assign|^z$", re.IGNORECASE)
_MOST_UNBINNED = 30
_TEMPLATE = """\
# An analysis for `probsafe compare`. Keys are the arguments of the Python classes.
#
# The data cannot tell today's rule or what counts as good. Fill in any line marked FILL IN
# and remove its "#". The lines marked CHECK are guesses from the columns:
{columns}

[data]
{data}
# source = "Where the data come from, for the report"

[study]
covariates = [{score}]  # CHECK: all that today's rule reads
outcomes = [{outcome}]  # CHECK
# arm = {arm}  # in a trial: 1 where the rule was used, 0 in the control arm
{extras}# groups = [{group}]  # report who is affected by these columns
# recorded = "action"  # the action that each case got, against which today's rule is checked
# special = {{ {score} = [-999] }}  # codes that are no score
# counts = "n"  # if a row stands for several cases
# weights = "weight"  # survey or size weights
# clusters = "site"  # cases that may not be independent
{complete}missing = "drop"  # leave out rows with gaps, and say so

[study.baseline]  # today's rule: ThresholdRule, ScorecardRule, TreeRule or TableRule
type = "ThresholdRule"
column = {score}  # CHECK
{unknown[0]}cutoff = {cutoff}  # {todo[0]}: today's cutoff
side = {side}  # CHECK: ">=", ">", "<=" or "<", the side of the cutoff that gets the second action
actions = [0, 1]  # as the data log them, and as [utility] calls them
# names = ["release", "detain"]  # words for them in the report

[model]  # such as Lipschitz, Smooth, Additive, Monotone or Effect. Safety rests on it.
type = "Lipschitz"
factor = 3  # 3 times the steepest slope. It comes from the data, so it is no guarantee.
slopes = "fitted"

[policies]  # such as ThresholdClass, ScorecardClass, TreeClass or TableClass
type = "ThresholdClass"
column = {score}  # CHECK

[utility]  # negative is bad
{unknown[1]}outcomes = {{ {outcome} = -5 }}  # {todo[1]}: the worth of one unit of each outcome
actions = {{ 1 = -1 }}  # CHECK: the worth of each action; one left out is worth 0

[ambiguity]
confidence = 0.8
# preset = "strict"  # a finite-sample guarantee, if the model is right and has no `factor`

# [[constraints]]
# type = "Capacity"
# action = 1
# share = 0.2

[[criteria]]
type = "CertifiedMaximin"

[[criteria]]
type = "Maximin"

[[criteria]]
type = "MinimaxRegret"

[[criteria]]
type = "PosteriorExpectedUtility"
seed = 0
"""


def starter(
    data: pd.DataFrame,
    reading: Mapping[str, Any],
    score: str | None = None,
    cutoff: str | None = None,
    outcome: str | None = None,
    side: str = ">=",
) -> str:
    """`reading` holds the file's name and the options that read it."""
    checked_choice("--side", side, SIDES)
    numeric = data.select_dtypes("number").dropna(axis=1, how="all")
    binary = [name for name in numeric if numeric[name].dropna().isin([0, 1]).all()]
    arms = [name for name in binary if _ARM.search(name)]
    graded = sorted((n for n in numeric if n not in binary), key=lambda n: _is_key(numeric[n]))
    given = [cutoff is not None, outcome is not None]
    names = {
        name: data.columns[at]
        for name, at in places_of(list(data), filter(None, [score, outcome])).items()
    }
    outcome = outcome and names[outcome]
    score = names[score] if score else next((n for n in graded + binary if n != outcome), "score")
    outcome = outcome or next(
        (n for n in binary[::-1] + graded[::-1] if n not in (score, *arms)), "outcome"
    )
    extras = ""
    if score in data and data[score].nunique() > _MOST_UNBINNED:
        extras += 'bins = "auto"  # round bins, finest near the cutoff\n'
    if outcome in graded:
        ends = f"[{numeric[outcome].min()}, {numeric[outcome].max()}]"
        extras += f"outcome_range = {{ {_quoted(outcome)} = {ends} }}  # CHECK: all it could be\n"
    values = numeric[score].dropna().sort_values() if score in numeric else pd.Series([1])
    return _TEMPLATE.format(
        columns="\n".join(f"#   {_quoted(name)}: {_summary(data[name])}" for name in data),
        data="\n".join(f"{key} = {_quoted(value)}" for key, value in reading.items()),
        score=_quoted(score),
        outcome=_quoted(outcome),
        arm=_quoted(next(iter(arms), "arm")),
        group=_quoted(next((name for name in data if name not in numeric), "sex")),
        cutoff=values.iloc[len(values) // 2] if cutoff is None else _checked_cutoff(cutoff),
        side=_quoted(side),
        unknown=["" if known else "# " for known in given],
        todo=["CHECK" if known else "FILL IN" for known in given],
        complete="" if all(given) and data[[score, outcome]].isna().any(axis=None) else "# ",
        extras=extras,
    )


def _checked_cutoff(text: str) -> str:
    if is_date(text):
        return _quoted(text)
    try:
        return repr(canonical(float(text)))
    except ValueError:
        raise ValueError(
            f"--cutoff must be a number or a date such as 2024-03-01, not {text!r}."
        ) from None


def _is_key(column: pd.Series) -> bool:
    """Whole numbers that all differ are more likely an identifier than a score."""
    return bool(column.dtype.kind == "i" and column.is_unique)


def _quoted(value: Any) -> str:
    # A JSON string is a TOML string, but for the delete character.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _summary(column: pd.Series) -> str:
    numeric = pd.api.types.is_numeric_dtype(column)
    kind = f"numbers from {column.min():g} to {column.max():g}" if numeric else "text"
    gaps = int(column.isna().sum())
    summary = f"{kind}, {column.nunique():,} distinct"
    return f"{summary}, {gaps:,} missing" if gaps else summary
