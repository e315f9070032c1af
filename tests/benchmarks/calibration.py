"""Simulation-based calibration: the truth's rank among the draws should be uniform.

The default prior takes its scales from the data, so it is held at those of a pilot study.
"""

import argparse
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
from scipy import stats

import probsafe as ps
from probsafe.bayes.fit import Fit
from probsafe.bayes.observations import Observations
from probsafe.bayes.parameters import Parameters
from probsafe.bayes.sampler import sample_posterior
from probsafe.problem.problem import internals
from tests.benchmarks.tables import markdown
from tests.support.problems import counted

CELLS = pd.DataFrame(list(product(range(4), range(2))), columns=["a", "b"])
PER_ARM, BINS = 60, 10
MODELS = {
    "Lipschitz": ps.Lipschitz(0.05),
    "Additive": ps.Additive(intercept=True),
    "Monotone & Effect": ps.Monotone("a") & ps.Effect(high=0.05),
}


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
        study_of(np.full((2, 8), 0.3)),
        model=model,
        policies=ps.ThresholdClass("a"),
        utility=ps.Utility({"y": -1}),
        ambiguity=ps.Ambiguity(1),
    )
    truths, rng = internals(blank).beliefs.prior(None, 0, 10 * fits), np.random.default_rng(0)
    seen, prior = blank.study.cell_view.observed, internals(blank).beliefs.parameters(None)[0]
    ranks, divergent = [], 0
    for seed, (effect, control) in enumerate(
        zip(truths.effect[::10], truths.control[::10], strict=True)
    ):
        rates = np.r_[control, control + effect[:, seen]].clip(0, 1)
        events = rng.binomial(PER_ARM, rates)
        views = study_of(events / PER_ARM).outcome_views()
        parameters = replace(
            Parameters.of(prior.prior, Observations(views[0])),
            limits=prior.limits,
            likelihood_limits=prior.likelihood_limits,
        )
        sampling = ps.PosteriorExpectedUtility(seed=seed, chains=1, tune=300, draws=594)
        draws, statistics = sample_posterior([parameters], sampling)
        fit, divergent = Fit(views, [model], draws), divergent + statistics["diverging"].any()

        def quantities(effect, control, events=events):
            rates = np.stack([control, control + effect[..., seen]], axis=1)[:, :, 0].clip(0, 1)
            likelihood = stats.binom.logpmf(events, PER_ARM, rates).sum(axis=(1, 2))
            return np.c_[effect.reshape(len(effect), -1), control[:, 0], likelihood]

        # Thinned to 99 nearly independent draws.
        drawn = quantities(fit.effect[::6], fit.control[::6])
        above = quantities(effect[None], control[None]) - drawn
        # Draws tie at a limit of the outcome's range, and a tie takes a random place.
        ranks.append(rng.integers((above > 1e-9).sum(axis=0), (above > -1e-9).sum(axis=0) + 1))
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
    parser.add_argument("--fits", type=int, default=600)
    fits = parser.parse_args().fits
    rows = [{"class": name} | calibrate(model, fits) for name, model in MODELS.items()]
    print(markdown(pd.DataFrame(rows)))


if __name__ == "__main__":
    main()
