"""Commands for the PSA trial."""

from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
import typer

from criteria import Sampling
from probsafe import psa as analyses
from probsafe import replication
from probsafe.cli.output import (
    DetailsFlag,
    JsonFlag,
    MapFlag,
    ReportFile,
    SaveFile,
    check_targets,
    deliver,
    tell,
)
from probsafe.comparison import compare
from probsafe.config import CRITERIA, DEFAULT_NAMES
from probsafe.config.sections import kind_of
from probsafe.psa.dane import URL
from probsafe.reading import read_table
from probsafe.search import Search
from probsafe.settings.ambiguity import Ambiguity

DataFolder = Annotated[
    Path | None, typer.Option(help="The folder with the trial's four .rda files.", file_okay=False)
]
Simulated = Annotated[bool, typer.Option("--simulated", help="Use the simulated trial.")]


class Analysis(StrEnum):
    threshold = "threshold"
    scorecard = "scorecard"
    matrix = "matrix"


def _flag(name: str, text: str) -> Any:
    return typer.Option(name, help=text)


def psa(
    cost: Annotated[
        float, typer.Option(help="How many flags, or levels, one bad outcome is as bad as.")
    ] = 5,
    analysis: Annotated[Analysis, typer.Option(help="Which rule to revisit.")] = Analysis.threshold,
    factor: Annotated[
        float | None,
        typer.Option(
            help="Threshold: the Lipschitz constants, as a multiple of the steepest slopes. "
            "[default: 3]"
        ),
    ] = None,
    score: Annotated[
        str | None, typer.Option(help="Scorecard: nvca, fta or nca. [default: nvca]")
    ] = None,
    order: Annotated[int | None, typer.Option(help="Scorecard: 2 allows interactions.")] = None,
    collapsed: Annotated[bool, _flag("--collapsed", "Scorecard: just low and high.")] = False,
    all_factors: Annotated[bool, _flag("--all-factors", "Scorecard: every risk factor.")] = False,
    learn_cutoffs: Annotated[bool, _flag("--learn-cutoffs", "Scorecard: new cutoffs too.")] = False,
    levels: Annotated[
        int | None, typer.Option(help="Matrix: 2, 3 or 4 levels. [default: 2]")
    ] = None,
    matrix: Annotated[
        Path | None, typer.Option(help="Matrix: your own, as fta_score, nca_score, action.")
    ] = None,
    confidence: Annotated[float, typer.Option(help="The level of the bands.")] = 0.8,
    paper: Annotated[bool, _flag("--paper", "Use the paper's bands and limits.")] = False,
    strict: Annotated[
        bool,
        _flag(
            "--strict",
            "Use exact bands on every estimate. Threshold: still no guarantee, since its constants "
            "come from the data.",
        ),
    ] = False,
    sharp: Annotated[
        bool, _flag("--sharp", "Narrow the bounds by the model class's joint constraints.")
    ] = False,
    crowding: Annotated[
        float, typer.Option(help="The cost of the squared share not given the lowest action.")
    ] = 0,
    criteria: Annotated[str, typer.Option(help="Names, separated by commas.")] = ",".join(
        DEFAULT_NAMES
    ),
    seed: Annotated[int, typer.Option(help="The sampler's seed.")] = 0,
    time_limit: Annotated[float, typer.Option(help="Seconds for each search.")] = 120,
    data: DataFolder = None,
    simulated: Simulated = False,
    decision_map: MapFlag = False,
    details: DetailsFlag = False,
    as_json: JsonFlag = False,
    report: ReportFile = None,
    save: SaveFile = None,
) -> None:
    """Compare criteria on the PSA trial: the real data if present, or else a simulated trial."""
    own: dict[str, dict[str, Any]] = {
        Analysis.threshold: {"factor": factor},
        Analysis.scorecard: {
            "score": score,
            "order": order,
            "collapsed": collapsed or None,
            "all_factors": all_factors or None,
            "learn_cutoffs": learn_cutoffs or None,
        },
        Analysis.matrix: {"levels": levels, "matrix": matrix},
    }
    for kind, options in own.items():
        for name in (name for name, value in options.items() if value is not None):
            if kind != analysis:
                raise typer.BadParameter(f"--{name.replace('_', '-')} needs --analysis {kind}.")
    if paper and strict:
        raise typer.BadParameter("Pass --paper or --strict, not both.")
    check_targets(report, save, inputs=(matrix,) if matrix else ())
    kinds = [kind_of(name, "--criteria", CRITERIA)[0] for name in criteria.split(",")]
    preset = Ambiguity.paper if paper else Ambiguity.strict if strict else Ambiguity
    settings: dict[str, Any] = {
        name: value for name, value in own[analysis].items() if value is not None
    } | {
        "cost": cost,
        "ambiguity": replace(preset(confidence), sharp=sharp),
        "crowding": crowding,
        "search": Search(time_limit=time_limit),
    }
    if matrix:
        settings["matrix"] = read_table(matrix)
    cases = _cases(data, simulated)
    if analysis == Analysis.scorecard:
        problem = analyses.scorecard(cases, settings.pop("score", "nvca"), **settings)
    else:
        make = analyses.bail_matrix if analysis == Analysis.matrix else analyses.nvca_threshold
        problem = make(cases, **settings)
    chosen = [kind(seed=seed) if issubclass(kind, Sampling) else kind() for kind in kinds]
    deliver(compare(problem, chosen, decision_map=decision_map), as_json, report, save, details)


def _cases(folder: Path | None, simulated: bool) -> pd.DataFrame:
    try:
        if not simulated:
            return analyses.load_dane(folder)
    except FileNotFoundError:
        if folder:
            tell(f"{folder} lacks the trial's files, so the simulated trial is used.")
    cases = analyses.simulate()
    cases.attrs["source"] += " `probsafe fetch` downloads the real, interim data."
    return cases


def fetch(
    data: Annotated[
        Path | None, typer.Option(help="Where to put them. [default: your cache]")
    ] = None,
    url: Annotated[str, typer.Option(help="A mirror's folder.", show_default=False)] = URL,
) -> None:
    """Download the Dane County trial's public data, and check their hashes."""
    print(f"The trial's files are in {analyses.fetch_dane(data, url=url)}.")
    print("They are interim: they illustrate methods, and support no substantive conclusion.")


def replicate(
    out: Annotated[
        Path, typer.Option(help="The folder for figures and CSV files.", file_okay=False)
    ],
    quick: Annotated[bool, _flag("--quick", "Coarser grids and fewer runs.")] = False,
    only: Annotated[
        list[str] | None, typer.Option(help="A figure's name; may be repeated.")
    ] = None,
    matrix: Annotated[
        Path | None, typer.Option(help="The seven-level matrix, to draw it too.")
    ] = None,
    data: DataFolder = None,
    simulated: Simulated = False,
) -> None:
    """Redraw the paper's result figures from the real data, each with its numbers as CSV."""
    cases = analyses.simulate() if simulated else analyses.load_dane(data)
    own_matrix = read_table(matrix) if matrix else None
    for path in replication.replicate(cases, out, quick=quick, only=only, matrix=own_matrix):
        print(path, flush=True)
