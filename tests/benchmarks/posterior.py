"""Do the default posterior's intervals cover, on truths that its prior did not generate?"""

import argparse
import multiprocessing
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import probsafe as ps
from probsafe._support.tasks import batches, run_tasks
from probsafe.bayes.fit import Fit
from probsafe.bayes.sampler import sample_posterior
from probsafe.problem.problem import internals
from probsafe.problem.scoring import central_interval
from probsafe.sweeps.simulation import summary
from tests.benchmarks.designs import DESIGNS, draw
from tests.benchmarks.tables import markdown

# Intervals of 90% need few draws.
SHORT = {"chains": 1, "tune": 150, "draws": 250}
CLASSES = ("Bounded", "Lipschitz", "Additive", "Smooth")
# A fit on its 400 cells takes many seconds.
MOST_RUNS = {"table": 20}


def one_run(design, run):
    warnings.simplefilter("ignore")
    trial, rows = draw(design, run), []
    cells, oracle = trial.problem.study.cell_view, trial.best_gain()
    for name in [name for name in CLASSES if name in trial.models]:
        problem = trial.under(name)
        sampling = ps.PosteriorExpectedUtility(seed=run, **SHORT)
        draws = sample_posterior(internals(problem).beliefs.parameters(None), sampling)[0]
        fit = Fit(internals(problem).outcome_views, internals(problem).models, draws)
        low, high = central_interval(fit.effect[:, 0, cells.observed])
        truth = trial.truth[cells.observed]
        gains = internals(problem).payoffs.gains(fit.effect, fit.control)
        chosen = cells.assign(problem.maximize(gains.mean(axis=0)).policy)
        prob_worse = (gains[:, range(len(cells)), chosen].sum(axis=1) < -1e-12).mean()
        rows.append(
            {
                "model": name,
                "covered": np.mean((low - 1e-9 <= truth) & (truth <= high + 1e-9)),
                "gain": trial.gain(chosen),
                "oracle": oracle,
                "sure": prob_worse < 0.05 and (chosen != cells.baseline).any(),
                "conflict": bool(fit.conflicts),
            }
        )
    return rows


def summarised(runs):
    rows = []
    for model, own in runs.groupby("model", sort=False):
        row = {"model": model, "covered": own["covered"].mean(), "error": own["covered"].sem()}
        row |= summary(own["gain"], own["oracle"])
        row |= {
            "sure": own["sure"].sum(),
            "sure_and_worse": (own["sure"] & (own["gain"] < -1e-12)).sum(),
        }
        rows.append(row | {"conflicts": own["conflict"].sum(), "runs": len(own)})
    return pd.DataFrame(rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--designs", nargs="+", choices=DESIGNS, default=list(DESIGNS))
    parser.add_argument("--out", type=Path, default=Path("out"))
    options = parser.parse_args()
    options.out.mkdir(exist_ok=True)
    with ProcessPoolExecutor(options.workers, multiprocessing.get_context("spawn")) as pool:
        for design in options.designs:
            runs = range(min(options.runs, MOST_RUNS.get(design, options.runs)))
            done = run_tasks(design, partial(one_run, design), batches(runs, 5), pool)
            table = summarised(pd.DataFrame([row for own in done for row in own]))
            table.to_csv(options.out / f"posterior_{design}.csv", index=False)
            print(f"{design}\n\n{markdown(table.round(3))}\n", flush=True)


if __name__ == "__main__":
    main()
