# %% [markdown]
# # Lesson 6. What a guarantee costs
#
# **Question.** Three methods call their rule safe. How often is each one wrong, and how much does
# it give up?
#
# One sample cannot say, so we simulate a trial many times. Scores of 4 or more get a flag, and such
# cases are few. A bad event is as bad as 15 flags. In one world the flag does nothing, and should
# go. In the other it prevents enough events to be worth its cost.

# %%
from dataclasses import replace
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import probsafe as ps

PICTURES = Path("out")
PICTURES.mkdir(exist_ok=True)

scores = np.arange(7)
today = ps.ThresholdRule("score", 4, names=("no flag", "flag"))
per_arm = np.where(scores >= 4, 60, 2000)
effects = {"useless flag": 0.0, "useful flag": -0.075}


def trial(effect, seed):
    """One row for each score, arm and outcome, with its number of cases."""
    rng, rows = np.random.default_rng(seed), []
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
        ambiguity=ps.Ambiguity(1),
    )


def true_gain(cutoff, effect):
    more_flags = per_arm[scores >= cutoff].sum() - per_arm[scores >= 4].sum()
    return more_flags / per_arm.sum() * (-15 * effect - 1)


# %% [markdown]
# ## Three promises at 80%
#
# The paper's maximin takes the observed estimates as exact. Strict maximin puts an exact band on
# every cell at once. The certified gain bounds only the rule's total.


# %%
def repeat(methods, runs=100):
    rows = []
    for world, effect in effects.items():
        for seed in range(runs):
            problem = trial(effect, seed)
            for name, (criterion, ambiguity) in methods.items():
                try:
                    rule = criterion.decide(replace(problem, ambiguity=ambiguity)).policy
                except ps.RefutedError:  # by chance, the bands missed the true class
                    rule = today
                rows.append((world, name, true_gain(rule.cutoff, effect)))
    return pd.DataFrame(rows, columns=["world", "method", "gain"])


def summarise(runs):
    gains = runs.groupby(["world", "method"], sort=False)["gain"]
    return gains.agg(mean_gain="mean", worse=lambda gain: (gain < 0).mean())


methods = {
    "paper": (ps.Maximin(), ps.Ambiguity.paper(0.8)),
    "strict": (ps.Maximin(), ps.Ambiguity.strict(0.8)),
    "certified": (ps.CertifiedMaximin(), ps.Ambiguity(0.8)),
}
summary = summarise(repeat(methods))
summary.round(3)

# %% [markdown]
# ## Risk against gain

# %%
risk = summary.loc["useful flag", "worse"]
share = summary.loc["useless flag", "mean_gain"] / true_gain(7, 0.0)
_, ax = plt.subplots()
ax.plot(risk, share, "o")
for name in methods:
    ax.annotate(name, (risk[name], share[name]), xytext=(6, 6), textcoords="offset points")
ax.axvline(0.2, color="grey", linestyle=":")
ax.margins(0.15)
ax.set_xlabel("share of runs worse than today, if the flag is useful")
ax.set_ylabel("share of the best gain, if it is useless")
plt.savefig(PICTURES / "lesson_6_risk.png")

# %% [markdown]
# ## Conclusion

# %%
for name in methods:
    print(f"{name}: took {share[name]:.0%} of the gain; lost in {risk[name]:.0%} of runs.")

# %% [markdown]
# ## Exercises
#
# 1. Certify at 95%. What happens to the gain, and to the risk?
# 2. The paper's bands are at 80%. Why can its maximin lose in more than 20% of runs?

# %% [markdown]
# ### Answer 1
#
# Both fall. A surer promise needs a wider margin, which fewer samples clear.

# %%
surer = summarise(repeat({"95%": (ps.CertifiedMaximin(), ps.Ambiguity(0.95))}))
assert surer.at[("useless flag", "95%"), "mean_gain"] < share["certified"] * true_gain(7, 0.0)
assert surer.at[("useful flag", "95%"), "worse"] <= risk["certified"]
surer.round(3)

# %% [markdown]
# ### Answer 2
#
# Its bands limit only the actions that were not taken. The flag's effect in the flagged cells,
# which 60 cases an arm measure badly, counts as known. So a flag that looks weak by chance
# is dropped.

# %%
assert risk["paper"] > 0.2 >= risk["certified"] >= risk["strict"]
