# %% [markdown]
# # Lesson 6. What a guarantee costs
#
# Three methods call their rule safe. How often is each one wrong, and how much does it give up?
#
# **Aims.** After this lesson you can:
#
# - show how sampling error can make a harmful change look safe;
# - say what a certified gain promises;
# - judge a method by simulation, on how often it loses and on the gain that it takes.
#
# **Reading.** Stoye (2009), "Minimax regret treatment choice with finite samples", judges a method
# by its results over repeated samples. Armstrong and Kolesár (2018), "Optimal inference in a class
# of regression models", build confidence bounds that allow for the worst bias in a model class.
#
# ## A trial that we can repeat
#
# So far maximin has taken the observed rates as exact. In a small sample they are not, and a rule
# can look safe by luck. One sample cannot show how often that happens, so we simulate many.
#
# The made-up trial is like the PSA's. It has two **arms**: the cases whose score is shown, and
# those whose score is not. Each arm has 2,000 cases at each score below 4. Scores of 4 or more get
# a flag, and each arm has only 60 cases at each of them.
#
# Without a flag, 9% of cases have a bad event, which is as bad as 15 flags. So a flag pays if it
# lowers that rate by more than 1/15, or 0.067. We try two truths. A **useless** flag does nothing,
# and should go. A **useful** flag lowers the rate by 0.075, so removing it is a mistake. The model
# class holds both truths, and is so narrow that almost all the doubt is sampling error.

# %%
from dataclasses import replace
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import probsafe as ps

PICTURES = Path("out")
PICTURES.mkdir(exist_ok=True)

RUNS = 40  # Raise this for steadier figures.
EFFECTS = {"useless": 0.0, "useful": -0.075}
scores = np.arange(7)
per_arm = np.where(scores >= 4, 60, 2000)
today = ps.ThresholdRule("score", 4, names=("no flag", "flag"))


def trial(effect, seed):
    """A problem on fresh data, with one row for each score, arm and outcome."""
    rng = np.random.default_rng(seed)
    rows = []
    for score, n in zip(scores, per_arm, strict=True):
        for shown in (0, 1):
            events = rng.binomial(n, 0.09 + effect * shown * (score >= 4))
            rows += [(score, shown, 1, events), (score, shown, 0, n - events)]
    table = pd.DataFrame(rows, columns=["score", "shown", "event", "cases"])
    study = ps.Study(
        table, covariates=["score"], outcomes=["event"], baseline=today, arm="shown", counts="cases"
    )
    return ps.Problem(
        study,
        model=ps.Lipschitz(0.001),
        policies=ps.ThresholdClass("score"),
        utility=ps.Utility({"event": -15}, {1: -1}),
        ambiguity=ps.Ambiguity(confidence=1),  # Each method sets its own confidence.
    )


def true_gain(cutoff, effect):
    more_flags = per_arm[scores >= cutoff].sum() - per_arm[scores >= 4].sum()
    return more_flags / per_arm.sum() * (-15 * effect - 1)


trials = {truth: [trial(effect, seed) for seed in range(RUNS)] for truth, effect in EFFECTS.items()}

# %% [markdown]
# ## Three methods at 80% confidence
#
# - **Plain maximin** is the method of lesson 4's reading. It allows for sampling error in the
#   bounds on the unobserved effects, but takes the observed ones as exact.
# - **Strict maximin** puts a band on every effect, wide enough that all hold at once, and takes the
#   worst end of each.
# - **Certified maximin** estimates a rule's total gain, in which the cells' errors partly cancel,
#   and takes off one margin of error. What is left is the **certified gain**, and the criterion
#   takes the rule for which it is greatest. In about 80% of samples or more, that rule truly gains
#   at least this much.
#
# Each method chooses a rule, and promises a gain per case. Here is one run with the useless flag.
# The certified gain is lower than plain maximin's promise, because of its margin.

# %%
METHODS = {
    "plain": (ps.Maximin(), ps.Ambiguity.paper(confidence=0.8)),
    "strict": (ps.Maximin(), ps.Ambiguity.strict(confidence=0.8)),
    "certified": (ps.CertifiedMaximin(), ps.Ambiguity(confidence=0.8)),
}


def one_run(criterion, ambiguity, truth, run):
    try:
        decision = criterion.decide(replace(trials[truth][run], ambiguity=ambiguity))
    except ps.RefutedError:  # By chance, the bands missed the truth.
        decision = ps.Decision(today, 0.0)
    cutoff = decision.policy.cutoff
    return {"cutoff": cutoff, "promised": decision.value, "true": true_gain(cutoff, EFFECTS[truth])}


first = pd.DataFrame([one_run(*method, "useless", 0) for method in METHODS.values()], list(METHODS))
assert 0 < first.at["certified", "promised"] < first.at["plain", "promised"]
first.round(4)

# %% [markdown]
# ## Many runs
#
# We score each method in three ways:
#
# - **broken promises**: the share of all runs in which the true gain is less than was promised;
# - **loss rate**: with the useful flag, the share of runs in which the rule is worse than today's;
# - **reward**: with the useless flag, the share of the best possible gain that it takes.


# %%
def all_runs(criterion, ambiguity, truth):
    return pd.DataFrame([one_run(criterion, ambiguity, truth, run) for run in range(RUNS)])


def judge(criterion, ambiguity):
    useful = all_runs(criterion, ambiguity, "useful")
    useless = all_runs(criterion, ambiguity, "useless")
    both = pd.concat([useful, useless])
    return {
        "broken promises": (both["true"] < both["promised"] - 1e-9).mean(),
        "loss rate": (useful["true"] < 0).mean(),
        "reward": useless["true"].mean() / true_gain(7, EFFECTS["useless"]),
    }


scored = pd.DataFrame({name: judge(*method) for name, method in METHODS.items()}).T
scored.round(2)

# %% [markdown]
# Plain maximin takes the most, but breaks its promise, and loses, in more than the 20% of runs that
# "80% confidence" suggests. Strict maximin keeps its promise by hardly ever changing anything.
# Certified maximin keeps the promise too, and still takes more than half of the gain.
#
# Its rates are well below 20%. The margin must also serve for the hardest truth in the class, and
# for the choice among several rules. A loss also takes a larger error than a broken promise does,
# since the promise is never negative.

# %%
loss_rate = scored["loss rate"]
reward = scored["reward"]
assert (scored.loc["plain", ["broken promises", "loss rate"]] > 0.2).all()
assert (scored.loc[["strict", "certified"], ["broken promises", "loss rate"]] < 0.1).all(axis=None)
assert reward["plain"] > reward["certified"] > 0.5
assert reward["strict"] < 0.1

ax = scored.plot.scatter("loss rate", "reward")
for name in METHODS:
    ax.annotate(name, (loss_rate[name], reward[name]), xytext=(6, 6), textcoords="offset points")
ax.axvline(0.2, color="grey", linestyle=":")
ax.margins(0.15)
ax.set_xlabel("loss rate: share of runs worse than today, if the flag is useful")
ax.set_ylabel("reward: share of the best gain, if it is useless")
plt.savefig(PICTURES / "lesson_6_risk.png")

# %% [markdown]
# The loss rate says how often, and not how much. Removing every useful flag loses 0.0028 per case,
# and removing every useless one gains 0.022, which is eight times as much. So plain maximin's
# losses here are small, and someone who cares only about the average might accept them. A guarantee
# is for those who must be able to say that a change does no harm.

# %%
assert round(true_gain(7, EFFECTS["useful"]), 4) == -0.0028
assert round(true_gain(7, EFFECTS["useless"]), 3) == 0.022

# %% [markdown]
# ## Conclusion
#
# A guarantee against sampling error is paid for in gains that are missed. Bounding the total gain,
# and not each cell, lowers that price. The guarantee is about the method over repeated samples, and
# like every bound in this course, it holds only if the model class is right.
#
# ## Exercises
#
# 1. Certify at 50% confidence in place of 80%. What happens to the three scores?
# 2. Why does plain maximin lose so often? Take the useful flag's runs, and compare the flag's
#    estimated effect in the runs that lose with that in the others.

# %% [markdown]
# ### Answer 1
#
# All three rise. A weaker promise needs a smaller margin of error, which more samples clear,
# whether the change is good or bad. The broken promises are still within the 50% that is now
# allowed.

# %%
scored.loc["certified at 50%"] = judge(ps.CertifiedMaximin(), ps.Ambiguity(confidence=0.5))
assert (scored.loc["certified at 50%"] > scored.loc["certified"]).all()
assert scored.at["certified at 50%", "broken promises"] <= 0.5
scored.round(2)

# %% [markdown]
# ### Answer 2
#
# It takes the flag's estimated effect as exact, though 60 cases in each arm measure it badly. In
# the runs that lose, the flag happened to look too weak to be worth its cost, and was removed.


# %%
def estimated_effect(problem):
    return problem.bounds.query("observed and action == 1")["lower"].mean()


estimates = np.array([estimated_effect(problem) for problem in trials["useful"]])
loses = all_runs(*METHODS["plain"], "useful")["true"] < 0
assert estimates[~loses].mean() < -1 / 15 < estimates[loses].mean()
print(f"Runs that lose: {estimates[loses].mean():.3f}. The others: {estimates[~loses].mean():.3f}.")
