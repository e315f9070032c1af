"""Comparisons that between them hold every kind of rule."""

import warnings

import numpy as np
import pandas as pd

import probsafe as ps
from tests.support.problems import prior_as_idata

AWKWARD = {"column": "age, years", "actions": ("<script>alert(1)</script>", "$\\x$ [red]\x1b")}


def awkward_cases():
    rng = np.random.default_rng(0)
    cases = pd.DataFrame({"age, years": rng.uniform(18, 70, 900), "site": ["=1+1", "é", "0"] * 300})
    return cases.assign(**{"$y$": (rng.random(900) < 0.3).astype(int)})


def awkward(policies=None):
    """Bins, groups, a lottery and draws, under labels that markup would swallow."""
    study = ps.Study(
        awkward_cases(),
        covariates=["age, years", "site"],
        outcomes="$y$",
        baseline=ps.ThresholdRule(cutoff=40, **AWKWARD),
        bins={"age, years": 3},
        groups="site",
    )
    problem = ps.Problem(
        study,
        model=ps.Lipschitz(0.004, within="site"),
        policies=policies or ps.ThresholdClass("age, years", by="site"),
        utility=ps.Utility({"$y$": -1}, {AWKWARD["actions"][1]: -0.25}),
    )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The posterior may be wrong")
        bayes = ps.PosteriorExpectedUtility(idata=prior_as_idata(problem, 10), name="_<b>bayes</b>")
        return ps.compare(problem, [ps.Maximin(), ps.MinimaxRegret(randomize=True), bayes])
