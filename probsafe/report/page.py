"""Findings as HTML."""

from pathlib import Path
from typing import Any

from criteria import notebook
from probsafe._support.files import write_text
from probsafe.findings import Findings
from probsafe.report.pictures import first_picture, further_pictures
from probsafe.report.print_size import print_size
from probsafe.report.terminal import fitting_screen
from probsafe.wording.details import sections
from probsafe.wording.first_page import first_page
from probsafe.wording.verdict import QUESTION


def notebook_html(findings: Findings) -> str:
    screen = fitting_screen(findings)
    return notebook.as_text(render("notebook.html", title=QUESTION, screen=screen))


def write_page(findings: Findings, path: Path, title: str | None) -> Path:
    title = title or QUESTION
    first = first_page(findings)
    page = render(
        "page.html",
        title=title,
        page=first,
        print_size=print_size(first, title),
        picture=first_picture(findings),
        sections=sections(findings),
        pictures=list(further_pictures(findings)),
    )
    write_text(path, page)
    return path


def render(template: str, **values: Any) -> str:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("probsafe.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["shape"] = lambda block: type(block).__name__
    return environment.get_template(template).render(**values)
