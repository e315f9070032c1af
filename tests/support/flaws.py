"""Noise-free tables with planted flaws, whose truth lies in every model class listed here."""

import itertools
import warnings

import numpy as np
import pandas as pd

import probsafe as ps

CUTOFF = 4
FLAWS = ["action", "periods", "known", "missing", "donut"]
EXTRAS = ["weights", "clusters", "bins", "arm", "special", "capacity", "uptake"]
MODELS = {
    "bounded": ps.Bounded(),
    "lipschitz": ps.Lipschitz(0.04),
    "smooth": ps.Smooth(0.005, column="x", within=["g"]),
    "steady": ps.SteadyEffect(column="x", within=["g"]),
    "additive": ps.Additive(intercept=True),
    "linear": ps.Linear(lambda cells, action: cells[["x", "g"]].assign(one=1, step=action)),
    "sum of slopes": ps.AdditiveLipschitz(0.04),
    "monotone": ps.Monotone("x"),
    "effect": ps.Effect(0.1, 0.7),
    "parallel": ps.Parallel("g", 0.005) & ps.Lipschitz(0.03, within=["g"]),
}
POLICIES = {
    "cutoffs": ps.ThresholdClass("x"),
    "by group": ps.ThresholdClass("x", by="g"),
    "scorecards": ps.ScorecardClass(weights=(0, 2), learn_cutoffs=True),
    "monotone": ps.MonotoneClass(["x", "g"]),
    "trees": ps.TreeClass(depth=1),
    "tables": ps.TableClass(),
    "listed": ps.FiniteClass([ps.ThresholdRule("x", 2), ps.ThresholdRule("x", 6)]),
}
AMBIGUITIES = {
    "default": ps.Ambiguity(),
    "joint": ps.Ambiguity.joint(),
    "strict": ps.Ambiguity.strict(),
    "sharp": ps.Ambiguity(sharp=True),
    "paper": ps.Ambiguity.paper(),
}
COST = 0.05


def mean(rows, action, flaws):
    """The truth in the last period."""
    untreated = 0.2 + 0.02 * rows["x"] + 0.03 * rows["g"]
    return np.where(action == 1, untreated + 0.15, untreated * ("known" not in flaws))


def population(flaws, extras):
    """Each kind of case, with the action it got and its number."""
    scores = np.arange(8)
    if "bins" in extras:
        scores = np.arange(0.25, 8, 0.5)
    years = [2023, 2024] if "periods" in flaws else [2024]
    sites = range(12 if "clusters" in extras else 1)
    arms = [0, 1] if "arm" in extras else [1]
    kinds = itertools.product(scores, [0, 1], years, sites, arms, [0, 1])
    rows = pd.DataFrame(kinds, columns=["x", "g", "year", "site", "arm", "lot"])
    rows["got"] = 1 * (rows["x"] >= CUTOFF)
    if "action" in flaws:
        earlier = rows["year"] == 2023 if "periods" in flaws else rows["lot"] == 1
        rows["got"] = 1 * (rows["x"] >= CUTOFF - 2 * earlier)
    return rows.assign(n=200_000, w=1 + ("weights" in extras) * (rows["x"] // 2 + rows["lot"]))


def table(flaws, extras):
    rows = population(flaws, extras)
    rate = np.where(rows["arm"] == 1, mean(rows, rows["got"], flaws), 0.1)
    is_known = (rows["got"] == 0) & ("known" in flaws)
    rate = rate + 0.1 * (rows["year"] == 2023)
    if "donut" in flaws:
        rate = rate + 0.2 * (np.abs(rows["x"] - CUTOFF) <= 0.5)
    # Only the treated lose outcomes, and only their bad ones.
    lost = 0.04 * rows["got"] * rows["arm"] * ("missing" in flaws)
    shares = {1: rate, 0: 1 - rate - lost, np.nan: lost}
    cases = pd.concat(
        rows.assign(y=np.where(is_known, np.nan, y), n=(rows["n"] * share).round())
        for y, share in shares.items()
    )
    cases = cases[cases["n"] > 0].assign(took=lambda cases: cases["got"] * cases["arm"])
    if "special" in extras:
        cases = pd.concat([cases, cases.tail(1).assign(x=99, y=1.0, got=1, n=1)])
    return cases.reset_index(drop=True)


def problem(flaws, extras, model="lipschitz", policies="cutoffs", ambiguity="default"):
    arguments = {
        "action": {"action": "got"},
        "periods": {"periods": "year"},
        "known": {"known": {"y": {0: 0}}},
        "missing": {"missing": "bound"},
        "donut": {"donut": 0.5},
        "weights": {"weights": "w"},
        "clusters": {"clusters": "site"},
        "bins": {"bins": {"x": range(9)}},
        "arm": {"arm": "arm"},
        "special": {"special": {"x": [99]}},
        "capacity": {},
        "uptake": {"outcomes": ["y", "took"]},
    }
    roles = {"covariates": ["x", "g"], "outcomes": ["y"], "counts": "n"}
    for name in (*flaws, *extras):
        roles |= arguments[name]
    utility = ps.Utility({"y": 1}, {1: -COST})
    model = MODELS[model]
    if "uptake" in extras:
        utility = ps.Utility({"y": 1, "took": -COST})
        model = {"y": model, "took": ps.Lipschitz(0.01)}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return ps.Problem(
            ps.Study(table(flaws, extras), baseline=ps.ThresholdRule("x", CUTOFF), **roles),
            model=model,
            policies=POLICIES[policies],
            utility=utility,
            ambiguity=AMBIGUITIES[ambiguity],
            constraints=[ps.Capacity(1, 0.8)] if "capacity" in extras else [],
        )


def true_gain(rule, flaws, extras):
    rows = population(flaws, extras)
    new, todays = (each.predict(rows) for each in (rule, ps.ThresholdRule("x", CUTOFF)))
    gain = mean(rows, new, flaws) - mean(rows, todays, flaws) - COST * (new - todays)
    return np.average(gain, weights=rows["w"])
