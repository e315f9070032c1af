# %% [markdown]
# # Lesson 3. The PSA threshold under three criteria
#
# **Question.** A judge sees a flag for new violent criminal activity (NVCA) at 4 points or more.
# Where should that cutoff be, and why do the criteria disagree?
#
# A flag makes cash bail likelier, so it has a cost. We count a new violent arrest as five flags.
# That is a value judgement, and the last picture varies it.

# %%
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

import probsafe as ps

PICTURES = Path("out")
PICTURES.mkdir(exist_ok=True)

try:
    cases = ps.psa.load_dane()
except FileNotFoundError:
    cases = ps.psa.simulate()
print(cases.attrs["source"])

problem = ps.psa.nvca_threshold(cases, cost=5)
criteria = [ps.Maximin(), ps.MinimaxRegret(), ps.PosteriorExpectedUtility(seed=0)]
result = ps.compare(problem, criteria)
result

# %% [markdown]
# The trial shows the effect of "no flag" below 4 points, and of "flag" from 4 up. The bars are what
# the model class allows for the rest.

# %%
ps.plots.identified_set(result)
plt.savefig(PICTURES / "lesson_3_bounds.png")

# %% [markdown]
# ## Each criterion reads its own column
#
# Score every cutoff in every way. Maximin takes the best worst case, minimax regret the least
# regret, and the Bayesian the best mean. Nobody has made a mistake.

# %%
idata = result["posterior_expected_utility"].idata
rules = {
    cutoff: ps.ThresholdRule("nvca_points", cutoff) for cutoff in range(len(problem.cells) + 1)
}
every = pd.DataFrame([problem.evaluate(rule, idata=idata) for rule in rules.values()])
every = every[["worst_case", "max_regret", "posterior_mean", "prob_worse"]].rename_axis("cutoff")
every.round(3)

# %%
ps.plots.criteria(result)
plt.savefig(PICTURES / "lesson_3_criteria.png")

# %% [markdown]
# ## The price of a violent arrest

# %%
costs = {cost: ps.Utility({"nvca": -cost}, {1: -1}) for cost in range(1, 31)}
swept = ps.sweep(problem, criteria, utility=costs)
swept["cutoff"] = [rule.cutoff for rule in swept["policy"]]
ps.plots.sweep(swept, y="cutoff").set_xlabel("cost of an NVCA, in flags")
plt.savefig(PICTURES / "lesson_3_costs.png")

# %% [markdown]
# ## Conclusion

# %%
for name, decision in result.items():
    worst, mean = result.table.loc[name, ["worst_case", "posterior_mean"]]
    print(
        f"{name}: cutoff {decision.policy.cutoff}; at worst {worst:+.3f}, on average {mean:+.3f}."
    )
agreed = swept.groupby("utility")["cutoff"].nunique().eq(1)
print(f"The three agree at {agreed.sum()} of {len(agreed)} costs: {agreed.index[agreed].tolist()}.")

# %% [markdown]
# ## Exercises
#
# 1. Can maximin's worst case be negative at any cost? Check it in the sweep.
# 2. Assume nothing about the unobserved actions. What happens to the two criteria's values?

# %% [markdown]
# ### Answer 1
#
# No. Today's rule is in the class, and gains exactly 0 in every world.

# %%
assert (swept.query("criterion == 'maximin'")["worst_case"] >= 0).all()

# %% [markdown]
# ### Answer 2
#
# There are more possible worlds, so the guarantee cannot rise and the regret cannot fall.

# %%
agnostic = ps.Problem(
    problem.study, model=ps.Bounded(), policies=problem.policies, utility=problem.utility
)
assert ps.Maximin().decide(agnostic).value <= result["maximin"].value
assert ps.MinimaxRegret().decide(agnostic).value > result["minimax_regret"].value
