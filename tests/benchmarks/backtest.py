"""How much of the gain in real randomised trials does each method take from one side's data?"""

import argparse
import hashlib
import subprocess
import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import probsafe as ps
from probsafe._support.tasks import batches, run_tasks
from probsafe.robustness.bend import bend
from tests.benchmarks.tables import markdown
from tests.benchmarks.trials import COSTS, TRIALS, settings
from tests.benchmarks.workers import pool_of

ROOT = Path(__file__).parents[2]
# A posterior mean needs few draws, and no interval is read from them.
POSTERIOR = ps.PosteriorExpectedUtility(draws=400, tune=200, chains=1, seed=0)
CRITERIA = {
    "certified": ps.CertifiedMaximin(),
    "maximin": ps.Maximin(),
    "minimax regret": ps.MinimaxRegret(),
}
LIPSCHITZ = ps.Lipschitz(factor=3, slopes="fitted")
# The least share, the aim, and the most that may be worse and overpromised.
TARGETS = {
    "SteadyEffect, certified": (0.25, 0.45, 0.02, 0.05),
    "SteadyEffect, maximin": (0.33, 0.50, 0.03, None),
    "SteadyEffect, minimax regret": (0.45, 0.70, 0.09, None),
    "SteadyEffect, posterior": (0.48, 0.72, 0.08, None),
    "Additive with bend, certified": (0.05, None, None, 0.10),
}
Z = 1.645


def problems(setting, model, ambiguity):
    """One for each cost. They share a study, and so its bounds and its posterior."""
    outcome = setting.trial.rows["outcome"]
    study = ps.Study(
        setting.shown,
        covariates="score",
        outcomes="outcome",
        baseline=ps.ThresholdRule("score", setting.cutoff, side=setting.side),
        bins="auto",
        outcome_range={"outcome": (outcome.min(), outcome.max())},
    )
    for cost in COSTS:
        utility = ps.Utility({"outcome": 1}, {1: -cost * setting.trial.effect})
        parts = {"policies": ps.ThresholdClass("score"), "utility": utility}
        yield cost, ps.Problem(study, model=model, ambiguity=ambiguity, **parts)


def treats(setting, policy):
    return policy.predict(pd.DataFrame({"score": setting.trial.scores})).to_numpy() == 1


def decided(name, model, ambiguity, criteria, setting):
    try:
        by_cost = list(problems(setting, model, ambiguity))
    except ps.RefutedError:
        # A refused class leaves today's rule in place.
        for cost in COSTS:
            for label in criteria:
                promise = 0 if label == "certified" else np.nan
                yield setting.scored(f"{name}, {label}", cost, setting.today, promise, failed=True)
        return
    for cost, problem in by_cost:
        for label, criterion in criteria.items():
            decision = criterion.decide(problem)
            promise = decision.value if label == "certified" else np.nan
            yield setting.scored(
                f"{name}, {label}", cost, treats(setting, decision.policy), promise
            )


def additive(setting):
    for cost, problem in problems(setting, ps.Additive(), ps.Ambiguity()):
        decision = ps.CertifiedMaximin().decide(problem)
        choice = (treats(setting, decision.policy), decision.value)
        yield setting.scored("Additive, certified", cost, *choice)
        if not bend(problem, decision.policy).passed:
            choice = (setting.today, 0)
        yield setting.scored("Additive with bend, certified", cost, *choice)


def naive(setting):
    """The local linear jump at the cutoff, taken to hold for everyone.

    Its kernel is triangular, and reaches one standard deviation of the score.
    """
    shown = setting.shown
    x = ((shown["score"] - setting.cutoff) / shown["score"].std()).to_numpy()
    treated = shown["treated"].to_numpy(float)
    root = np.sqrt((1 - np.abs(x)).clip(0))
    design = np.c_[treated, np.ones(len(x)), x, x * treated]
    jump = np.linalg.lstsq(design * root[:, None], shown["outcome"] * root)[0][0]
    for cost in COSTS:
        everyone = np.full(len(setting.today), jump > cost * setting.trial.effect)
        yield setting.scored("naive jump", cost, everyone)


def methods():
    steady = partial(decided, "SteadyEffect", ps.SteadyEffect())
    lipschitz = partial(decided, "Lipschitz", LIPSCHITZ, ps.Ambiguity())
    return {
        "steady": partial(steady, ps.Ambiguity.joint(), CRITERIA),
        "steady_posterior": partial(steady, ps.Ambiguity(), {"posterior": POSTERIOR}),
        "lipschitz": partial(lipschitz, CRITERIA),
        "lipschitz_posterior": partial(lipschitz, {"posterior": POSTERIOR}),
        "additive": additive,
        "naive": naive,
    }


def run(options, job):
    """One method on one trial and seed. Its results are kept, so that a run can resume."""
    method, name, seed = job
    path = options.kept / f"{method}_{name}_{seed}.csv"
    partly = path.with_suffix(".part")
    if not path.exists():
        if method == "causalopt":
            module = ["-m", "tests.benchmarks.causalopt_peer"]
            command = [options.causalopt, *module, options.data, name, str(seed), partly]
            subprocess.run(command, check=True, cwd=ROOT, stdout=subprocess.DEVNULL)
        else:
            warnings.simplefilter("ignore")
            cases = settings(options.data, name, seed)
            rows = [row for setting in cases for row in methods()[method](setting)]
            pd.DataFrame(rows).to_csv(partly, index=False)
        partly.replace(path)
    return pd.read_csv(path)


def code_digest():
    """Kept results count only for the code that made them."""
    folders = (ROOT / "probsafe", ROOT / "criteria", ROOT / "tests" / "benchmarks")
    files = sorted(file for folder in folders for file in folder.rglob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:12]


def summarised(results):
    rows = {}
    for method, runs in results.groupby("method", sort=False):
        by_seed = runs.groupby("seed")[["gain", "best"]].sum()
        reach = runs["gain"] + Z * runs["error"]
        promised = runs["certified"].notna().any()
        rows[method] = {
            "share": runs["gain"].sum() / runs["best"].sum(),
            "share_error": (by_seed["gain"] / by_seed["best"]).sem(),
            "worse": (reach < 0).mean(),
            "overpromised": (reach < runs["certified"] - 1e-9).mean() if promised else np.nan,
            "changed": (runs["moved"] > 0).mean(),
            "failed": int(runs["failed"].sum()),
            "settings": len(runs),
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("method")


def missed_targets(table):
    for method, (least, _, worse, overpromised) in TARGETS.items():
        if method in table.index:
            row = table.loc[method]
            if row["share"] < least:
                yield f"{method} takes {row['share']:.2f} of the gain, and should take {least}."
            for name, most in (("worse", worse), ("overpromised", overpromised)):
                if most is not None and row[name] > most:
                    yield f"{method}: {row[name]:.1%} {name}, where {most:.0%} is the most."


def draw(table, path):
    from matplotlib.figure import Figure
    from matplotlib.ticker import PercentFormatter

    colours = {"SteadyEffect": "#0072B2", "Lipschitz": "#999999", "Additive": "#E69F00"}
    figure = Figure((8.5, 4.4), layout="constrained")
    panels = figure.subplots(1, 3, sharey=True, width_ratios=[2, 1, 1])
    titles = {
        "share": "Share of the gain taken",
        "worse": "Clearly worse\nthan today",
        "overpromised": "Certified gain\nclearly too high",
    }
    colour = [colours.get(method.split()[0].rstrip(","), "#444444") for method in table.index]
    for panel, (column, title) in zip(panels, titles.items(), strict=True):
        values = table[column]
        bars = panel.barh(table.index, values.fillna(0), color=colour)
        digits = 0 if column == "share" else 1
        labels = ["" if np.isnan(value) else f"{value:.{digits}%}" for value in values]
        panel.bar_label(bars, labels, padding=3, fontsize=9)
        panel.set_title(title, loc="left", fontsize=11)
        panel.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        panel.set_xlim(min(values.fillna(0).min(), 0), 1 if column == "share" else 0.55)
        panel.spines[["top", "right"]].set_visible(False)
        panel.tick_params(axis="y", length=0)
    panels[0].invert_yaxis()
    figure.savefig(path, dpi=110)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="A folder with NAME.csv.gz for each trial.")
    parser.add_argument("--trials", nargs="+", default=TRIALS)
    parser.add_argument("--seeds", nargs="+", type=int, default=range(10))
    parser.add_argument("--methods", nargs="*", choices=list(methods()), default=list(methods()))
    parser.add_argument("--causalopt", type=Path, help="A Python that has it. It runs on one seed.")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--out", type=Path, default=Path("out"))
    parser.add_argument(
        "--kept", type=Path, help="Reuse the results here, whatever code made them."
    )
    options = parser.parse_args()
    options.data = options.data.resolve()
    for name in options.trials:
        if not (file := options.data / f"{name}.csv.gz").exists():
            parser.error(f"{file} does not exist. docs/references.md says what it should hold.")
    options.kept = (options.kept or options.out / "backtest" / code_digest()).resolve()
    options.out.mkdir(parents=True, exist_ok=True)
    options.kept.mkdir(parents=True, exist_ok=True)
    jobs = [
        (m, name, seed)
        for seed in options.seeds
        for m in options.methods
        for name in options.trials
    ]
    if options.causalopt:
        options.causalopt = options.causalopt.absolute()
        jobs += [("causalopt", name, options.seeds[0]) for name in options.trials]
    with pool_of(options.workers) as pool:
        results = pd.concat(run_tasks("Backtest", partial(run, options), batches(jobs, 1), pool))
    results.to_csv(options.out / "backtest.csv", index=False)
    table = summarised(results)
    draw(table, options.out / "backtest.png")
    print(markdown(table.round(3).reset_index()), end="\n\n")
    sums = results.groupby(["method", "trial"], sort=False)[["gain", "best"]].sum()
    by_trial = (sums["gain"] / sums["best"]).unstack().loc[table.index, list(options.trials)]
    print(markdown(by_trial.round(2).reset_index()))
    sys.exit("\n".join(missed_targets(table)) or 0)


if __name__ == "__main__":
    main()
