"""Does the consequences' range hold the true change in the outcome, as often as it says?

Each design's model class holds its truth with little or no room to spare, so that nearly all of
the range is sampling error. One fixed rule is judged, so that nothing is chosen from the data.
"""

import argparse
import sys
import warnings
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

import probsafe as ps
from probsafe.findings.consequences import consequences
from probsafe.problem.problem import internals
from probsafe.problem.scoring import chances_and_cost
from tests.benchmarks.tables import markdown

OPEN = {"outcome_range": {"y": (-np.inf, np.inf)}}
SETTINGS = {
    "bands, 80%": ps.Ambiguity(0.8),
    "bands, 95%": ps.Ambiguity(0.95),
    "joint, 80%": ps.Ambiguity.joint(0.8),
    "joint, 95%": ps.Ambiguity.joint(0.95),
}


@dataclass(frozen=True)
class Draw:
    """The cutoff rises from `today` to `new`, and each moved case's mean changes by `change`."""

    cases: dict
    change: float
    model: ps.ModelClass = field(default_factory=lambda: ps.Lipschitz(0))
    today: int = 10
    new: int = 13
    roles: dict = field(default_factory=dict)


def scores(each, cells=20):
    return np.repeat(np.arange(cells), each)


def events(rng, rates):
    return 1 * (rng.random(len(rates)) < rates)


def small_moved_cell(rng):
    x = scores([5000] * 4 + [50] + [5000] * 2, 7)
    cases = {"x": x, "y": events(rng, np.full(len(x), 0.3))}
    return Draw(cases, 0, ps.Lipschitz([0.01, 0.2]), today=4, new=5)


def fine_cells(rng):
    x = scores(8)
    return Draw({"x": x, "y": events(rng, np.where(x >= 10, 0.2, 0.3))}, 0.1)


def rare_events(rng):
    """About two events are expected under one action, and a tenth of one under the other."""
    x = scores(50)
    return Draw({"x": x, "y": events(rng, np.where(x >= 10, 0.0002, 0.004))}, 0.0038)


def rare_large_values(rng):
    x = scores(50)
    y = events(rng, np.where(x >= 10, 0.004, 0.02)) * rng.exponential(1000, len(x))
    return Draw({"x": x, "y": y}, 16, roles={"outcome_range": {"y": (0, np.inf)}})


def noisy_near_the_cutoff(rng):
    """The extrapolation leans on the cells whose noise is three times the others'."""
    x = scores(15)
    y = 0.1 * x + (x >= 10) + rng.normal(0, np.where(abs(x - 9.5) < 3, 3, 1))
    return Draw({"x": x, "y": y}, -1, ps.Smooth(0), roles=OPEN)


def on_the_class_edge(rng):
    """Both means rise as fast as the class allows."""
    x = scores(100)
    y = events(rng, 0.2 + 0.02 * x + 0.05 * (x >= 10))
    return Draw({"x": x, "y": y}, -0.05, ps.Lipschitz(0.02))


def trial(rng):
    x = scores(30)
    arm = rng.integers(0, 2, len(x))
    y = events(rng, 0.1 + 0.3 * (x % 2) + arm * np.where(x >= 10, 0.15, 0.05))
    return Draw({"x": x, "y": y, "arm": arm}, -0.1, roles={"arm": "arm"})


def clusters(rng):
    """Each of 40 sites has cases in five neighbouring cells, and shifts them all."""
    x = scores(40)
    site = x // 5 * 10 + rng.integers(0, 10, len(x))
    y = rng.normal(0, 0.5, 40)[site] + rng.normal(size=len(x))
    return Draw({"x": x, "y": y, "site": site}, 0, roles={"clusters": "site"} | OPEN)


def sloping_clusters(rng):
    """Each of 60 sites has a slope of its own, which no action's overall mean shows."""
    x = np.tile(scores(2), 60)
    site = np.arange(60).repeat(40)
    y = 0.3 * rng.normal(size=60)[site] * (x % 10 - 4.5) + rng.normal(size=len(x))
    return Draw({"x": x, "y": y, "site": site}, 0, ps.Smooth(0), roles={"clusters": "site"} | OPEN)


def one_clustered_cell(rng):
    """Whole sites got the moved score's action by lot, and they differ at that score alone."""
    x = np.tile(scores(5), 40)
    site = np.arange(40).repeat(100)
    y = rng.normal(size=40)[site] * (x == 10) + rng.normal(size=len(x))
    cases = {"x": x, "y": y, "site": site, "got": np.where(x == 10, site % 2, x > 10)}
    roles = {"clusters": "site", "action": "got", "outcome_range": {"y": (-12, 12)}}
    return Draw(cases, 0, ps.Bounded(), new=11, roles=roles)


def weights(rng):
    """The heavy cases also vary more."""
    x = scores(60)
    heavy = rng.random(len(x)) < 0.2
    cases = {"x": x, "y": rng.normal(0, 1 + heavy), "w": 1 + 4 * heavy}
    return Draw(cases, 0, roles={"weights": "w"} | OPEN)


def missing_at_the_worst(rng):
    """Only events go missing under one action, and only their absence under the other."""
    x = scores(60)
    y = events(rng, np.full(len(x), 0.4))
    lost = (y == (x >= 10)) & (rng.random(len(x)) < 0.2)
    return Draw({"x": x, "y": np.where(lost, np.nan, y)}, 0, roles={"missing": "bound"})


def earlier_cutoff(rng):
    """The cutoff used to be where the new rule puts it, in a year with a higher rate."""
    x = scores(80)
    year = rng.integers(0, 2, len(x))
    got = 1 * (x >= np.where(year, 10, 13))
    y = events(rng, 0.2 + 0.2 * (x % 2) + 0.1 * (1 - year) - 0.1 * got)
    cases = {"x": x, "y": y, "got": got, "year": year}
    return Draw(cases, 0.1, ps.Bounded(), roles={"action": "got", "periods": "year"})


DESIGNS = {
    design.__name__: design
    for design in (
        small_moved_cell,
        fine_cells,
        rare_events,
        rare_large_values,
        noisy_near_the_cutoff,
        on_the_class_edge,
        trial,
        clusters,
        weights,
        missing_at_the_worst,
        earlier_cutoff,
        sloping_clusters,
        one_clustered_cell,
    )
}


def one_run(design, run):
    """For each setting, whether the range held the truth; and whether the joint fit was doubted."""
    draw = DESIGNS[design](np.random.default_rng([list(DESIGNS).index(design), run]))
    today = ps.ThresholdRule("x", draw.today)
    rule = ps.ThresholdRule("x", draw.new)
    study = ps.Study(draw.cases, covariates="x", outcomes="y", baseline=today, **draw.roles)
    parts = {"model": draw.model, "policies": ps.FiniteClass([rule])}
    row = {}
    for name, ambiguity in SETTINGS.items():
        try:
            problem = ps.Problem(study, **parts, utility=ps.Utility({"y": 1}), ambiguity=ambiguity)
        except ps.RefutedError:
            # A refuted class has missed the truth.
            row[name] = False
            continue
        chances = chances_and_cost(internals(problem).optimizer, rule)[0]
        frame = consequences(problem, {"new": rule}, {"new": chances}, None)
        low, high = frame.query("by == '' and kind == 'outcome'")[["low", "high"]].iloc[0]
        moved = problem.shares @ (chances * ~study.cell_view.today).sum(axis=1)
        row[name] = low <= 1000 * moved * draw.change <= high
        if ambiguity.band == "joint":
            row["false doubt"] = bool(internals(problem).doubts)
    return row


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=400)
    parser.add_argument("--designs", nargs="*", choices=DESIGNS, default=list(DESIGNS))
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    rows = []
    for design in options.designs:
        runs = pd.DataFrame([one_run(design, run) for run in range(options.runs)])
        rows.append({"design": design} | runs[[*SETTINGS, "false doubt"]].mean().to_dict())
    table = pd.DataFrame(rows)
    print(markdown(table.round(3)))
    levels = np.array([ambiguity.confidence for ambiguity in SETTINGS.values()])
    least = levels - 3 * np.sqrt(levels * (1 - levels) / options.runs)
    # The joint set does not promise its level on the edge of a class, which that design measures.
    table.loc[table["design"] == "on_the_class_edge", ["joint, 80%", "joint, 95%"]] = np.nan
    short = int((table[list(SETTINGS)].to_numpy() < least).sum())
    sys.exit(f"{short} ranges hold the truth less often than they say." if short else 0)


if __name__ == "__main__":
    main()
