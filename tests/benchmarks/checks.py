"""The checks of the data: false alarms on clean data, and power against planted faults."""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special

import probsafe as ps
from probsafe.checks import data_checks, overrides
from probsafe.checks.cutoffs import cutoffs_of
from probsafe.checks.manipulation import density_test
from tests.benchmarks.tables import markdown

CHECKS = ["attrition", "manipulation", "heaping", "spread", "periods", "balance", "overrides"]
UTILITY = ps.Utility({"y": -10}, {1: -1})
# The file, the score, and today's cutoff with its side.
STUDIES = {
    "Senate": ("senate.rda", "margin", 0, ">="),
    "Head Start": ("headstart.dta", "povrate60", 59.1984, ">="),
    "Probation": ("probation.dta", "X", 0, ">"),
    "Scholarship": ("scholarship.dta", "X1", 0, ">="),
}


def points(rng, n, items=8, most=4):
    weights = rng.integers(1, most + 1, items)
    return (rng.random((n, items)) < rng.uniform(0.1, 0.6, items)) @ weights


def working_days(rng, n):
    return np.busday_offset("2023-01-02", rng.integers(0, 500, n)).astype("datetime64[D]")


# No setting of a check was chosen on the scores from "beta" to "logistic of points".
SCORES = {
    "uniform": lambda rng, n: rng.uniform(0, 100, n),
    "normal": lambda rng, n: rng.normal(size=n),
    "lognormal": lambda rng, n: rng.lognormal(0, 1.2, n),
    "tiny probabilities": lambda rng, n: special.expit(rng.normal(-9, 3, n)),
    "two humps": lambda rng, n: rng.normal(4 * rng.integers(0, 2, n), 1),
    "0 to 9": lambda rng, n: rng.integers(0, 10, n),
    "Poisson(6)": lambda rng, n: rng.poisson(6, n),
    "geometric": lambda rng, n: rng.geometric(0.15, n),
    "300 to 850": lambda rng, n: rng.normal(680, 70, n).round().clip(300, 850),
    "sums of points": points,
    "working days": lambda rng, n: working_days(rng, n).astype(int),
    "beta": lambda rng, n: rng.beta(0.6, 4, n),
    "Pareto": lambda rng, n: rng.pareto(1.5, n),
    "negative binomial": lambda rng, n: rng.negative_binomial(3, 0.25, n),
    "grades to 0.1": lambda rng, n: (4 * rng.beta(5, 2, n)).round(1),
    "logistic of points": lambda rng, n: special.expit(0.2 * rng.binomial(40, 0.3, n) - 4),
    "1 to 6, with one peak": lambda rng, n: 1 + rng.binomial(5, 0.4, n),
    "sums of five items": lambda rng, n: points(rng, n, items=5, most=2),
}


def clean(score, rng, n):
    """Two periods with one shift, losses that drift along the score, and 1% overrides."""
    x = SCORES[score](rng, n)
    cutoff = np.quantile(x, rng.uniform(0.3, 0.85), method="lower")
    rank = pd.Series(x).rank(pct=True).to_numpy()
    year = rng.integers(2023, 2025, n)
    y = rng.random(n) < 0.1 + 0.3 * rank + 0.1 * (year == 2023) - 0.05 * (x >= cutoff)
    rows = pd.DataFrame({"x": x, "year": year, "got": (x >= cutoff) ^ (rng.random(n) < 0.01)})
    rows["y"] = np.where(rng.random(n) < 0.05 + 0.2 * rank, np.nan, y)
    rule = ps.ThresholdRule("x", cutoff)
    return rows, {"baseline": rule, "periods": "year", "recorded": "got", "missing": "drop"}


def weighted(rng, n):
    """Cases above the cutoff are sampled three times as often, and weighted back."""
    rows, roles = clean("normal", rng, 2 * n)
    chance = np.where(rows["x"] >= roles["baseline"].cutoff, 0.9, 0.3)
    rows = rows.assign(w=rng.lognormal(0, 0.5, 2 * n) / chance)
    return rows[rng.random(2 * n) < chance], roles | {"weights": "w"}


def clustered(rng, n):
    """Schools of about 20 share a score, a risk and a chance of loss."""
    schools, roles = clean("normal", rng, n // 20)
    school = np.repeat(np.arange(n // 20), rng.geometric(0.05, n // 20))
    rows = schools.iloc[school].assign(school=school, year=rng.integers(2023, 2025, len(school)))
    y = rng.random(len(rows)) < rng.beta(3, 6, n // 20)[school] + 0.05 * (rows["year"] == 2023)
    lost = rng.random(len(rows)) < rng.beta(0.5, 3, n // 20)[school]
    return rows.assign(y=np.where(lost, np.nan, y)), roles | {"clusters": "school"}


def by_group(rng, n):
    rows, roles = clean("300 to 850", rng, n)
    rows["site"] = rng.integers(0, 12, n)
    cutoffs = dict(enumerate(rng.integers(620, 740, 12).tolist()))
    rule = ps.ThresholdRule("x", cutoffs, by="site", side="<")
    rows["got"] = rule.predict(rows)
    rows["y"] = rows["y"].mask(rows["y"].notna(), 1.0 * (rng.random(n) < 0.3))
    return rows, roles | {"baseline": rule, "covariates": ["x", "site"]}


def earlier_cutoff(rng, n):
    rows, roles = clean("lognormal", rng, n)
    rows["got"] = rows["x"] >= roles["baseline"].cutoff * np.where(rows["year"] == 2023, 1.5, 1)
    return rows, roles | {"recorded": None, "action": "got"}


def lottery(rng, n):
    rows, roles = clean("normal", rng, n)
    cutoff = roles["baseline"].cutoff
    in_window = (rows["x"] - cutoff).abs() < 0.4
    rows["got"] = np.where(in_window, rng.random(n) < 0.5, rows["x"] >= cutoff)
    rows["y"] = rows["y"].mask(rows["y"].notna(), 1.0 * (rng.random(n) < 0.3))
    return rows, roles | {"recorded": None, "action": "got"}


def trial(rng, n):
    rows, roles = clean("Poisson(6)", rng, n)
    return rows.assign(arm=rng.integers(0, 2, n)), roles | {"arm": "arm"}


def frequency_table(rng, n):
    rows, roles = clean("Poisson(6)", rng, n)
    rows["y"] = rng.poisson(2 + rows["x"]) / 2
    table = rows.value_counts().rename("n").reset_index().rename(columns={"n": "cases"})
    return table, roles | {"counts": "cases", "outcome_range": {"y": (0, np.inf)}}


SETTINGS = {
    "weights": weighted,
    "clusters": clustered,
    "12 groups' cutoffs": by_group,
    "an earlier cutoff": earlier_cutoff,
    "a lottery near the cutoff": lottery,
    "a control arm": trial,
    "a frequency table": frequency_table,
}


def verdicts(rows, roles):
    """Whether each check that applies failed."""
    study = ps.Study(rows, **{"covariates": "x", "outcomes": "y", "bins": "auto"} | roles)
    checks = [*data_checks(study), overrides(study, UTILITY)]
    return {check.name: not check.passed for check in checks if check}


def false_alarms(runs, sizes):
    designs = {name: lambda rng, n, name=name: clean(name, rng, n) for name in SCORES} | SETTINGS
    for position, (name, design) in enumerate(designs.items()):
        seeds = [np.random.default_rng([position, run]) for run in range(runs)]
        drawn = (design(rng, sizes[run % len(sizes)]) for run, rng in enumerate(seeds))
        failed = pd.DataFrame([verdicts(*each) for each in drawn], columns=CHECKS).eq(True)
        yield {"Clean data": name, **failed.mean(), "any": failed.any(axis=1).mean()}


def plain(rng, n, whole=False):
    x = rng.integers(0, 20, n) if whole else rng.uniform(0, 20, n)
    rows = pd.DataFrame({"x": x, "y": 1.0 * (rng.random(n) < 0.3)})
    return rows, {"baseline": ps.ThresholdRule("x", 10)}


def pushed(share, whole):
    def design(rng, n):
        rows, roles = plain(rng, n, whole)
        moved = rows["x"].between(9, 10, inclusive="left") & (rng.random(n) < share)
        return rows.assign(x=rows["x"] + moved), roles

    return design


def pushed_on_six(rng, n):
    rows, roles = pushed(0.3, whole=True)(rng, 10 * n // 3)
    return rows[rows["x"].between(7, 12)], roles


def heaped(share, whole):
    def design(rng, n):
        rows, roles = plain(rng, n, whole)
        return rows.assign(x=rows["x"].mask(rng.random(n) < share, 10)), roles

    return design


def lost(rng, n):
    rows, roles = plain(rng, n)
    gaps = rng.random(n) < np.where(rows["x"] >= 10, 0.25, 0.1)
    return rows.assign(y=rows["y"].mask(gaps)), roles | {"missing": "drop"}


def lost_in_an_arm(rng, n):
    rows, roles = plain(rng, n)
    rows["arm"] = rng.integers(0, 2, n)
    gaps = rng.random(n) < np.where((rows["x"] >= 10) & rows["arm"], 0.25, 0.1)
    return rows.assign(y=rows["y"].mask(gaps)), roles | {"missing": "drop", "arm": "arm"}


def drifting(rng, n):
    rows, roles = plain(rng, n)
    rows["year"] = rng.integers(0, 2, n)
    rows["y"] = 1 * (rng.random(n) < 0.3 + 0.01 * rows["x"] * rows["year"])
    return rows, roles | {"periods": "year"}


def drifting_chance(rng, n):
    rows, roles = plain(rng, n)
    rows["got"] = rng.random(n) < 0.2 + 0.03 * rows["x"]
    return rows, roles | {"action": "got", "bins": {"x": 4}}


def overridden(rng, n):
    rows, roles = plain(rng, n)
    return rows.assign(got=(rows["x"] >= 10) ^ (rng.random(n) < 0.1)), roles | {"recorded": "got"}


def rates(rng, n):
    rows, roles = plain(rng, n, whole=True)
    means = rows.groupby(["x", rng.integers(0, 3, n)])["y"].agg(y="mean", cases="size")
    roles |= {"counts": "cases", "outcome_range": {"y": (0, 1)}}
    return means.reset_index(level="x").round(3), roles


FAULTS = {
    "15 points more are lost above the cutoff": ("attrition", lost),
    "The same, in the treated arm of a trial": ("attrition", lost_in_an_arm),
    "30% of those within 1 are pushed across": ("manipulation", pushed(0.3, whole=False)),
    "The same, on whole scores": ("manipulation", pushed(0.3, whole=True)),
    "The same, on a score of six values": ("manipulation", pushed_on_six),
    "70% are pushed across": ("manipulation", pushed(0.7, whole=False)),
    "1% of the cases are put on the cutoff": ("heaping", heaped(0.01, whole=False)),
    "5%, on whole scores": ("heaping", heaped(0.05, whole=True)),
    "Rates for three sites, to three decimals": ("spread", rates),
    "The shift grows from 0 to 20 points along the score": ("periods", drifting),
    "The action's chance rises from 20% to 80% over four bins": ("balance", drifting_chance),
    "10% are overridden, either way": ("overrides", overridden),
}


def power(runs, sizes):
    for position, (fault, (check, design)) in enumerate(FAULTS.items()):
        row = {"Fault": fault, "Check": check}
        for n in sizes:
            drawn = (design(np.random.default_rng([position, n, run]), n) for run in range(runs))
            row[f"{n:,} cases"] = np.mean([verdicts(*each).get(check, False) for each in drawn])
        yield row


def printed(rows):
    """Prints the rows as they come, in percent, and returns them."""
    table = []
    for row in rows:
        shown = pd.DataFrame([row]).map(lambda x: x if isinstance(x, str) else f"{x:.0%}")
        lines = markdown(shown).splitlines()
        print(*(lines[2:] if table else lines), sep="\n", flush=True)
        table.append(row)
    print()
    return pd.DataFrame(table)


def beside_rddensity(folder):
    from rddensity import rddensity

    for name, (file, score, cutoff, side) in STUDIES.items():
        scores = ps.read_table(folder / file)[score].dropna()
        rule = ps.ThresholdRule(score, cutoff, side=side)
        rows = {score: scores, "y": np.zeros(len(scores))}
        study = ps.Study(rows, covariates=score, outcomes="y", baseline=rule, bins="auto")
        p_value, _ = density_test(cutoffs_of(study))
        theirs = rddensity(X=scores.to_numpy(float), c=cutoff).test["p_jk"]
        yield {
            "Study": name,
            "probsafe's p": f"{min(p_value, 1):.2f}",
            "rddensity's p": f"{theirs:.2f}",
        }


def power_beside_rddensity(runs, n=5000):
    from rddensity import rddensity

    designs = {
        "Clean, uniform": plain,
        "Clean, lognormal": lambda rng, n: clean("lognormal", rng, n),
        "Clean, sums of points": lambda rng, n: clean("sums of points", rng, n),
        "30% of those within 1 are pushed across": pushed(0.3, whole=False),
        "70% are pushed across": pushed(0.7, whole=False),
    }
    for position, (name, design) in enumerate(designs.items()):
        alarms = []
        for run in range(runs):
            rows, roles = design(np.random.default_rng([position, n, run, 1]), n)
            try:
                theirs = rddensity(X=rows["x"].to_numpy(float), c=float(roles["baseline"].cutoff))
            except Exception:  # It gives up on some scores with few values.
                continue
            ours = verdicts(rows, roles).get("manipulation", False)
            alarms.append((ours, theirs.test["p_jk"] < 0.05))
        shares = dict(zip(["probsafe", "rddensity"], np.mean(alarms, axis=0), strict=True))
        yield {"Data": name, "Runs": str(len(alarms)), **shares}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=34, help="for each size")
    parser.add_argument(
        "--peer", type=Path, help="compare with rddensity, on this folder's studies"
    )
    options = parser.parse_args()
    runs = options.runs
    warnings.simplefilter("ignore", UserWarning)
    if options.peer:
        printed(beside_rddensity(options.peer))
        printed(power_beside_rddensity(runs))
        return
    sizes = (1000, 5000, 20_000)
    alarms = printed(false_alarms(runs * len(sizes), sizes))
    print("On average:", alarms.mean(numeric_only=True).round(3).to_dict(), end="\n\n")
    printed(power(runs, sizes))


if __name__ == "__main__":
    main()
