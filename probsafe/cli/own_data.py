"""Commands for your own table."""

import os
from pathlib import Path
from typing import Annotated, Any

import typer

from probsafe import comparison
from probsafe._support.files import write_text
from probsafe.cli import reading_flags
from probsafe.cli.output import (
    DetailsFlag,
    JsonFlag,
    ReportFile,
    SaveFile,
    check_targets,
    deliver,
    tell,
)
from probsafe.config import read_analysis, starter
from probsafe.reading import read_table


def init(
    file: Annotated[
        Path, typer.Argument(help="A CSV, Excel, Parquet, Stata, SPSS, SAS or R file.")
    ],
    out: Annotated[Path, typer.Option(help="The file to write.", dir_okay=False)] = Path(
        "analysis.toml"
    ),
    force: Annotated[bool, typer.Option("--force", help="Replace that file if it exists.")] = False,
    score: Annotated[str | None, typer.Option(help="The column that today's rule reads.")] = None,
    cutoff: Annotated[str | None, typer.Option(help="Today's cutoff: a number or a date.")] = None,
    outcome: Annotated[str | None, typer.Option(help="The column that matters.")] = None,
    side: Annotated[str, typer.Option(help="The side of it that is acted on, such as '<'.")] = ">=",
    worth: Annotated[
        float | None, typer.Option(help="What one unit of the outcome is worth; negative if bad.")
    ] = None,
    cost: Annotated[
        float | None, typer.Option(help="What acting on one case costs, in the same units.")
    ] = None,
    sheet: reading_flags.Sheet = None,
    encoding: reading_flags.Encoding = None,
    delimiter: reading_flags.Delimiter = None,
    decimal: reading_flags.DecimalMark = None,
    header_row: reading_flags.HeaderRow = None,
    skip_footer: reading_flags.SkipFooter = None,
    skip_rows: reading_flags.SkipRows = None,
    columns: reading_flags.Columns = None,
    text: reading_flags.TextColumns = None,
    numbers: reading_flags.NumberColumns = None,
    gaps: reading_flags.Gaps = None,
) -> None:
    """Write a commented starter analysis from a table's columns."""
    check_targets(out, inputs=(file,))
    if out.exists() and not force:
        raise FileExistsError(f"{out} exists. Name another file with --out, or pass --force.")
    options = reading_flags.given(
        sheet=sheet,
        encoding=encoding,
        delimiter=delimiter,
        decimal=decimal,
        header_row=header_row,
        skip_footer=skip_footer,
        skip_rows=skip_rows,
        columns=columns,
        text=text,
        numbers=numbers,
        gaps=gaps,
    )
    used: dict[str, Any] = {"columns": [score, outcome]} if score and outcome else {}
    data = read_table(file, **used | options)
    reading = {"file": _seen_from(out.resolve().parent, file.resolve())} | options
    write_text(out, starter(data, reading, score, cutoff, outcome, side, worth, cost))
    if not (cutoff and outcome):
        task = "Fill in its marked lines"
    elif worth is None or cost is None:
        task = "Its worths are placeholders: set them there, or with --worth and --cost"
    else:
        task = "Check its side and model"
    tell(f"Wrote {out}. {task}, then run `probsafe compare` on it.")


def _seen_from(folder: Path, file: Path) -> str:
    return (Path(os.path.relpath(file, folder)) if file.drive == folder.drive else file).as_posix()


def compare(
    analysis: Annotated[Path, typer.Argument(help="A TOML file, as `probsafe init` starts one.")],
    details: DetailsFlag = False,
    as_json: JsonFlag = False,
    report: ReportFile = None,
    save: SaveFile = None,
) -> None:
    """Compare criteria on your own study."""
    check_targets(report, save)
    read = read_analysis(analysis)
    check_targets(report, save, inputs=(analysis, *read.files))
    result = comparison.compare(read.problem, read.criteria, **read.options)
    deliver(result, as_json, report, save, details)
