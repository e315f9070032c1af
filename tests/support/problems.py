"""Small seeded problems."""

from itertools import product

import numpy as np
import pandas as pd

import probsafe as ps
from probsafe.bayes.containers import container
from probsafe.problem.problem import internals

MODELS = {
    "bounded": ps.Bounded(),
    "lipschitz": ps.Lipschitz(0.15),
    "additive": ps.Additive(intercept=True),
    "second_order": ps.Additive(2),
    "linear": ps.Linear(lambda cells, action: cells.assign(one=1, step=action)),
    "additive_lipschitz": ps.AdditiveLipschitz(0.15),
}
CLASSES = ("threshold", "by_group", "scorecard", "cutoffs", "monotone", "table", "finite", "tree")


def status_quo(actions):
    return ps.ThresholdRule("a", list(range(5 - actions, 4)), actions=tuple(range(actions)))


def policy_class(kind, actions):
    labels = tuple(range(actions))
    others = [
        ps.ScorecardRule({"a": a, "b": b}, list(range(1, actions)), actions=labels)
        for a, b in [(0, 0), (1, 1), (2, -1), (0, 3)]
    ]
    return {
        "threshold": ps.ThresholdClass("a"),
        "by_group": ps.ThresholdClass("a", by="b"),
        "scorecard": ps.ScorecardClass((-1, 3)),
        "cutoffs": ps.ScorecardClass((0, 2), learn_cutoffs=True),
        "monotone": ps.MonotoneClass(["a", "b"]),
        "table": ps.TableClass(),
        "tree": ps.TreeClass(2),
        "finite": ps.FiniteClass([*others, status_quo(actions)]),
    }[kind]


def random_cases(rng, *, cells=6, size=(60, 400)):
    """Rows on part of a 4 by 2 grid. Both outcomes' means are linear, with gentle slopes."""
    grid = rng.permutation(list(product(range(4), range(2))))[:cells]
    cases = pd.DataFrame(np.repeat(grid, rng.integers(*size, cells), axis=0), columns=["a", "b"])
    cases["arm"] = rng.integers(0, 2, len(cases))
    cases["sex"] = rng.random(len(cases)) < 0.2 + 0.15 * cases["a"]
    for name in "yz":
        control = 0.45 + cases[["a", "b"]] @ rng.uniform(-0.04, 0.04, 2)
        effect = rng.uniform(-0.15, 0.15) + cases[["a", "b"]] @ rng.uniform(-0.03, 0.03, 2)
        cases[name] = (rng.random(len(cases)) < control + cases["arm"] * effect).astype(int)
    return cases


def study_of(cases, actions=2, *, trial=True, outcomes=("y",), **options):
    return ps.Study(
        cases,
        covariates=["a", "b"],
        outcomes=outcomes,
        baseline=status_quo(actions),
        arm="arm" if trial else None,
        **options,
    )


def random_utility(rng, actions, outcomes=("y",), crowding=0):
    worths = {name: rng.uniform(-4, 4) for name in outcomes}
    by_action = {a: rng.uniform(-1.5, 1.5) for a in range(1, actions)}
    return ps.Utility(worths, by_action, crowding, free=0)


def random_problem(
    seed, *, actions=2, kind="monotone", model="lipschitz", trial=True, crowding=0, cells=6, **rest
):
    rng = np.random.default_rng(seed)
    return ps.Problem(
        study_of(random_cases(rng, cells=cells), actions, trial=trial, groups=["sex"]),
        model=MODELS[model],
        policies=policy_class(kind, actions),
        utility=random_utility(rng, actions, crowding=crowding),
        **rest,
    )


def counted(cells, n, rates, outcome="y"):
    """A table of counts with exactly these `rates` [arm, cell], or [cell] with no control arm."""
    rates = np.atleast_2d(rates)
    parts = []
    for arm, own in enumerate(rates, start=2 - len(rates)):
        events = np.round(np.asarray(n) * own)
        for value, count in ((1, events), (0, n - events)):
            parts.append(pd.DataFrame(cells).assign(arm=arm, **{outcome: value}, cases=count))
    return pd.concat(parts, ignore_index=True)


def prior_as_idata(problem, draws=100, prior=None):
    """Members of the model class that need no compiled sampler."""
    fit = internals(problem).beliefs.prior(prior, 0, 2 * draws)
    chains = {name: own.reshape(2, draws, *own.shape[2:]) for name, own in fit.variables.items()}
    return container({"posterior": fit.dataset(chains)})
