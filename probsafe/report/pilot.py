"""A planned pilot, for a terminal and for a notebook."""

from criteria import notebook
from probsafe.pilot import Plan
from probsafe.report.page import render
from probsafe.report.terminal import block_text
from probsafe.wording.instruction import instruction
from probsafe.wording.pilot import paragraphs


def plan_text(plan: Plan) -> str:
    return "\n\n".join("\n".join(map(block_text, blocks)) for blocks in paragraphs(plan))


def instruction_text(plan: Plan) -> str:
    return "\n".join(map(block_text, instruction(plan)))


def plan_html(plan: Plan) -> str:
    return notebook.as_text(render("pilot.html", paragraphs=paragraphs(plan)))
