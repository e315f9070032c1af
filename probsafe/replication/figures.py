"""One function for each figure. It draws, and returns its numbers."""

import textwrap
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from criteria import Maximin
from probsafe import plots
from probsafe._support.files import write_csv
from probsafe._support.progress import progress
from probsafe._support.values import checked_choice
from probsafe.findings import gather
from probsafe.problem.problem import internals
from probsafe.replication.drawing import heat, lines
from probsafe.replication.tables import Tables, choices, with_cutoffs, with_squares, with_weights
from probsafe.sweeps.simulation import simulation_study

_CHANGE = "mean_action_change"


def threshold_bounds(figure: Any, tables: Tables) -> pd.DataFrame:
    figure.set_size_inches(7.5, 5)
    result = gather(tables.threshold(), tables.criteria())
    return plots.data(plots.identified_set(result, ax=figure.subplots()))


def threshold_by_factor(figure: Any, tables: Tables) -> pd.DataFrame:
    frame = choices(tables.threshold(), tables.criteria(), range(1, 21), factors=range(1, 11))
    heat(figure, frame := with_cutoffs(frame), "cost", "factor", "cutoff")
    return frame


def threshold_by_confidence(figure: Any, tables: Tables) -> pd.DataFrame:
    levels = [level / 10 for level in range(10)]
    frame = choices(tables.threshold(), tables.criteria(), range(1, 21), levels=levels)
    heat(figure, frame := with_cutoffs(frame), "cost", "confidence", "cutoff")
    return frame


def effects_by_points(figure: Any, tables: Tables) -> pd.DataFrame:
    frame = tables.effects_by_points()
    lines(figure, frame, "nvca_points", "effect", "outcome", by=["outcome"])
    return frame


def scorecard_sizes(figure: Any, tables: Tables, *, collapsed: bool = False) -> pd.DataFrame:
    parts = []
    for order in (1, 2):
        problems = {
            score: tables.scorecard(score, order=order, collapsed=collapsed)
            for score in ("nvca", "fta", "nca")
        }
        if not collapsed:
            problems["nvca, cutoff learned"] = tables.scorecard(order=order, learn_cutoffs=True)
        parts.append(tables.sizes(problems).assign(order=order))
    frame = pd.concat(parts, ignore_index=True)
    lines(figure, frame, "confidence", "percent_of_maximum", "class", by=["order"])
    for ax in figure.axes:
        ax.set_ylim(-3, 103)
    return frame


def scorecard_change(
    figure: Any, tables: Tables, score: str = "nvca", **options: Any
) -> pd.DataFrame:
    problem = tables.scorecard(score, **options)
    listed = internals(problem).game.has_cheap_regret
    # Where each decision takes integer programs, the grid is coarser and holds maximin alone.
    criteria = tables.criteria(posterior=not options and score == "nvca") if listed else [Maximin()]
    costs = tables.costs if listed or not tables.quick else (1, 15)
    levels = tables.levels if listed else (0.8,) if tables.quick else (0, 0.4, 0.8, 1)
    frame = choices(problem, criteria, costs, levels=levels)
    heat(figure, frame, "cost", "confidence", _CHANGE)
    return frame


def judge_cost_change(figure: Any, tables: Tables) -> pd.DataFrame:
    """Cash bail costs 1 in the flag's place."""
    parts = []
    for order in (1, 2):
        problem = tables.scorecard(cost={"nvca": 1, "cash_bail": 1}, order=order)
        criteria = tables.criteria(posterior=False)
        own = choices(problem, criteria, tables.costs, levels=tables.levels, free_actions=True)
        parts.append(own.assign(order=order))
    frame = pd.concat(parts, ignore_index=True)
    heat(figure, frame, "cost", "confidence", _CHANGE, by=["criterion", "order"], across=2)
    return frame


def scorecard_weights(figure: Any, tables: Tables, *, all_factors: bool = False) -> pd.DataFrame:
    problem = tables.scorecard(all_factors=all_factors)
    criteria = [Maximin()] if all_factors else tables.criteria()
    costs = (1, 15) if all_factors and tables.quick else tables.costs
    frame = with_weights(choices(problem, criteria, costs), problem)
    heat(figure, frame, "cost", "risk_factor", "weight", across=1)
    return frame


def crowding_change(figure: Any, tables: Tables) -> pd.DataFrame:
    frame = choices(tables.scorecard(), tables.criteria(), tables.costs, crowdings=range(11))
    heat(figure, frame, "cost", "crowding", _CHANGE)
    return frame


def crowding_weights(figure: Any, tables: Tables) -> pd.DataFrame:
    problem = tables.scorecard()
    frame = with_weights(choices(problem, tables.criteria(), [9], crowdings=range(11)), problem)
    heat(figure, frame, "crowding", "risk_factor", "weight", across=1)
    return frame


def matrix_sizes(figure: Any, tables: Tables) -> pd.DataFrame:
    frame = tables.sizes(tables.matrices())
    lines(figure, frame, "confidence", "percent_of_maximum", "class")
    return frame


def matrices(figure: Any, tables: Tables, levels: int | None) -> pd.DataFrame:
    """The picture shows maximin, with a dot on each changed square. The table has regret too."""
    problem, costs = tables.matrix(levels), (1, 2, 5, 10, 15)
    criteria = tables.criteria(posterior=False) if levels else [Maximin()]
    frame = with_squares(choices(problem, criteria, costs, levels=(0, 0.2, 0.8)), problem)
    shown = frame[frame["criterion"] == "maximin"]
    heat(figure, shown, "nca_score", "fta_score", "action", ["confidence", "cost"], len(costs))
    return frame


def matrix_bounds(figure: Any, tables: Tables) -> pd.DataFrame:
    """The paper's upper bound on "no NVCA" is minus the lower bound on NVCA."""
    problem = tables.matrix(2)
    frame = problem.bounds.query("not observed").join(problem.cells.iloc[:, :3], on="cell")
    frame["upper_bound_on_no_nvca"] = -frame["lower"]
    heat(figure, frame, "nca_score", "fta_score", "upper_bound_on_no_nvca", by=())
    return frame


def simulation(figure: Any, tables: Tables) -> pd.DataFrame:
    frame = simulation_study(100 if tables.quick else 1500)
    frame["regret_share"] = 1 - frame["share_of_oracle"]
    maximin, foil = frame.dropna(subset="factor"), frame[frame["factor"].isna()]
    lines(figure, maximin, "n", "share_of_oracle", "confidence", by=["factor"])
    for ax in figure.axes:
        ax.plot(foil["n"], foil["share_of_oracle"], "--", color="grey", label="imputation")
        ax.legend(fontsize=8, frameon=False)
    figure.supxlabel(
        "Simulated data. Regret as a share of the oracle's gain is 1 minus this.", fontsize=8
    )
    return frame


FIGURES: dict[str, Callable[[Any, Tables], pd.DataFrame]] = {
    "threshold_bounds": threshold_bounds,
    "threshold_by_factor": threshold_by_factor,
    "threshold_by_confidence": threshold_by_confidence,
    "effects_by_points": effects_by_points,
    "scorecard_sizes": scorecard_sizes,
    "collapsed_sizes": partial(scorecard_sizes, collapsed=True),
    "nvca_change": scorecard_change,
    "nvca_weights": scorecard_weights,
    "nvca_second_order_change": partial(scorecard_change, order=2),
    "nvca_all_factors_change": partial(scorecard_change, all_factors=True),
    "nvca_all_factors_weights": partial(scorecard_weights, all_factors=True),
    "nvca_judge_cost_change": judge_cost_change,
    "crowding_change": crowding_change,
    "crowding_weights": crowding_weights,
    "fta_change": partial(scorecard_change, score="fta"),
    "nca_change": partial(scorecard_change, score="nca"),
    "fta_collapsed_change": partial(scorecard_change, score="fta", collapsed=True),
    "nca_collapsed_change": partial(scorecard_change, score="nca", collapsed=True),
    "matrix_sizes": matrix_sizes,
    **{f"matrices_{count}_levels": partial(matrices, levels=count) for count in (2, 3, 4)},
    "matrix_bounds": matrix_bounds,
    "simulation": simulation,
}


def replicate(
    cases: pd.DataFrame,
    folder: Path,
    *,
    quick: bool = False,
    only: Sequence[str] | None = None,
    matrix: pd.DataFrame | None = None,
) -> Iterator[Path]:
    """Write each figure as a PNG beside its CSV, and yield the PNG's path."""
    from matplotlib.figure import Figure

    figures = FIGURES | ({} if matrix is None else {"matrices_own": partial(matrices, levels=None)})
    for name in only or ():
        checked_choice("A figure's name", name, figures)
    names, tables = list(only or figures), Tables(cases, quick, matrix)
    source = cases.attrs.get("source", "")
    folder.mkdir(parents=True, exist_ok=True)
    for number, name in enumerate(names, 1):
        figure = Figure(layout="constrained")
        with progress(f"Figure {number} of {len(names)}: {name}"):
            numbers = figures[name](figure, tables).drop(columns="policy", errors="ignore")
        figure.suptitle(name.replace("_", " "))
        if not figure.get_supxlabel():
            figure.supxlabel(textwrap.fill(source, 120), fontsize=7)
        figure.savefig(folder / f"{name}.png", dpi=110)
        write_csv(numbers, folder / f"{name}.csv")
        yield folder / f"{name}.png"
