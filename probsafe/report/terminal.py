"""Findings as plain text, at most 100 columns wide."""

from probsafe.findings import Findings
from probsafe.report.columns import grid_text, wrapped
from probsafe.wording.details import sections
from probsafe.wording.layout import Block, Bullets, Grid, Lines
from probsafe.wording.screen import Extra, Screen, first_screen
from probsafe.wording.verdict import QUESTION

MOST_LINES = 40
MOST_WORDS = 250
_MORE = "More: .details (--details), .report() (--report)"


class Printout(str):
    """Text that a prompt or a notebook shows as `print` would."""

    def __repr__(self) -> str:
        return str(self)


def fitting_screen(findings: Findings) -> Screen:
    """The fullest first screen that fits. If none does, its caveats count for more than size."""
    extras = set(Extra)
    given_up = []
    for extra in Extra:
        if _fits(first_screen(findings, extras)):
            break
        extras.remove(extra)
        given_up.append(extra)
    # The last one to go may have made room for some that went before it.
    for extra in reversed(given_up[:-1]):
        if _fits(first_screen(findings, extras | {extra})):
            extras.add(extra)
    return first_screen(findings, extras)


def _fits(screen: Screen) -> bool:
    text = f"{_screen_text(screen)}\n{_MORE}"
    return len(text.splitlines()) <= MOST_LINES and len(text.split()) <= MOST_WORDS


def as_text(findings: Findings) -> str:
    return f"{_screen_text(fitting_screen(findings))}\n{_MORE}"


def as_long_text(findings: Findings) -> str:
    parts = [_screen_text(first_screen(findings))]
    for section in sections(findings):
        parts.append(f"{section.title}\n{'-' * len(section.title)}")
        parts[-1] += "\n" + "\n\n".join(map(block_text, section.blocks))
    return Printout("\n\n".join(parts))


def _screen_text(screen: Screen) -> str:
    cautions: list[Block] = ["Cautions:", Bullets(screen.cautions)] if screen.cautions else []
    paragraphs: list[list[Block | None]] = [
        [screen.opening],
        [f"Data: {screen.data}"],
        [QUESTION, Lines("Today", screen.today)],
        [screen.agreement, *screen.definitions],
        [screen.points],
        [screen.table, " ".join(screen.legend)],
        [
            " ".join([screen.choice, *screen.grounds]).strip(),
            *cautions,
            " ".join(["Assumed:", *screen.premises]) if screen.premises else "",
        ],
        [f"Next: {screen.next_step.what}" if screen.next_step.what else "", screen.next_step.how],
    ]
    texts = ("\n".join(block_text(block) for block in blocks if block) for blocks in paragraphs)
    return "\n\n".join(filter(None, texts))


def block_text(block: Block) -> str:
    if isinstance(block, Grid):
        return grid_text(block)
    if isinstance(block, Bullets):
        return "\n".join(wrapped(item, "- ", "  ") for item in block.items)
    if not isinstance(block, Lines):
        return wrapped(block)
    if len(block.lines) == 1:
        return wrapped(f"{block.heading}: {block.lines[0]}", rest="    ")
    lines = [wrapped(f"{block.heading}:")]
    for line in block.lines:
        indent = " " * min(4 + len(line) - len(line.lstrip(" ")), 60)
        lines.append(wrapped(line, indent, indent + "  "))
    return "\n".join(lines)
