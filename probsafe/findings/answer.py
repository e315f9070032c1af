"""The answer, in at most five plain sentences. It reads the findings, and favours no criterion."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd

from probsafe._support.labels import plain_name
from probsafe.findings.record import Findings
from probsafe.problem.scoring import CERTIFIED
from probsafe.rule.keeping import learned

_LONGEST_RULE = 70
_TURNS = {
    "utility": "the outcomes counted {:g} times as much as stated",
    "model": "the model class's limits were {:g} times as wide as stated",
}


def answer(
    findings: Findings, certifier: str | None, unfit: bool, turning: Mapping[str, float]
) -> list[str]:
    """`turning` holds the multiples of assumptions at which some change would be certified."""
    table, camps = findings.table, _camps(findings)
    changing = [names[0] for names in camps if table.at[names[0], "changed"]]
    sentences = [_agreement(findings, camps)]
    if changing:
        sentences.append(_changes(findings, changing))
    if findings.notes.promise:
        sentences.append(findings.notes.promise)
    if unfit:
        return [*sentences, "The data contradict the model class, so no rule can be called safe."]
    measure = table[CERTIFIED if certifier else "worst_case"]
    if turning:
        ways = [_TURNS[kind].format(multiple) for kind, multiple in turning.items()]
        sentences.append(f"Some change would be safe if {', or if '.join(ways)}.")
    elif judged := [name for name in changing if name in findings.breakdowns.index]:
        best = max(judged, key=lambda name: np.nan_to_num(measure[name], nan=-np.inf))
        sentences.append(_limits(findings, best, safe=measure[best] >= 0))
    elif certifier and not changing:
        sentences.append(
            "For a change to be safe, it would take more cases, other worths or a narrower model "
            "class."
        )
    return sentences


def _camps(findings: Findings) -> list[list[str]]:
    """The criteria, grouped by what their rules do."""
    camps: dict[bytes, list[str]] = {}
    for name in findings:
        camps.setdefault(findings.chances[name].round(9).tobytes(), []).append(name)
    return list(camps.values())


def listed(items: Sequence[str], joint: str = "and") -> str:
    return items[0] if len(items) == 1 else f"{', '.join(items[:-1])} {joint} {items[-1]}"


def _advice(findings: Findings, name: str) -> str:
    if not (changed := findings.table.at[name, "changed"]):
        return "keep today's rule"
    # The exception for special codes is among the assumptions.
    text = findings.labels.within(str(learned(findings[name].policy)))
    if len(text) > _LONGEST_RULE or "\n" in text:
        return f"use a rule that changes {rounded(1000 * changed)} in 1,000 cases"
    return f'use "{text}"'


def _aim(name: str) -> str:
    return name if plain_name(name) == name else f"the {plain_name(name)}"


def _agreement(findings: Findings, camps: list[list[str]]) -> str:
    if len(camps) > 1:
        sides = "; ".join(
            f"for {listed(list(map(_aim, own)), 'or')}, {_advice(findings, own[0])}"
            for own in camps
        )
        return f"The ways of deciding disagree, so the choice is yours: {sides}."
    if len(findings) > 1:
        every = "Both" if len(findings) == 2 else f"All {len(findings)}"
        return f"{every} ways of deciding agree: {_advice(findings, camps[0][0])}."
    return f"For {_aim(camps[0][0])}, {_advice(findings, camps[0][0])}."


def rounded(number: float) -> str:
    """Two or three digits, as a reader would say them."""
    return f"{number:,.0f}" if abs(number) >= 10 else f"{number:.2g}"


def change_text(low: float, high: float) -> str:
    """Such as "3 fewer to 12 more"."""
    low, high = (0.0 if abs(end) <= 1e-9 * max(-low, high, 1e-3) else end for end in (low, high))
    texts = [rounded(abs(end)) for end in (low, high)]
    if low < 0 < high:
        return f"{texts[0]} fewer to {texts[1]} more"
    if not low and not high:
        return "no more"
    ordered = dict.fromkeys(texts if high > 0 else texts[::-1])
    return f"{' to '.join(ordered)} {'more' if high > 0 else 'fewer'}"


def _changes(findings: Findings, changing: list[str]) -> str:
    rows: pd.DataFrame = findings.consequences
    rows = rows[rows["policy"].isin(changing) & (rows["by"] == "")]
    names = dict(zip(findings.baseline.actions, findings.baseline.action_names, strict=True))
    actions, outcomes = [], []
    for (kind, name), own in rows.groupby(["kind", "name"], sort=False):
        low, high = own["low"].min(), own["high"].max()
        change, words = change_text(low, high), findings.labels.column(name)
        if kind == "outcome" and name in findings.binary:
            outcomes.append(f"{change} {words}")
        elif kind == "outcome":
            ends = " to ".join(dict.fromkeys(f"{end / 1000:+.3g}" for end in (low, high)))
            outcomes.append(f"{change} units of {words} ({ends} in its mean)")
        elif name != findings.baseline.actions[0] and change != "no more":
            actions.append(f'"{names[name]}" to {change} cases')
    subject = "the change" if len(changing) == 1 else "these changes"
    bring = "could bring anything from" if " to " in " ".join(outcomes) else "would bring"
    given = listed(actions) if actions else "each action to as many as today"
    return f"Per 1,000 cases, {subject} would give {given}, and {bring} {listed(outcomes)}."


def worth_text(low: float, high: float) -> str:
    if math.isnan(low):
        return "under no choice of the outcomes' worths"
    if high < math.inf:
        return f"while the outcomes count at most {_times(high, math.floor)} as much as stated"
    if low > 0:
        return f"while the outcomes count at least {_times(low, math.ceil)} as much as stated"
    return "however much the outcomes count"


def constants_text(found: pd.Series) -> str:
    if found["never"]:
        return "under none of the model class's limits that the data allow"
    if found["constants"] == math.inf:
        return "however wide the model class's limits are"
    least = (
        f" (the data need at least {_times(found['least'], math.floor)})" if found["least"] else ""
    )
    return (
        f"while the model class's limits are at most {_times(found['constants'], math.floor)} as "
        f"wide as stated{least}"
    )


def _times(multiple: float, toward_safety: Callable[[float], int]) -> str:
    unit = 10.0 ** (math.floor(math.log10(multiple)) - 2)
    return f"{toward_safety(round(multiple / unit, 6)) * unit:,.4g} times"


def _limits(findings: Findings, name: str, *, safe: bool) -> str:
    found = findings.breakdowns.loc[name]
    low, high, constants = found["worth_low"], found["worth_high"], found["constants"]
    # Each assumption, with the factor by which it may be wrong.
    parts = [(min(high, 1 / low if low else math.inf), worth_text(low, high))]
    if not math.isnan(constants):
        parts.append((constants, constants_text(found)))
    rule = (
        f"the rule with the {plain_name(name)}"
        if plain_name(name) != name
        else f"the rule of {name}"
    )
    if safe:
        (factor, first), *rest = sorted(parts)
        if factor == math.inf:
            return f"{rule[0].upper()}{rule[1:]} stays safe {listed([text for _, text in parts])}."
        second = f"; next, only {rest[0][1]}" if rest and rest[0][0] < math.inf else ""
        return f"What breaks first: {rule} is safe (no worse than today's) only {first}{second}."
    possible = [] if math.isnan(low) else [parts[0][1]]
    possible += [parts[1][1]] if len(parts) > 1 and not found["never"] else []
    if not possible:
        other = "other worths" + " or narrower limits" * (len(parts) > 1)
        return f"No change is safe as things are stated, and {other} would not make {rule} safe."
    return f"No change is safe as things are stated: {rule} would be safe {', or '.join(possible)}."
