"""Do the bands cover, and how often is each criterion's policy worse than the status quo?"""

import argparse
import multiprocessing
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import probsafe as ps
from probsafe._support.tasks import batches, run_tasks
from probsafe.models import RefutedError
from probsafe.sweeps.simulation import summary
from tests.benchmarks.designs import DESIGNS
from tests.benchmarks.tables import markdown
from tests.support import brute_force as brute

ALPHA = 0.2
SETTINGS = {
    "paper": ps.Ambiguity.paper(),
    "default": ps.Ambiguity(),
    "strict": ps.Ambiguity.strict(),
}
ON_BOUNDS = [ps.Maximin(), ps.MinimaxRegret(), ps.Hurwicz()]
# A posterior mean needs few draws.
SHORT = {"chains": 1, "tune": 200, "draws": 300}
ON_DRAWS = [ps.PosteriorExpectedUtility(**SHORT), ps.RobustBayes(**SHORT)]
KEYS = ["model", "setting", "criterion"]


def one_run(design, sample, run):
    warnings.filterwarnings("ignore", "The posterior may be wrong")
    trial = DESIGNS[design](np.random.default_rng([list(DESIGNS).index(design), run]))
    base, cells = trial.problem, trial.problem.study.cell_view
    payoff = brute.payoffs(base, {base.study.outcomes[0]: trial.truth})

    def gain(decision):
        return brute.gains(base, payoff, cells.assign(decision.policy)[None]).item()

    oracle, rows = gain(base.maximize(payoff)), []
    for name, model in trial.models.items():
        for setting, ambiguity in SETTINGS.items():
            try:
                problem = replace(base, model=model, ambiguity=ambiguity)
            except RefutedError:
                # A refused class has missed the truth, and leaves the status quo in place.
                rows += [(name, setting, each.name, 0.0, oracle, 0.0) for each in ON_BOUNDS]
                continue
            known = problem.identification_under(replace(ambiguity, observed="band"))
            inside = (known.lower - 1e-9 <= trial.truth) & (trial.truth <= known.upper + 1e-9)
            for each in ON_BOUNDS:
                rows.append(
                    (name, setting, each.name, gain(each.decide(problem)), oracle, inside.all())
                )
        # These read no bands, and bands that hold everything refute nothing.
        problem = replace(base, model=model, ambiguity=ps.Ambiguity(1))
        # Each number of cells compiles anew, and the scorecard's varies from run to run.
        sampled = sample and name == "Lipschitz" and design != "psa_scorecard"
        for each in [ps.PlugIn(), *ON_DRAWS * sampled]:
            rows.append((name, "any", each.name, gain(each.decide(problem)), oracle, np.nan))
    return rows


def summarised(runs):
    rows = []
    for key, own in runs.groupby(KEYS, sort=False):
        row = dict(zip(KEYS, key, strict=True)) | summary(own["gain"], own["oracle"])
        row["coverage"] = own["covered"].astype(float).mean()
        for name in ("coverage", "prob_worse"):
            row[f"{name}_error"] = np.sqrt(row[name] * (1 - row[name]) / len(own))
        rows.append(row | {"runs": len(own)})
    return pd.DataFrame(rows)


def broken_promises(table):
    maximin = table[table["criterion"] == "maximin"]
    strict, default = (maximin["setting"] == name for name in ("strict", "default"))
    return maximin[
        strict & ((maximin["coverage"] < 1 - ALPHA) | (maximin["prob_worse"] > ALPHA))
        | default & (maximin["coverage"] < 1 - ALPHA - 0.05)
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--designs", nargs="+", choices=DESIGNS, default=list(DESIGNS))
    parser.add_argument("--no-posterior", action="store_true")
    parser.add_argument("--out", type=Path, default=Path("out"))
    options = parser.parse_args()
    options.out.mkdir(exist_ok=True)
    broken = 0
    with ProcessPoolExecutor(options.workers, multiprocessing.get_context("spawn")) as pool:
        for design in options.designs:
            work = partial(one_run, design, not options.no_posterior)
            done = run_tasks(design, work, batches(range(options.runs), 20), pool)
            columns = [*KEYS, "gain", "oracle", "covered"]
            table = summarised(pd.DataFrame([row for own in done for row in own], columns=columns))
            table.to_csv(options.out / f"validity_{design}.csv", index=False)
            print(f"{design}\n\n{markdown(table.round(3))}\n", flush=True)
            broken += len(broken_promises(table))
    sys.exit(f"{broken} settings miss their promise." if broken else 0)


if __name__ == "__main__":
    main()
