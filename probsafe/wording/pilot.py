"""A planned pilot in words."""

import math

from probsafe._support.phrases import figure, largest
from probsafe.pilot import Plan
from probsafe.remarks import briefs
from probsafe.rule.words import rule_lines
from probsafe.wording.instruction import instruction
from probsafe.wording.layout import Block, Bullets, Grid, Lines

#: The worth is shown for this many later cases.
PER = 1000
_SHORTLISTED = "They come from a shortlist of the rules, so they may be too low."
_BY_LOT = "Whether these people may be assigned by lot is a judgement that probsafe cannot make."


def paragraphs(plan: Plan) -> list[list[Block]]:
    """The plan, to be laid out in any medium."""
    said: list[list[Block]] = [[f"Data: {plan.source}"]] if plan.source else []
    cautions: list[Block] = []
    if lines := briefs(plan.remarks, plan.labels):
        cautions = ["Cautions:", Bullets(lines)]
    if not plan.value and not plan.design.tryouts:
        said += [_not_worth_running(plan), cautions]
    else:
        said += [
            _opening(plan),
            instruction(plan),
            [_price(plan), _prize(plan)],
            [_sizes(plan)],
            cautions,
            [_next_step(plan)],
        ]
    return list(filter(None, said))


def _opening(plan: Plan) -> list[Block]:
    if plan.for_proof:
        little = "much" if plan.value else "anything"
        lack = "But no change is certified yet, and this pilot could certify one."
        if plan.partly_certified:
            lack = "Only a lesser change is certified yet, and this pilot could certify more."
        return [
            f"No pilot of {plan.size:,} cases is worth {little} for the choice itself.",
            Lines("The prior and the data already choose", rule_lines(plan.best_now, plan.labels)),
            lack,
        ]
    if not plan.design.tryouts:
        return ["No experiment within the constraints would tell much more than waiting does."]
    return []


def _not_worth_running(plan: Plan) -> list[Block]:
    perfect = _amount(plan, PER * plan.value_of_information)
    return [
        f"No pilot of {plan.size:,} cases is worth anything: none is likely to change the choice. "
        f"Knowing the whole truth would be worth {perfect} per {PER:,} later cases. Both findings "
        "rest on the prior." + f" {_SHORTLISTED}" * plan.shortlisted,
        Lines("The prior and the data choose", rule_lines(plan.best_now, plan.labels)),
    ]


def _price(plan: Plan) -> str:
    if not plan.moved:
        return "That moves no one, and costs nothing."
    expected = f"{'cost' if plan.cost > 0 else 'gain'} {_amount(plan, abs(plan.cost))} in all"
    if math.isinf(plan.worst_cost):
        worst = "the assumptions set no limit to what it could cost"
    elif plan.worst_cost > 0:
        worst = f"it could cost {_amount(plan, plan.worst_cost, up=True)} at worst"
    else:
        worst = "at worst it costs nothing"
    return (
        f"That moves about {_count(plan.moved)} cases. It is expected to {expected}, and {worst}."
    )


def _prize(plan: Plan) -> str:
    sentences = []
    if plan.value:
        worth = (
            f"What it teaches is worth {_amount(plan, PER * plan.value)} per {PER:,} later cases"
        )
        if plan.cost > 0:
            worth += f", so about {_count(plan.repaid_after)} of them repay it"
        sentences.append(f"{worth}.")
    change = "some change, if only the lesser one," if plan.partly_certified else "a change"
    sentences.append(
        f"The chance that {change} can then be certified, at {100 * plan.confidence:g}% "
        f"confidence, is {_chance(plan.chance_certified)}."
    )
    sentences.append("Like the expected cost, the worth and that chance rest on the prior.")
    if plan.shortlisted:
        sentences.append(_SHORTLISTED)
    return " ".join(sentences)


def _sizes(plan: Plan) -> Grid:
    table = plan.table
    costs = largest(table["cost"])
    rows = [
        [
            f"{size:,}",
            _count(row["moved"]),
            figure(row["cost"], among=costs),
            figure(row["worst_cost"], toward=math.ceil),
            figure(PER * row["value"]),
            _chance(row["chance_certified"]),
        ]
        for size, row in table.iterrows()
    ]
    headings = ["cases", "moved", "cost", "at worst", f"worth per {PER:,}", "chance to certify"]
    return Grid(headings, rows, marked=table.index.get_loc(plan.size))


def _next_step(plan: Plan) -> str:
    log = (
        f"Log the action and outcome of all {plan.size:,} cases as a new period, and name those "
        "two columns in the study's `action` and `periods`."
    )
    if plan.has_control:
        log += " The pilot needs no control arm: its cases are all in arm 1."
    if not plan.design.tryouts:
        return f"Next: {log}"
    return f"{_BY_LOT} If they may, draw the lot with .assign(cases) (--assign FILE). {log}"


def _amount(plan: Plan, amount: float, *, up: bool = False) -> str:
    text = figure(amount, toward=math.ceil if up else round)
    return f"{text} {plan.unit}" if plan.unit else text


def _count(cases: float) -> str:
    return figure(round(cases) or cases)


def _chance(chance: float) -> str:
    """A simulation shows neither certainty nor impossibility."""
    if chance < 0.01:
        return "under 1%"
    return "over 99%" if chance > 0.99 else f"{chance:.0%}"
