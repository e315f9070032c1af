"""A commented analysis file, from a table's columns."""

import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from probsafe._support.advice import as_toml
from probsafe._support.dates import is_date
from probsafe._support.values import canonical, checked_choice, checked_number, places_of
from probsafe.rule.threshold import SIDES

_ARM = re.compile(r"arm|treat|shown|assign|^z$", re.IGNORECASE)
_MOST_UNBINNED = 30
# Fewer distinct scores than this may show no trend on either side of the cutoff.
_FEWEST_FOR_A_TREND = 4
_STEADY = """\
type = "SteadyEffect"
ratio = 0.5  # CHECK: along the score, the effect changes at most half as fast as the outcome"""
_BOUNDED = 'type = "Bounded"  # assumes nothing, since the score has too few values to show a trend'
_PLACEHOLDER = """\
placeholder = true  # CHECK: nothing is recommended until you set both worths and delete this line
"""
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
covariates = [{score}]  # CHECK: only what today's rule reads. Other features are not needed.
outcomes = [{outcome}]  # CHECK
# arm = {arm}  # in a trial: 1 where the rule was used, 0 in the control arm
{extras}# groups = [{group}]  # report who is affected by these columns
# recorded = "action"  # the action that each case got, against which today's rule is checked
# special = {{ {score} = [-999] }}  # codes that are no score
# counts = "n"  # if a row stands for several cases
# weights = "weight"  # survey or size weights
# clusters = "site"  # cases that may not be independent
# action = "given"  # if some cases got another action as good as at random, as in a pilot
# periods = "year"  # periods, each of which may shift the outcome
# known = {{ {outcome} = {{ 0 = 0 }} }}  # the outcome under an action, if that is the same for all
# donut = 1  # cases this near the cutoff lend no evidence, if they may have been pushed over it
{missing}

[study.baseline]  # today's rule: ThresholdRule, ScorecardRule, TreeRule or TableRule
type = "ThresholdRule"
column = {score}  # CHECK
{unknown[0]}cutoff = {cutoff}  # {todo[0]}: today's cutoff
side = {side}  # CHECK: ">=", ">", "<=" or "<", the side of the cutoff that gets the second action
actions = [0, 1]  # as the data log them, and as [utility] calls them
# names = ["release", "detain"]  # words for them in the report

[model]  # Safety rests on it. Others are Smooth, Lipschitz, Additive, Monotone and Effect.
{model}

[policies]  # such as ThresholdClass, ScorecardClass, TreeClass or TableClass
type = "ThresholdClass"
column = {score}  # CHECK

[utility]  # negative is bad
{unknown[1]}outcomes = {{ {outcome} = {worth} }}  # {todo[1]}: the worth of one unit of each outcome
actions = {{ 1 = {action_worth} }}  # CHECK: the worth of each action; one left out is worth 0
{placeholder}
[ambiguity]
preset = "joint"  # the worlds that fit all the data together; "strict" is a band on each cell
confidence = 0.8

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
    worth: float | None = None,
    cost: float | None = None,
) -> str:
    """The text of an analysis file, from the options of `probsafe init`.

    `reading` holds the data file's name and the options that read it.
    """
    checked_choice("--side", side, SIDES)
    given = [cutoff is not None, outcome is not None]
    numeric = data.select_dtypes("number").dropna(axis=1, how="all")
    binary = [name for name in numeric if numeric[name].dropna().isin([0, 1]).all()]
    arms = [name for name in binary if _ARM.search(name)]
    graded = sorted((n for n in numeric if n not in binary), key=lambda n: _is_key(numeric[n]))
    places = places_of(list(data), filter(None, [score, outcome]))
    if outcome:
        outcome = data.columns[places[outcome]]
    if score:
        score = data.columns[places[score]]
    else:
        score = next((name for name in graded + binary if name != outcome), "score")
    if not outcome:
        candidates = (name for name in binary[::-1] + graded[::-1] if name not in (score, *arms))
        outcome = next(candidates, "outcome")

    distinct = data[score].nunique() if score in data else _FEWEST_FOR_A_TREND
    extras = ""
    if distinct > _MOST_UNBINNED:
        extras += 'bins = "auto"  # round bins, finest near the cutoff\n'
    if outcome in graded:
        ends = f"[{numeric[outcome].min()}, {numeric[outcome].max()}]"
        extras += f"outcome_range = {{ {as_toml(outcome)} = {ends} }}  # CHECK: all it could be\n"
    values = numeric[score].dropna().sort_values() if score in numeric else pd.Series([1])
    gaps = int(data[[score, outcome]].isna().any(axis=1).sum()) if all(given) else 0
    return _TEMPLATE.format(
        columns="\n".join(f"#   {as_toml(name)}: {_summary(data[name])}" for name in data),
        data="\n".join(f"{key} = {as_toml(value)}" for key, value in reading.items()),
        score=as_toml(score),
        outcome=as_toml(outcome),
        arm=as_toml(next(iter(arms), "arm")),
        group=as_toml(next((name for name in data if name not in numeric), "sex")),
        cutoff=values.iloc[len(values) // 2] if cutoff is None else _checked_cutoff(cutoff),
        side=as_toml(side),
        unknown=["" if known else "# " for known in given],
        todo=["CHECK" if known else "FILL IN" for known in given],
        missing=_missing_lines(gaps),
        extras=extras,
        model=_STEADY if distinct >= _FEWEST_FOR_A_TREND else _BOUNDED,
        worth=-5 if worth is None else canonical(checked_number("--worth", worth)),
        action_worth=-1 if cost is None else canonical(0 - checked_number("--cost", cost)),
        placeholder=_PLACEHOLDER if worth is None or cost is None else "",
    )


def _missing_lines(gaps: int) -> str:
    if not gaps:
        return '# missing = "bound"  # a missing outcome may be anything; "drop" leaves its row out'
    return (
        f'missing = "drop"  # CHECK: it leaves out rows with gaps, here {gaps:,}. That misleads\n'
        '# if the action decides whose outcome is seen. Then use "bound", or `known`.'
    )


def _checked_cutoff(text: str) -> str:
    if is_date(text):
        return as_toml(text)
    try:
        return repr(canonical(float(text)))
    except ValueError:
        raise ValueError(
            f"--cutoff must be a number or a date such as 2024-03-01, not {text!r}."
        ) from None


def _is_key(column: pd.Series) -> bool:
    """Whole numbers that all differ are more likely an identifier than a score."""
    return bool(column.dtype.kind == "i" and column.is_unique)


def _summary(column: pd.Series) -> str:
    numeric = pd.api.types.is_numeric_dtype(column)
    kind = f"numbers from {column.min():g} to {column.max():g}" if numeric else "text"
    gaps = int(column.isna().sum())
    summary = f"{kind}, {column.nunique():,} distinct"
    return f"{summary}, {gaps:,} missing" if gaps else summary
