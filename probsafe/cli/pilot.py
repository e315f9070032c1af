"""The command that plans a pilot, and draws its lots."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from probsafe import comparison
from probsafe._support.advice import advising_in
from probsafe._support.files import write_csv
from probsafe.cli import reading_flags
from probsafe.cli.output import JsonFlag, SaveFile, check_targets, plain_json, tell
from probsafe.config import read_analysis
from probsafe.planning import Pilot, plan_pilot
from probsafe.reading import read_table, read_text
from probsafe.remarks import sentences
from probsafe.report.pilot import instruction_text


def pilot(
    analysis: Annotated[Path, typer.Argument(help="A TOML analysis, or a saved plan.")],
    size: Annotated[int | None, typer.Option(help="How many cases the pilot takes.", min=1)] = None,
    as_json: JsonFlag = False,
    save: SaveFile = None,
    assign: Annotated[
        Path | None, typer.Option(help="A table of new cases, whose actions are to be drawn.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(help="The CSV file for them. [default: assignments.csv]", dir_okay=False),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace that file if it exists.")] = False,
    column: Annotated[str, typer.Option(help="The name of its column of actions.")] = "action",
    seed: Annotated[
        int | None, typer.Option(help="The seed of the lot. By default a fresh one.", min=0)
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
    """Plan the experiment on the next cases that is worth most."""
    reading = reading_flags.given(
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
    cases = None
    if assign is None:
        _refuse_unused({"out": out, "seed": seed} | reading)
    else:
        out = out or Path("assignments.csv")
        _check_out(out, force)
        cases = _new_cases(assign, column, reading)
    inputs = (analysis, *filter(None, [assign]))
    check_targets(save, out, inputs=inputs)
    plan = _plan(analysis, size, save, out)

    summary = _summary(plan)
    # Files come first, so a closed pipe loses none; and a failed write does not lose the printout.
    try:
        if save:
            tell(f"Saved {plan.save(save)}")
        if cases is not None and out is not None:
            actions = plan.assign(cases, seed=seed)
            cases[column] = actions
            write_csv(cases, out)
            summary["assignments"] = {"file": str(out), "seed": actions.attrs["seed"]}
            tell(f"Wrote {out}. --seed {actions.attrs['seed']} draws the same lot again.")
    finally:
        print(json.dumps(plain_json(summary), indent=2, allow_nan=False) if as_json else plan)


def _refuse_unused(options: dict[str, Any]) -> None:
    for key, value in options.items():
        if value is not None:
            raise ValueError(
                f"--{key.replace('_', '-')} is about the new cases and their lot, so it needs "
                "--assign FILE. The plan's own settings go in the analysis, under [pilot]."
            )


def _check_out(out: Path, force: bool) -> None:
    if out.suffix.lower() != ".csv":
        raise ValueError(f"The assignments are written as CSV, so --out must end in .csv: {out}.")
    if out.exists() and not force:
        raise FileExistsError(
            f"{out} exists, and may hold a lot that is in use. Name another file with --out, or "
            "pass --force."
        )


def _new_cases(file: Path, column: str, reading: dict[str, Any]) -> Any:
    with advising_in("flags"):
        cases = read_table(file, **reading)
    if column in cases.columns:
        raise ValueError(
            f"{file} already has a column {column!r}. Name the new one with --column NAME."
        )
    return cases


def _plan(file: Path, size: int | None, *targets: Path | None) -> Pilot:
    if read_text(file).lstrip().startswith("{"):
        saved = comparison.load(file)
        if not isinstance(saved, Pilot):
            raise ValueError(f"{file} is a saved comparison. Give the TOML analysis that made it.")
        if size not in (None, saved.size):
            raise ValueError(
                f"{file} is a plan for {saved.size:,} cases. For another --size, give the TOML "
                "analysis."
            )
        return saved
    analysis = read_analysis(file)
    check_targets(*targets, inputs=tuple(analysis.files))
    options: dict[str, Any] = analysis.pilot | ({} if size is None else {"size": size})
    if "size" not in options:
        raise ValueError("Say how many cases the pilot takes, as in --size 4000.")
    return plan_pilot(analysis.problem, **options)


def _summary(plan: Pilot) -> dict[str, Any]:
    figures = ["size", "moved", "value", "value_of_information", "cost", "worst_cost"]
    figures += ["repaid_after", "chance_certified", "confidence", "unit", "shortlisted"]
    actions = [str(action) for action in plan.chances.columns]
    return {
        "source": plan.source,
        "instruction": instruction_text(plan),
        **{name: getattr(plan, name) for name in figures},
        "table": plan.table.reset_index().to_dict("records"),
        "cells": plan.cells.to_dict("records"),
        "chances": plan.chances.set_axis(actions, axis=1).to_dict("records"),
        "cautions": sentences(plan.remarks, plan.labels),
        "text": str(plan),
    }
