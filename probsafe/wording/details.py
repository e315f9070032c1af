"""The evidence behind the first screen, section by section."""

from probsafe._support.labels import plain_name
from probsafe._support.phrases import capitalised, figure, largest, listed
from probsafe.findings import Findings
from probsafe.problem.scoring import CERTIFIED, INTERVAL
from probsafe.remarks import sentences
from probsafe.rule.words import rule_lines
from probsafe.wording import tables, verdict, working
from probsafe.wording.effects import gain_in_unit, moves, per_cases
from probsafe.wording.layout import Block, Bullets, Lines, Section
from probsafe.wording.notes import limits, turning
from probsafe.wording.options import Option, option_for, options_of
from probsafe.wording.sampling import sampler_checks, unconverged

_LONGEST_RULE = 10_000
# Below this share of the expected gains, what there is to learn is the sampler's noise.
_NOTHING_TO_LEARN = 1e-4


def sections(findings: Findings) -> list[Section]:
    notes = findings.notes
    options = options_of(findings)
    by_title: dict[str, list[Block | None]] = {
        "The question": [notes.question, notes.worth, notes.promise, turning(findings)],
        "Cautions in full": [_bullets(all_cautions_in_full(findings))],
        "Checks": [_bullets(_checks(findings))],
        "The rules": [block for option in options for block in _rule(findings, option)],
        "Every rule, judged in every way": [
            tables.scores(findings, options),
            _legend(findings),
            information(findings, options),
        ],
        "The worlds that the criteria fear": list(working.blocks(findings, options)),
        "Who is affected": _affected(findings, options),
        "Which cases change": _changed(findings, options),
        "Assumptions": [
            "If these are wrong, no figure here is safe. The data cannot confirm what they say "
            "about actions that were never taken.",
            _bullets(notes.assumptions),
        ],
        "The ways of deciding": [_bullets(_aims(findings))],
        "Sampler diagnostics": _sampling(findings),
        "Source and versions": [
            f"Data: {notes.source or 'no source was given.'}",
            f"Computed with {listed(' '.join(pair) for pair in notes.versions.items())}.",
        ],
    }
    filled = {title: [block for block in blocks if block] for title, blocks in by_title.items()}
    return [Section(title, blocks) for title, blocks in filled.items() if blocks]


def all_cautions_in_full(findings: Findings) -> list[str]:
    return findings.notes.cautions + sentences(unconverged(findings))


def _bullets(items: list[str]) -> Bullets | None:
    return Bullets(items) if items else None


def _checks(findings: Findings) -> list[str]:
    """A failed check's finding is among the cautions."""
    return [
        f"{name} passed. {finding}" if passed else f"{name} FAILED, as the cautions say."
        for name, passed, finding in findings.checks[["passed", "finding"]].itertuples()
    ]


def _aims(findings: Findings) -> list[str]:
    return [
        f"{plain_name(name, with_term=True)}: {aim}"
        for name, aim in findings.notes.aims.items()
        if aim
    ]


def _rule(findings: Findings, option: Option) -> list[Block]:
    lines = rule_lines(findings.policies[option.row], findings.labels)
    if sum(map(len, lines)) > _LONGEST_RULE:
        lines = ["It is too long for this page. Printing the policy shows it."]
    heading = capitalised(option.phrase)
    if option.chosen_by:
        heading += f", chosen for {listed(plain_name(name) for name in option.chosen_by)}"
    if option.is_today:
        return [Lines(heading, lines)]
    said = [moves(findings, option.row)]
    # A certified gain takes the strict test's place.
    if CERTIFIED not in findings.table:
        said += dict.fromkeys(findings.notes.strict.get(name, "") for name in option.chosen_by)
    said.append(limits(findings, option, "its gain"))
    return [Lines(heading, lines), " ".join(filter(None, said))]


def _legend(findings: Findings) -> str:
    unit = findings.unit
    said = [
        f"Figures are net gains over today's rule {per_cases(findings)}"
        f"{f', in {unit}' if unit else ''}. The worst and best case are bounds on a rule's gain, "
        "and max regret is a bound on what another allowed rule could gain in its place. Bounds "
        "can be wider than the assumptions require."
    ]
    if CERTIFIED in findings.table:
        said.append(
            "The certified gain is a lower confidence bound that holds for all allowed rules at "
            "once, on future cases from the same population."
        )
        said.append(
            "It pools the data in its own way, so it can lie above the worst case or below."
        )
        if verdict.takes_estimates_as_exact(findings):
            said.append("The worst case also takes today's estimates as exact.")
    if findings.posteriors:
        said.append(
            "The posterior joins the data with a prior belief, and does not use the bounds, so it "
            'can pass them. "Prob. worse" is its probability of a loss.'
        )
    if not findings.prior_shares.empty:
        said.append(
            '"From prior" is the share of a gain\'s posterior variance that the prior sets; the '
            "rest is chance in the data. It takes the prior's shape as given, so a low share does "
            "not mean that the data show the gain."
        )
    if len(findings.posteriors) > 1:
        first = plain_name(next(iter(findings.posteriors)))
        said.append(f"The posterior columns use the draws of {first}.")
    return " ".join(said)


def information(findings: Findings, options: list[Option]) -> str:
    value = findings.value_of_information
    if value is None:
        return ""
    option = option_for(options, findings.informed or next(iter(findings.posteriors)))
    is_sure = value <= _NOTHING_TO_LEARN * largest(findings.table["posterior_mean"])
    text = f"The posterior is sure that {option.phrase} is the best, but that rests on its prior."
    if not is_sure:
        text = (
            "By the posterior, knowing the truth and then taking the best rule would add "
            f"{gain_in_unit(findings, value)} {per_cases(findings)} to the "
            f"expected gain of {option.phrase}."
        )
    if verdict.assured(findings, option) < 0 or findings.table.at[option.row, "worst_case"] < 0:
        loss = verdict.could_lose(findings, option)
        return f"{text} Without the prior it {loss}, so a pilot could still matter."
    if not is_sure:
        return f"{text} By that same belief, no pilot is worth more."
    regret = findings.table.at[option.row, "max_regret"]
    if regret > 0:
        return f"{text} Without the prior, its regret is {gain_in_unit(findings, regret)}."
    return f"Both the posterior and the bounds find {option.phrase} the best."


def _affected(findings: Findings, options: list[Option]) -> list[Block | None]:
    blocks: list[Block | None] = [
        "The share of each group that is given the action:",
        tables.shares_by_group(findings, options),
    ]
    if grid := tables.consequences(findings, options, parts=False):
        note = (
            "A range is the least and the most that the data and the assumptions leave possible, "
            "or wider."
        )
        if CERTIFIED in findings.table:
            note += " For everyone, it also keeps to what the certified gain allows."
        if findings.posteriors:
            note += f" The posterior's holds {INTERVAL:.0%} of its probability."
        if findings.action_shares["group"].ne("").any():
            note += (
                " Those for groups assume that an action does the same for all groups among cases "
                "with the same covariates."
            )
        blocks += [f"The changes, {per_cases(findings)} of each group:", grid, note]
    return blocks


def _changed(findings: Findings, options: list[Option]) -> list[Block | None]:
    grid, count = tables.changed_cells(findings, options)
    if not count:
        return []
    caption = "The kinds of case whose action some rule changes"
    if count > len(grid.rows):
        caption += f" (the {len(grid.rows)} largest of {count:,})"
    blocks: list[Block | None] = [f"{caption}:", grid]
    if by_part := tables.consequences(findings, options, parts=True):
        blocks += [
            f"What each part of a rule adds, {per_cases(findings)} of all kinds:",
            by_part,
            "Each part is bounded alone, so their ranges can add up to more than the rule's own.",
        ]
    return blocks


def _sampling(findings: Findings) -> list[Block | None]:
    items = [
        f"{plain_name(name)}: {found['draws']:,} draws, largest R-hat "
        f"{figure(found['r_hat'], digits=4)}, least effective sample size (ESS) "
        f"{figure(found['ess'])}, {figure(found['divergences'])} divergences."
        for name, found in sampler_checks(findings).items()
    ]
    if not items:
        return []
    return [
        Bullets(items),
        "The sampling is suspect unless R-hat is below 1.01, ESS is above 400 and no draw "
        "diverged. These checks say nothing of whether the prior or the model class is right.",
    ]
