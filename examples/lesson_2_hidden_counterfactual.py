# %% [markdown]
# # Lesson 2. Why a deterministic rule hides the counterfactual
#
# **Question.** A programme admits everyone who scores 5 or more. What would it do for someone who
# scores 2?
#
# The data here are simulated, because only then do we know the answer. A success is worth 10, and a
# place in the programme costs 1.

# %%
from dataclasses import replace
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import probsafe as ps

PICTURES = Path("out")
PICTURES.mkdir(exist_ok=True)

scores = np.arange(10)
# The chance of success by [score, action]. The programme helps less and less below a score of 5.
truth = np.c_[0.30 + 0.02 * scores, 0.68 - 0.1 * np.clip(5 - scores, 0, None)]
rule = ps.ThresholdRule("score", 5, names=("not admitted", "admitted"))


def simulate(n):
    rng = np.random.default_rng(0)
    cases = pd.DataFrame({"score": rng.choice(scores, n)})
    cases["admitted"] = rule.predict(cases)
    return cases.assign(success=rng.random(n) < truth[cases["score"], cases["admitted"]])


def true_gain(policy):
    grid = pd.DataFrame({"score": scores})
    value = 10 * truth - [0, 1]
    return (value[scores, policy.predict(grid)] - value[scores, rule.predict(grid)]).mean()


cases = simulate(20_000)
pd.crosstab(cases["admitted"], cases["score"])

# %% [markdown]
# ## Weighting has nothing to work with
#
# Inverse weighting estimates the mean under admission by dividing each admitted case by its chance
# of admission. Below 5 that chance is 0, and there is no case to divide: 0 / 0.

# %%
by_score = cases.groupby("score")
propensity = by_score["admitted"].transform("mean")
weighted = (cases["admitted"] * cases["success"] / propensity).groupby(cases["score"]).mean()
weighted.to_frame("mean if admitted").T.round(2)

# %% [markdown]
# The doubly robust form starts from a model's guess, and corrects it with weighted residuals. Where
# there is no residual there is no correction, so it hands back whatever it was given.


# %%
def doubly_robust(guess):
    correction = cases["admitted"] * (cases["success"] - guess) / propensity
    return guess + correction.fillna(0).groupby(cases["score"]).mean()


pd.DataFrame({f"guess {guess}": doubly_robust(guess) for guess in (0.1, 0.9)}).T.round(2)

# %% [markdown]
# ## Imputation goes wrong, and bounds do not
#
# A logistic regression fits the admitted cases well, and carries their flat trend to scores that it
# never saw. A Lipschitz class assumes less: the chance of success moves by at most 0.1 per point.

# %%
problem = ps.Problem(
    ps.Study(cases, covariates=["score"], outcomes=["success"], baseline=rule),
    model=ps.Lipschitz(0.1),
    policies=ps.ThresholdClass("score"),
    utility=ps.Utility({"success": 10}, {1: -1}),
)
result = ps.compare(problem, [ps.Maximin(), ps.PlugIn(ps.PolynomialLogit(1))])
result.table.round(3)

# %%
ax = ps.plots.identified_set(result)
ax.plot(scores, truth, "k:")
ax.set_xlabel("score (simulated data; the dotted lines are the truth)")
plt.savefig(PICTURES / "lesson_2_bounds.png")
ps.plots.criteria(result)
plt.savefig(PICTURES / "lesson_2_criteria.png")

# %% [markdown]
# ## Conclusion

# %%
print(f"Inverse weighting has no estimate at {weighted.isna().sum()} of the 10 scores.")
for name, decision in result.items():
    promised, got = decision.value, true_gain(decision.policy)
    print(f"{name} ({decision.policy}) promised {promised:+.3f}, and truly gains {got:+.3f}.")

# %% [markdown]
# ## Exercises
#
# 1. How wide are the bounds on admission at a score of 2 with fifty times the data?
# 2. Assume that the chance moves by at most 0.03 per point. Do the data object? Is maximin safe?

# %% [markdown]
# ### Answer 1
#
# Still at least 2 × 3 × 0.1 = 0.6. More data narrow the bands, and not the extrapolation.

# %%
large = ps.Study(simulate(1_000_000), covariates=["score"], outcomes=["success"], baseline=rule)
bound = replace(problem, study=large).bounds.query("cell == 2 and action == 1").iloc[0]
assert 0.6 <= bound["upper"] - bound["lower"] < 0.62

# %% [markdown]
# ### Answer 2
#
# The data cannot object, since no observed slope is above 0.02. But the class is wrong, and
# maximin gets less than it promises. Safety rests on the model class.

# %%
misled = ps.Maximin().decide(replace(problem, model=ps.Lipschitz(0.03)))
assert true_gain(misled.policy) < 0 < misled.value
