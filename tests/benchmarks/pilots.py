"""Do planned pilots do what they say? Each part writes its runs as they come, and can resume."""

import argparse
import time
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import probsafe as ps
from criteria import Sampling
from probsafe.pilot import Planner
from probsafe.problem.problem import internals
from tests.benchmarks import backtest, pilot_gains, trials
from tests.benchmarks.designs import draw
from tests.benchmarks.pilot_gains import CERTIFIED, FEW_DRAWS, POSTERIOR
from tests.benchmarks.tables import markdown
from tests.support.pilots import OFFICES, visits

SIZE = 4000
# These parts keep a file for each seed, so a longer run builds on a shorter one.
BY_SEED = ("sloping", "backtest")


def chance(name, runs):
    """The stated chance of certifying, and real pilots in truths drawn from the posterior."""
    office = OFFICES[name]()
    pilot = ps.plan_pilot(office.problem, SIZE)
    rng = np.random.default_rng(1)
    fit = internals(office.problem).beliefs.fit(Sampling())
    for truth in office.posterior_truths(fit, runs, rng)[1]:
        try:
            certified = CERTIFIED.decide(office.after(pilot, truth, rng)).value > 0
        except ps.RefutedError:
            certified = False
        yield {"design": name, "stated": pilot.chance_certified, "happened": certified}


def refits(runs):
    """The stated worth, and what choosing from a whole new posterior gains."""
    office = visits()
    pilot = ps.plan_pilot(office.problem, 1000)
    rng = np.random.default_rng(2)
    cells = office.problem.study.cell_view
    gains = office.problem.gain_draws()
    now = cells.one_hot(cells.assign(pilot.best_now))
    fit = internals(office.problem).beliefs.fit(Sampling())
    for index, truth in zip(*office.posterior_truths(fit, runs, rng), strict=True):
        rule = POSTERIOR.decide(office.after(pilot, truth, rng)).policy
        gained = (gains[index] * (cells.one_hot(cells.assign(rule)) - now)).sum()
        yield {"design": "threshold", "stated": pilot.value, "happened": gained}


def at_80_percent(problem):
    """A design's own problem has bands so wide that they refute nothing, and certify nothing."""
    return replace(internals(problem).certificate, confidence=0.8)


def planned(problem):
    return Planner(internals(problem), FEW_DRAWS).choose(SIZE).chances


def promise(design, runs, choose=planned):
    """A pilot is chosen from the old data and pooled with them. Every change truly loses."""
    for run in range(runs):
        trial = draw(design, run)
        problem = trial.under("Lipschitz")
        study = problem.study
        cells = study.cell_view
        chances = choose(problem)
        rng = np.random.default_rng([3, run])
        cases = rng.multinomial(SIZE, (cells.shares[:, None] * chances).ravel())
        # The control arm's rate in `knife`.
        rates = trial.truth.ravel() + 0.3 * cells.has_control
        cell, action = np.divmod(np.arange(len(cases)), cells.shape[1])
        old = study.outcome_views()[0].outcome.samples
        rows = pd.concat(
            [
                _rows(old.cell, old.action, old.count, (old.count * old.mean).round(), wave=0),
                _rows(cell, action, cases, rng.binomial(cases, rates), wave=1),
            ],
            ignore_index=True,
        )
        roles = {"arm": study.arm, "counts": "cases", "action": "given", "periods": "wave"}
        pooled = ps.Study(rows, covariates="x", outcomes="y", baseline=study.baseline, **roles)
        row = {"design": design}
        for name, each in (("no pilot", problem), ("pooled", replace(problem, study=pooled))):
            decision = at_80_percent(each).best()
            row[name] = trial.gain(decision.policy) < decision.value - 1e-12
        yield row


def _rows(cell, action, cases, events, wave):
    shared = {"x": cell, "arm": 1 * (action >= 0), "given": action.clip(0), "wave": wave}
    parts = ((1, events), (0, cases - events))
    return pd.concat(pd.DataFrame(shared | {"y": y, "cases": count}) for y, count in parts)


def speed(model, repeats):
    """CPU seconds on 40 cells. Planning includes its own posterior."""
    models = {"Lipschitz": None, "SteadyEffect": ps.SteadyEffect()}
    visits(40, models[model], seed=99).problem.posterior(Sampling())
    for seed in range(repeats):
        first, second = (visits(40, models[model], seed=seed).problem for _ in range(2))
        marks = [time.process_time()]
        first.posterior(Sampling())
        marks.append(time.process_time())
        pilot = ps.plan_pilot(second, SIZE)
        marks.append(time.process_time())
        str(pilot)
        marks.append(time.process_time())
        posterior, planning, table = np.diff(marks)
        seconds = {"posterior": posterior, "planning": planning, "and table": planning + table}
        yield {"design": model} | seconds


def jobs(options):
    runs = options.runs
    if options.part == "chance":
        return {name: chance(name, runs or 400) for name in options.designs or OFFICES}
    if options.part == "refits":
        return {"threshold": refits(runs or 400)}
    if options.part == "promise":
        return {name: promise(name, runs or 1000) for name in options.designs or ("knife", "edge")}
    if options.part == "speed":
        return {name: speed(name, runs or 3) for name in ("Lipschitz", "SteadyEffect")}
    if options.part == "sloping":
        return {
            f"{name} {run}": pilot_gains.sloping_pilots(name, run)
            for run in range(runs or 20)
            for name in options.designs or pilot_gains.SLOPING_DESIGNS
        }
    return {
        f"{name} {seed}": pilot_gains.real_pilots(options.data, name, seed)
        for seed in range(runs or 10)
        for name in options.designs or trials.TRIALS
    }


def summarised(part, runs):
    if part in BY_SEED:
        return pilot_gains.summarised(runs)
    by_design = runs.astype(dict.fromkeys(runs.columns[1:], float)).groupby("design", sort=False)
    errors = by_design.sem().iloc[:, -1]
    return by_design.mean().assign(error=errors, runs=by_design.size())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["chance", "refits", "promise", "speed", *BY_SEED])
    parser.add_argument("--runs", type=int, help="For the backtest, the number of seeds.")
    parser.add_argument("--designs", nargs="+", help="For the backtest, the trials.")
    parser.add_argument("--data", type=Path, help="The backtest's folder of trials.")
    parser.add_argument("--out", type=Path, default=Path("out"))
    options = parser.parse_args()
    if options.part == "backtest" and options.data is None:
        parser.error("The backtest needs --data.")
    warnings.simplefilter("ignore")
    kept = options.out / "pilots" / backtest.code_digest()
    kept.mkdir(parents=True, exist_ok=True)
    results = []
    for name, rows in jobs(options).items():
        runs = "" if options.part in BY_SEED else options.runs
        path = kept / f"{options.part} {name} {runs}.csv"
        if not path.exists():
            start = time.process_time()
            pd.DataFrame(list(rows)).to_csv(path, index=False)
            print(f"{name}: {time.process_time() - start:.0f} s", flush=True)
        results.append(pd.read_csv(path))
    print(markdown(summarised(options.part, pd.concat(results)).round(3).reset_index()))


if __name__ == "__main__":
    main()
