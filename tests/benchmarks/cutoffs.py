"""The certified gain on real cutoff studies: beside rdhonest, and with the bins doubled."""

import argparse
import tomllib
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import probsafe as ps
from probsafe.problem.problem import internals
from tests.benchmarks.tables import markdown

EXAMPLES = Path(__file__).parents[2] / "examples" / "cutoffs"
# The file, score, cutoff, outcome, its range, its worth, and the curvature.
JUMPS = {
    "Senate": ("senate.rda", "margin", 0, "vote", (0, 100), 1, 0.1),
    "Head Start": (
        "headstart.dta",
        "povrate60",
        59.1984,
        "mort_age59_related_postHS",
        (0, np.inf),
        -1,
        0.04,
    ),
}
WIDTH = 0.5


def estimate_and_error(problem, rule):
    """λ·θ̂, with the actions' worths left out, and its standard error."""
    cells, parts = problem.study.cell_view, []
    chances = cells.one_hot(cells.assign(rule)) * ~cells.today
    for priced in internals(problem).certificate.margin.outcomes:
        weights = priced.unit * priced.estimator.weights.of(chances.ravel())
        noise = priced.estimator.noise
        estimates = noise.estimates(weights) + noise.level / noise.cells.outcome.scale
        parts.append((weights @ estimates, np.linalg.norm(weights * noise.standard_errors)))
    return sum(each for each, _ in parts), np.linalg.norm([each for _, each in parts])


def for_the_shares(problem, rule):
    """What the margin adds for how many cases a rule moves, which rdhonest does not bound."""
    cells = problem.study.cell_view
    changes = cells.one_hot(cells.assign(rule)) * ~cells.today
    margin = internals(problem).certificate.margin
    return ((margin.of(changes) - replace(margin, z_of_shares=0.0).of(changes)) * changes).sum()


def beside_rdhonest(folder):
    from rdhonest import RDHonest

    for name, (file, score, cutoff, outcome, ends, worth, curvature) in JUMPS.items():
        rows = ps.read_table(folder / file)[[score, outcome]].dropna().astype(float)
        x, y = rows.to_numpy().T
        theirs = RDHonest(Y=y, X=x, cutoff=cutoff, M=curvature, opt_criterion="OCI").coefficients
        allowance = np.ravel(theirs["maximum.bias"])[0] + 1.645 * np.ravel(theirs["std.error"])[0]
        study = ps.Study(
            rows,
            covariates=score,
            outcomes=outcome,
            baseline=ps.ThresholdRule(score, cutoff),
            bins={score: cutoff + WIDTH * np.arange(-101 // WIDTH, 102 // WIDTH)},
            outcome_range={outcome: ends},
        )
        moved = ps.ThresholdRule(score, cutoff - WIDTH)
        problem = ps.Problem(
            study,
            model=ps.Smooth(curvature),
            policies=ps.FiniteClass([moved]),
            utility=ps.Utility({outcome: worth}),
            ambiguity=ps.Ambiguity(0.95),
        )
        row = problem.evaluate(moved, certified=True)
        whole = (estimate_and_error(problem, moved)[0] - row["certified_gain"]) / row["changed"]
        ours = whole - for_the_shares(problem, moved) / row["changed"]
        yield {
            "Study": name,
            "probsafe": ours,
            "rdhonest": allowance,
            "Ratio": ours / allowance,
            "With the shares' error": whole,
        }


def with_doubled_bins(folder):
    from probsafe.config.analysis import _Reader
    from probsafe.config.sections import build

    for path in sorted(EXAMPLES.glob("*.toml")):
        given, reader = tomllib.loads(path.read_text()), _Reader(folder)
        rows, roles = reader.data(given["data"], ""), reader.resolved(given["study"], "")
        (score,), study = roles["covariates"], ps.Study(rows, **roles)
        cells = study.cell_view
        edges = np.unique(np.r_[cells.columns[score], cells.midpoints[score]].round(9))[1:]
        doubled = ps.Study(rows, **roles | {"bins": {score: [-np.inf, *edges, np.inf]}})
        problems = [
            ps.Problem(
                own,
                model=reader.model(given["model"]),
                policies=ps.ThresholdClass(score),
                utility=build(ps.Utility, given["utility"], ""),
            )
            for own in (study, doubled)
        ]
        coarse, fine = map(ps.CertifiedMaximin().decide, problems)
        yield {
            "Study": path.stem,
            "Bins": f"{len(cells)}, {len(doubled.cells)}",
            "Cutoff": f"{coarse.policy.cutoff:g}, {fine.policy.cutoff:g}",
            "Certified gain": f"{coarse.value:.4f}, {fine.value:.4f}",
            "Its standard error": estimate_and_error(problems[0], coarse.policy)[1],
        }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds the studies' files")
    folder = parser.parse_args().folder
    warnings.filterwarnings("ignore", "Dropped")
    for part in (beside_rdhonest, with_doubled_bins):
        print(markdown(pd.DataFrame(part(folder)).round(4)), end="\n\n")


if __name__ == "__main__":
    main()
