"""Simulation-based calibration: the truth's rank among the draws should be uniform."""

import argparse
import warnings
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
from scipy import stats

import probsafe as ps
from probsafe.bayes import sampler
from tests.benchmarks.tables import markdown
from tests.support.problems import counted

CELLS = pd.DataFrame(list(product(range(4), range(2))), columns=["a", "b"])
PER_ARM, BINS = 60, 10
MODELS = {"Lipschitz": ps.Lipschitz(0.05), "Additive": ps.Additive(intercept=True)}


def study_of(rates):
    return ps.Study(
        counted(CELLS, PER_ARM, rates),
        covariates=["a", "b"],
        outcomes="y",
        baseline=ps.ThresholdRule("a", 3),
        arm="arm",
        counts="cases",
    )


def calibrate(model, fits):
    blank = ps.Problem(
        study_of(np.full((2, 8), 0.5)),
        model=model,
        policies=ps.ThresholdClass("a"),
        utility=ps.Utility({"y": -1}),
        ambiguity=ps.Ambiguity(1),
    )
    truths, rng = blank.beliefs.prior(None, 0, fits), np.random.default_rng(0)
    seen = blank.study.cell_view.observed
    ranks, divergent = [], 0
    for seed, (effect, control) in enumerate(zip(truths.effect, truths.control, strict=True)):
        rates = np.r_[control, control + effect[:, seen]].clip(0, 1)
        events = rng.binomial(PER_ARM, rates)
        problem = replace(blank, study=study_of(events / PER_ARM))
        fit = problem.beliefs.fit(ps.PosteriorExpectedUtility(seed=seed, chains=2, draws=990))
        divergent += fit.idata.posterior.attrs["divergences"] > 0

        def quantities(effect, control, events=events):
            rates = np.stack([control, control + effect[..., seen]], axis=1)[:, :, 0].clip(0, 1)
            likelihood = stats.binom.logpmf(events, PER_ARM, rates).sum(axis=(1, 2))
            return np.c_[effect.reshape(len(effect), -1), control[:, 0], likelihood]

        # Thinned to 99 nearly independent draws.
        drawn = quantities(fit.effect[::20], fit.control[::20])
        ranks.append((drawn < quantities(effect[None], control[None])).sum(axis=0))
    ranks = np.array(ranks)
    p_values = [
        stats.chisquare(np.bincount(own * BINS // 100, minlength=BINS)).pvalue for own in ranks.T
    ]
    return {
        "fits": fits,
        "quantities": len(p_values),
        "least p": round(min(p_values), 3),
        "least p, Bonferroni": round(min(1, len(p_values) * min(p_values)), 3),
        "p of the log-likelihood": round(p_values[-1], 3),
        "90% intervals cover": f"{((ranks >= 5) & (ranks < 95)).mean():.1%}",
        "fits that diverged": divergent,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fits", type=int, default=200)
    fits = parser.parse_args().fits
    warnings.filterwarnings("ignore", "The posterior may be wrong")
    rows = [{"class": name} | calibrate(model, fits) for name, model in MODELS.items()]
    print(markdown(pd.DataFrame(rows)))
    print(f"\nModels compiled: {len(sampler._compiled._kinds['model'])}")


if __name__ == "__main__":
    main()
