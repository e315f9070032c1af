"""Does the certified gain keep its promise, and what does each criterion risk and gain?"""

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
from probsafe.problem.problem import internals
from probsafe.sweeps.simulation import summary
from tests.benchmarks.hard_designs import DESIGNS, draw
from tests.benchmarks.tables import markdown

LEVELS = {"certified": 0.8, "certified at 95%": 0.95}
SETTINGS = {
    "paper's maximin": ps.Ambiguity.paper(),
    "maximin": ps.Ambiguity(),
    "strict maximin": ps.Ambiguity.strict(),
}
OTHERS = {"minimax regret": ps.MinimaxRegret(), "plug-in": ps.PlugIn()}
# The designs in which every class's bands are tried, and not only Lipschitz's.
EVERY_BAND = list(DESIGNS)[:6]
BLIND = "ignores the data"
# How often each criterion's promise may fail: its certified gain, or else its bands.
ALLOWED = {"certified": 0.2, "certified at 95%": 0.05, "maximin": 0.25, "strict maximin": 0.2}


def one_run(design, run):
    """Rows of the class, the criterion, its true gain, the best gain, and a missed promise."""
    warnings.simplefilter("ignore")
    trial = draw(design, run)
    base, oracle, rows = trial.problem, trial.best_gain(), []
    for name in trial.models:
        problem = trial.under(name)
        for label, level in LEVELS.items():
            decision = replace(internals(problem).certificate, confidence=level).best()
            gain = trial.gain(decision.policy)
            rows.append((name, label, gain, oracle, gain < decision.value - 1e-12))
    for label, ambiguity in SETTINGS.items():
        if trial.is_open and ambiguity.band == "exact":
            continue
        for name in (
            trial.models if design in EVERY_BAND and label != "paper's maximin" else ["Lipschitz"]
        ):
            rows.append((name, label, *_maximin(trial, trial.models[name], ambiguity, oracle)))
    for label, criterion in OTHERS.items():
        try:
            policy = criterion.decide(replace(base, model=trial.models["Lipschitz"])).policy
        except ps.RefutedError:
            policy = base.study.baseline
        rows.append(("Lipschitz", label, trial.gain(policy), oracle, np.nan))
    for action in (0, -1):
        everyone = np.arange(trial.truth.shape[1])[[action] * len(trial.truth)]
        rows.append((f"action {action}", BLIND, trial.gain(everyone), oracle, np.nan))
    return rows


def _maximin(trial, model, ambiguity, oracle):
    try:
        problem = replace(trial.problem, model=model, ambiguity=ambiguity)
        known = internals(problem).identification_under(replace(ambiguity, observed="band"))
    except ps.RefutedError:
        # A refused class has missed the truth, and leaves the status quo in place.
        return 0.0, oracle, True
    inside = (known.lower - 1e-9 <= trial.truth) & (trial.truth <= known.upper + 1e-9)
    return trial.gain(ps.Maximin().decide(problem).policy), oracle, not inside.all()


def summarised(runs):
    rows = []
    for (model, criterion), own in runs.groupby(["model", "criterion"], sort=False):
        row = {"model": model, "criterion": criterion} | summary(own["gain"], own["oracle"])
        rows.append(row | {"missed": own["missed"].astype(float).mean(), "runs": len(own)})
    table = pd.DataFrame(rows)
    # Of the two rules that give everyone one action, the better one is the baseline.
    worse = table.loc[table["criterion"] == BLIND, "gain"].idxmin()
    return table.drop(worse).replace({"model": {r"action .*": "Lipschitz"}}, regex=True)


def broken_promises(table):
    allowed = table["criterion"].map(ALLOWED)
    most = allowed + 2 * np.sqrt(allowed * (1 - allowed) / table["runs"])
    strict = table["criterion"] == "strict maximin"
    return table[(table["missed"] > most) | strict & (table["prob_worse"] > most)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument(
        "--designs",
        nargs="*",
        choices=DESIGNS,
        default=[name for name in DESIGNS if name != "bins_200"],
    )
    parser.add_argument("--out", type=Path, default=Path("out"))
    options = parser.parse_args()
    options.out.mkdir(exist_ok=True)
    broken = 0
    with ProcessPoolExecutor(options.workers, multiprocessing.get_context("spawn")) as pool:
        for design in options.designs:
            tasks = batches(range(options.runs), 20)
            done = run_tasks(design, partial(one_run, design), tasks, pool)
            columns = ["model", "criterion", "gain", "oracle", "missed"]
            table = summarised(pd.DataFrame([row for own in done for row in own], columns=columns))
            table.to_csv(options.out / f"validity_{design}.csv", index=False)
            print(f"{design}\n\n{markdown(table.round(3))}\n", flush=True)
            broken += len(broken_promises(table))
    sys.exit(f"{broken} settings miss their promise." if broken else 0)


if __name__ == "__main__":
    main()
