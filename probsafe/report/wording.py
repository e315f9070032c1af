"""The figures and sentences that the terminal and the page share."""

import math

import numpy as np
import pandas as pd

from probsafe._support.labels import plain_name
from probsafe.bayes.containers import groups_of
from probsafe.bayes.convergence import convergence, faults
from probsafe.findings import STATUS_QUO, Findings
from probsafe.findings.answer import change_text, constants_text, rounded, worth_text
from probsafe.problem.scoring import CERTIFIED, INTERVAL


def percent(share: float) -> str:
    """Never rounds a few to none, or most to all."""
    if 1e-12 < share < 0.0005:
        return "<0.1%"
    return ">99.9%" if 0.9995 <= share < 1 - 1e-12 else f"{share:.1%}"


def scores(findings: Findings) -> pd.DataFrame:
    """The table's numbers as text, under plain headings."""
    table = findings.table
    largest = np.abs(table[["worst_case", "best_case", "max_regret"]].to_numpy()).max()
    digits = 3 - math.floor(math.log10(largest)) if largest > 0 else 3

    # Four decimals are enough down to a hundredth, and keep the table narrow.
    digits = min(digits, 4) if largest >= 0.01 else digits

    def number(value: float, sign: str = "+") -> str:
        if not math.isfinite(value):
            return "none"
        if abs(value) <= 1e-9 * largest or value == 0:
            return "0"
        shown = 0 <= digits <= 6 and round(value, digits)
        return f"{value:{sign}.{digits}f}" if shown else f"{value:{sign}.2g}"

    text = {"changed": table["changed"].map(percent)}
    if CERTIFIED in table:
        text["certified gain"] = table[CERTIFIED].map(number)
    text |= {
        "worst case": table["worst_case"].map(number),
        "best case": table["best_case"].map(number),
        "max regret": table["max_regret"].map(lambda value: number(value, "-")),
    }
    if findings.posteriors:
        low, high = (table[end].map(number) for end in ("posterior_low", "posterior_high"))
        text |= {
            "posterior mean": table["posterior_mean"].map(number),
            f"{INTERVAL:.0%} interval": low + " to " + high,
            "prob. worse": table["prob_worse"].map(percent),
        }
    if not findings.prior_shares.empty:
        shares = findings.prior_shares.iloc[:, 0]
        text["from prior"] = shares.map(lambda share: "" if np.isnan(share) else f"{share:.0%}")
    return pd.DataFrame(text).rename(index=plain_name)


def legend(findings: Findings) -> str:
    text = (
        "Figures are gains per case over today's rule. The worst and best case are bounds on a "
        "rule's gain, and max regret is a bound on what another allowed rule could gain in its "
        "place. Bounds can be wider than the assumptions require."
    )
    if CERTIFIED in findings.table:
        text += (
            " The certified gain is a lower confidence bound that holds for all allowed rules at "
            "once, at the stated confidence. Unlike the worst case, it takes no estimate as exact "
            "unless that confidence is 0."
        )
    if not findings.prior_shares.empty:
        text += (
            ' "From prior" is the share of a gain\'s posterior variance that the prior sets; the '
            "rest is chance in the data."
        )
    if len(findings.posteriors) > 1:
        text += (
            " The posterior columns use the draws of "
            f"{plain_name(next(iter(findings.posteriors)))}."
        )
    return text


def consequences(findings: Findings, *, parts: bool = False) -> pd.DataFrame:
    """For each rule that changes a case, its changes per 1,000 as text: by group, or by part."""
    rows: dict[tuple[str, str], dict[str, str]] = {}
    names = dict(zip(findings.baseline.actions, findings.baseline.action_names, strict=True))
    for own in findings.consequences.itertuples():
        if not findings.table.at[own.policy, "changed"] or (own.by == "part") != parts:
            continue
        who = findings.labels.value(own.by, own.level) if own.by else "everyone"
        row = rows.setdefault(
            (plain_name(own.policy), findings.labels.within(own.level) if parts else who), {}
        )
        if own.kind == "outcome":
            heading = findings.labels.column(own.name)
            row[f"{heading}: bounds"] = change_text(own.low, own.high)
            if findings.posteriors:
                row[f"{heading}: posterior"] = change_text(own.posterior_low, own.posterior_high)
        elif own.name != findings.baseline.actions[0]:
            row[f"given {names[own.name]}"] = (
                f"{rounded(own.given)} ({change_text(own.low, own.high)})"
            )
    index = pd.MultiIndex.from_tuples(rows, names=["rule", "part" if parts else "who"])
    return pd.DataFrame(list(rows.values()), index)


def limits(findings: Findings, name: str) -> str:
    """Under which worths and constants a criterion's rule is safe."""
    if name not in findings.breakdowns.index:
        return ""
    found = findings.breakdowns.loc[name]
    sense = "certified gain" if found["certified"] else "worst case"
    text = f"Its {sense} is 0 or more {worth_text(found['worth_low'], found['worth_high'])}"
    return (
        f"{text}."
        if np.isnan(found["constants"])
        else f"{text}; and, at the stated worths, {constants_text(found)}."
    )


def information(findings: Findings) -> str:
    if findings.value_of_information is None:
        return ""
    if findings.value_of_information < 1e-9 * np.abs(findings.table["posterior_mean"]).max():
        return (
            "One rule is the best in every posterior draw, so by the posterior no pilot would "
            "add anything."
        )
    return (
        f"By the posterior, knowing the truth would add {findings.value_of_information:.2g} per "
        "case to the best expected gain. No pilot could be worth more."
    )


def strict_verdicts(findings: Findings) -> dict[str, str]:
    """A certified gain takes the strict test's place."""
    return {} if findings.notes.promise else findings.notes.strict


def moves(findings: Findings, name: str) -> str:
    """How many cases get which action in place of which."""
    names, n = findings.baseline.action_names, findings.sizes
    flows = (findings.chances[STATUS_QUO] * n[:, None]).T @ findings.chances[name]
    np.fill_diagonal(flows, 0)
    if not flows.any():
        return "It changes no case's action."
    parts = [
        f"{flows[old, new]:,.{int(flows[old, new] % 1 > 0)}f} from {names[old]} to {names[new]}"
        for old, new in np.argwhere(flows)
    ]
    average = " on average" if (findings.chances[name] % 1).any() else ""
    weighted = "" if (n == findings.cells["n"]).all() else ", counted by weight"
    given = findings.action_shares.query("group == ''").set_index("policy")["share"][name]
    unused = [label for label, own in zip(names, given, strict=True) if not own]
    nobody = f" No case in the study then gets {' or '.join(unused)}." if unused else ""
    total = findings.action_shares["n"][0]
    return f"Of the {total:,} cases it moves {', '.join(parts)}{average}{weighted}.{nobody}"


def sampler_checks(findings: Findings) -> dict[str, dict[str, float]]:
    checks = {}
    for name in findings.posteriors:
        posterior = groups_of(findings[name].idata)["posterior"]
        stored = {key: posterior.attrs.get(key) for key in ("r_hat", "ess", "divergences")}
        found = convergence(findings[name].idata) if None in stored.values() else stored
        checks[name] = found | {"draws": posterior.sizes["chain"] * posterior.sizes["draw"]}
    return checks


def cautions(findings: Findings) -> list[str]:
    return findings.notes.cautions + [
        f"The posterior of {plain_name(name)} may be wrong: {', '.join(faults(found))}."
        for name, found in sampler_checks(findings).items()
        if faults(found)
    ]


def shares_by_group(findings: Findings) -> pd.DataFrame:
    """Each policy's share of every action but the first, as text."""
    shares, rule = findings.action_shares, findings.baseline
    names = dict(zip(rule.actions, rule.action_names, strict=True))
    shares = shares[[action != rule.actions[0] for action in shares["action"]]]
    today = shares[shares["policy"] == STATUS_QUO]
    pairs = zip(today["group"], today["level"], strict=True)
    who = [findings.labels.value(group, level) if group else "everyone" for group, level in pairs]
    index = [who, [f"{n:,}" for n in today["n"]], [names[action] for action in today["action"]]]
    by_policy = shares.groupby("policy", sort=False)["share"]
    return pd.DataFrame(
        {plain_name(policy): [percent(share) for share in own] for policy, own in by_policy},
        index=pd.MultiIndex.from_arrays(index, names=["who", "cases", "given"]),
    )
