"""What a result rests on, and what casts doubt on it, in a few words each."""

import math
from dataclasses import replace

import numpy as np

from probsafe._support.phrases import listed
from probsafe.findings import STATUS_QUO, Findings
from probsafe.findings.terms import Terms
from probsafe.remarks import Remark, briefs
from probsafe.remarks.models import Assumed
from probsafe.wording.options import Option
from probsafe.wording.sampling import unconverged
from probsafe.wording.verdict import is_safe_change


def premises(
    findings: Findings,
    options: list[Option],
    cautious: Option | None,
    *,
    with_constants: bool = True,
    with_breakdown: bool = True,
) -> list[str]:
    """The assumptions that bear on the cautious change, or if there is none, on all the rules."""
    terms = findings.terms
    if terms is None:
        return findings.notes.rests_on
    holds = ""
    if cautious and is_safe_change(findings, cautious):
        options = [cautious]
        if with_breakdown and not findings.failed_checks:
            holds = safe_constants(findings, cautious)
    bearing = _bearing_on(findings, options)
    classes = [each for each in bearing if isinstance(each, Assumed)]
    sentences = _of_classes(findings, terms, classes, with_constants)
    if holds:
        sentences.append(f"The gain holds {holds}.")
    if terms.constants_from_data:
        sentences.append("These data set the assumed limits, so this is no guarantee.")
    design = (each for each in bearing if not isinstance(each, Assumed))
    return sentences + briefs(design, findings.labels)


def _of_classes(
    findings: Findings, terms: Terms, classes: list[Assumed], with_constants: bool
) -> list[str]:
    """What is assumed of every outcome alike is said once."""

    def said(assumed: Assumed) -> str:
        return assumed.brief(findings.labels) if with_constants else assumed.gist(findings.labels)

    generic = [said(replace(assumed, outcome="each outcome")) for assumed in classes]
    sentences = []
    for assumed, sentence in zip(classes, generic, strict=True):
        sharing = {
            each.outcome for each, its in zip(classes, generic, strict=True) if its == sentence
        }
        is_shared = len(terms.priced) > 1 and sharing == set(terms.priced)
        sentences.append(sentence if is_shared else said(assumed))
    return list(dict.fromkeys(sentences))


def extremes(findings: Findings) -> str:
    """What an approximate bound takes for granted about an outcome that is an amount."""
    if findings.terms is None or not findings.terms.amounts:
        return ""
    amounts = listed(map(findings.labels.column, findings.terms.amounts))
    return f"the sample shows how extreme {amounts} can be"


def _bearing_on(findings: Findings, options: list[Option]) -> list[Remark]:
    today = findings.chances[STATUS_QUO] > 0
    moved_to = sum((findings.chances[option.row] * ~today).sum(axis=0) for option in options)
    actions = np.flatnonzero(moved_to).tolist() or list(range(today.shape[1]))
    priced = findings.terms.priced if findings.terms else []
    bearing = []
    for assumption in findings.assumptions:
        if not isinstance(assumption, Assumed):
            bearing.append(assumption)
        elif assumption.outcome in priced:
            bearing.append(assumption.for_actions(actions))
    return bearing


def safe_constants(findings: Findings, option: Option) -> str:
    """A clause for the constants up to which a rule is safe, or nothing if that is not known."""
    if option.row not in findings.breakdowns.index:
        return ""
    limits = findings.breakdowns.loc[option.row]
    multiple = limits["constants"]
    if math.isnan(multiple) or limits["never"]:
        return ""
    classes = [each for each in _bearing_on(findings, [option]) if isinstance(each, Assumed)]
    scaled = [each for each in classes if each.scales]
    if not scaled and findings.terms:
        return ""
    if not scaled:
        # An older file does not hold the constants.
        scaled = [Assumed("", "", findings.has_control, scales=True)]
    if multiple == math.inf:
        clause = scaled[0].any_limit(findings.labels)
        if len(classes) > 1 or scaled[0].has_fixed_part:
            return f"{clause}, if the other assumptions hold"
        return clause
    limits_reached = [each.limit(multiple, findings.labels) for each in scaled]
    if len(set(limits_reached)) == 1:
        return f"while {limits_reached[0]}"
    outcome = findings.labels.column(scaled[0].outcome)
    return f"while {limits_reached[0]} for {outcome}, with the other limits in proportion"


def failed_checks(findings: Findings, *, in_full: bool) -> list[str]:
    names = findings.checks.index[~findings.checks["passed"].astype(bool)]
    labels = findings.labels
    return [
        f"Failed {name} check: {finding.sentence(labels) if in_full else finding.brief(labels)}"
        for name, finding in zip(names, findings.failed_checks, strict=True)
    ]


def cautions(findings: Findings) -> list[str]:
    """Those that could change the decision, apart from the failed checks."""
    return briefs([*findings.cautions, *unconverged(findings)], findings.labels)
