# %% [markdown]
# # Lesson 3. What the data cannot say
#
# A programme admits everyone who scores 5 or more. What would it do for the others, and whom should
# it admit if we cannot know?
#
# **Aims.** After this lesson you can:
#
# - explain partial identification, and work out Manski's bounds for two treatments;
# - derive the share of a population that minimax regret gives each treatment;
# - narrow the bounds with an assumption, and say what then rests on it.
#
# **Reading.** Manski (1990), "Nonparametric bounds on treatment effects", has the bounds. Manski
# (2009), "Diversified treatment under ambiguity", has the split.
#
# ## The data
#
# The data are made up, because only then do we know the truth. There are 1,000 applicants at each
# score from 0 to 9. Their rates of success equal the true chances exactly, so nothing in this
# lesson is due to sampling error. A success is worth 10, and a place in the programme costs 1.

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
# The true chance of success, by score. The analyst never sees this table.
truth = pd.DataFrame(
    {"rejected": 0.30 + 0.02 * scores, "admitted": 0.68 - 0.1 * np.clip(5 - scores, 0, None)}
)
today = ps.ThresholdRule("score", 5, actions=("rejected", "admitted"))

cases = pd.DataFrame({"score": np.repeat(scores, 1000)})
cases["action"] = today.predict(cases)
successes = np.round(1000 * np.where(scores >= 5, truth["admitted"], truth["rejected"]))
cases["success"] = np.concatenate([np.arange(1000) < count for count in successes]).astype(int)
cases.pivot_table(values="success", index="action", columns="score")

# %% [markdown]
# Half of this table is empty, and more applicants would not fill it. The rule is deterministic, so
# at each score we see one action only. (If you know inverse probability weighting: it cannot help,
# since each chance of treatment is 0 or 1.)
#
# ## Manski's bounds
#
# What share would succeed if everyone were admitted? Half of the applicants were admitted, and 68%
# of those succeeded. The other half could have any rate from 0 to 1. So the answer lies between
# 0.5 × 0.68 + 0.5 × 0 = 0.34 and 0.5 × 0.68 + 0.5 × 1 = 0.84. In the same way, the rate if no one
# were admitted lies between 0.17 and 0.67.
#
# This is **partial identification**: even unlimited data give a range, the **identified set**, and
# not one number.

# %%
seen = cases.groupby("action")["success"].agg(rate="mean", cases="size")
share = seen["cases"] / len(cases)
bounds = pd.DataFrame({"lower": share * seen["rate"], "upper": share * seen["rate"] + 1 - share})
assert np.allclose(bounds.loc[["admitted", "rejected"]], [[0.34, 0.84], [0.17, 0.67]])
bounds

# %% [markdown]
# ## Why minimax regret splits a population
#
# Suppose for now that the score may not be used, so that we admit everyone or no one. Per
# applicant, admitting everyone is worth between 10 × 0.34 − 1 = 2.4 and 7.4. Admitting no one is
# worth between 1.7 and 6.7. A **world** is one way to fill the empty half of the table. Two worlds
# matter most, those in which one action is at its best and the other at its worst.

# %%
value = 10 * bounds
value.loc["admitted"] -= 1
worlds = pd.DataFrame(
    {
        "it helps": [value.at["admitted", "upper"], value.at["rejected", "lower"]],
        "it harms": [value.at["admitted", "lower"], value.at["rejected", "upper"]],
    },
    index=["admit everyone", "admit no one"],
)
assert np.allclose(worlds, [[7.4, 2.4], [1.7, 6.7]])
worlds

# %% [markdown]
# Admission can be ahead by as much as $A = 7.4 - 1.7 = 5.7$, or behind by as much as
# $B = 6.7 - 2.4 = 4.3$. Now admit a share $d$ of the applicants, drawn by lot. If the programme
# helps, the regret comes from those left out, and is $(1 - d) A$. If it harms, the regret is $d B$.
# One falls with $d$ and the other rises, so the greater of them is least where they are equal:
#
# $$
# d = \frac{A}{A + B}, \qquad \text{with the regret} \quad \frac{A B}{A + B}.
# $$
#
# So minimax regret admits 57%. Its regret is 2.45, where the better of the two pure choices has
# 4.3. It treats equal people differently, so that it cannot be wrong about all of them.

# %%
ahead = worlds.at["admit everyone", "it helps"] - worlds.at["admit no one", "it helps"]
behind = worlds.at["admit no one", "it harms"] - worlds.at["admit everyone", "it harms"]
split = ps.MinimaxRegret(randomize=True).decide(ps.PayoffTable(worlds))
admitted_share = split.working.at["admit everyone", "probability"]
assert np.allclose([admitted_share, ahead / (ahead + behind)], 0.57)
assert np.allclose([split.value, ahead * behind / (ahead + behind)], 2.451)

d = np.linspace(0, 1, 101)
_, ax = plt.subplots()
ax.plot(d, (1 - d) * ahead, "-", label="if the programme helps")
ax.plot(d, d * behind, "--", label="if it harms")
ax.plot(admitted_share, split.value, "ko", label="minimax regret")
ax.set(xlabel="share admitted", ylabel="regret per applicant")
ax.legend()
plt.savefig(PICTURES / "lesson_3_split.png")

# %% [markdown]
# ## The same in probsafe
#
# Now let the rule use the score. probsafe offers the criteria of the first two lessons under the
# same names, and applies them to data. A `Problem` takes four things:
#
# - the `Study`, which sorts the cases into **cells**, here one for each score;
# - the **model class**, which says which worlds are possible. `Bounded()` assumes only that a
#   chance lies between 0 and 1, as Manski's bounds do;
# - the **policy class**, which holds the rules on offer. `TableClass()` allows any action in any
#   cell;
# - the **utility**, which says what outcomes and actions are worth.
#
# The number in `Ambiguity(0)` is a confidence level. At 0 there is no allowance for sampling error,
# so the observed rates count as exact. The unobserved ones are as ambiguous as before.
#
# Manski's formula then holds in each cell. At a score of 0, rejection is worth 3 and admission
# anything from −1 to 9, so $A = 6$, $B = 4$, and 60% are admitted. At 5 or more, admission is worth
# 5.8 and rejection anything from 0 to 10, so 58% are admitted. It is no mistake that this turns
# away many who are admitted today. With no assumption, nothing says that a high score makes
# admission better.

# %%
problem = ps.Problem(
    ps.Study(cases, covariates=["score"], outcomes=["success"], baseline=today),
    model=ps.Bounded(),
    policies=ps.TableClass(),
    utility=ps.Utility(outcomes={"success": 10}, actions={"admitted": -1}),
    ambiguity=ps.Ambiguity(0),
)
lottery = ps.MinimaxRegret(randomize=True).decide(problem).policy
chances = lottery.probabilities(problem.cells)

most_ahead = np.where(scores >= 5, 10 * truth["admitted"] - 1, 9 - 10 * truth["rejected"])
assert np.allclose(chances["admitted"], most_ahead / 10, atol=1e-4)  # A + B is 10 in every cell
assert np.isclose(chances.at[0, "admitted"], 0.6, atol=1e-4)
chances.rename_axis("score").T.round(2)

# %% [markdown]
# Maximin measures a rule by its **gain** over today's rule, as in the last exercise of lesson 1.
# With no assumption any change could lose, so it changes nothing.

# %%
unmoved = ps.Maximin().decide(problem)
assert (unmoved.policy.predict(cases) == cases["action"]).all()

# %% [markdown]
# ## An assumption narrows the bounds
#
# People with similar scores are probably alike. The class `Lipschitz(0.1)` says that under either
# action, the chance of success changes by at most 0.1 for each point of the score. Admission gives
# 0.68 at a score of 5, so it gives between 0.58 and 0.78 at 4, and between 0.48 and 0.88 at 3. We
# also limit the rules to cutoffs.
#
# In the picture, a **band** is a confidence interval on an observed rate. Here each is just a
# point.

# %%
assumed = replace(problem, model=ps.Lipschitz(0.1), policies=ps.ThresholdClass("score"))
if_admitted = assumed.bounds.query("action == 'admitted'").set_index("cell")[["lower", "upper"]]
assert np.allclose(if_admitted.loc[[4, 3]], [[0.58, 0.78], [0.48, 0.88]])

result = ps.compare(assumed, [ps.Maximin()])
ax = ps.plots.identified_set(result)
ax.plot(scores, truth, "k:")
ax.set_xlabel("score (made-up data; the dotted lines are the truth)")
plt.savefig(PICTURES / "lesson_3_bounds.png")

# %% [markdown]
# Admitting those who score 4 now gains at least 10 × (0.58 − 0.38) − 1 = 1 for each of them. At 3
# it gains at least 0.2, and at 2 it could lose 0.6. So maximin lowers the cutoff to 3. Each score
# holds a tenth of the applicants, so it promises a gain of 0.12 per applicant. The truth lies in
# the model class, so the promise is kept. Here it lies right on the lower bound, and the true gain
# is 0.12 too.


# %%
def true_gain(rule):
    """Per applicant, over today's rule."""
    admission = 10 * (truth["admitted"] - truth["rejected"]) - 1
    newly_admitted = (scores >= rule.cutoff).astype(int) - (scores >= today.cutoff)
    return (newly_admitted * admission).mean()


safe = result["maximin"]
assert safe.policy.cutoff == 3
assert np.isclose(safe.value, 0.12)
assert np.isclose(true_gain(safe.policy), 0.12)
print(f"{safe.policy}: promised {safe.value:.2f}, truly {true_gain(safe.policy):.2f}")

# %% [markdown]
# ## Conclusion
#
# Data from a deterministic rule leave a set of possible worlds, as Ellsberg's urn left a set of
# priors. With no assumption, maximin stays where it is and minimax regret splits the population.
# An assumption shrinks the set, and can make a change safe.
#
# ## Exercises
#
# 1. Let a place cost 3, and go back to admitting a share by lot with no regard to the score. What
#    share does minimax regret admit? At what cost does it stop splitting?
# 2. A colleague fits a logistic regression to each action's cases, and fills the empty half of the
#    table with its predictions. `ps.PlugIn(ps.PolynomialLogit(1))` does that. What does the chosen
#    rule promise, and what does it truly gain?
# 3. Assume that the chance changes by at most 0.03 per point. Do the data object? Is maximin safe?

# %% [markdown]
# ### Answer 1
#
# The extra cost of 2 makes $A = 3.7$ and $B = 6.3$, so it admits 37%. At a cost of 6.7, $A$ is
# zero. Rejection is then at least as good in every world, and no one is admitted.

# %%
for cost, expected_share in {3: 0.37, 6.7: 0}.items():
    dearer = worlds.sub([cost - 1, 0], axis="index")
    working = ps.MinimaxRegret(randomize=True).decide(ps.PayoffTable(dearer)).working
    assert np.isclose(working.at["admit everyone", "probability"], expected_share)

# %% [markdown]
# ### Answer 2
#
# The admitted cases show a flat 0.68, and the regression carries that down to a score of 0. So it
# admits everyone and promises a gain of 1.2, but the rule truly loses 0.3. The regression fits the
# observed data almost perfectly, so no test of fit would have warned of this.

# %%
imputed = ps.PlugIn(ps.PolynomialLogit(1)).decide(assumed)
assert (imputed.policy.predict(cases) == "admitted").all()
assert np.allclose([imputed.value, true_gain(imputed.policy)], [1.2, -0.3], atol=0.01)

# %% [markdown]
# ### Answer 3
#
# The data do not object, since no observed slope is above 0.02. But the class is wrong, and maximin
# admits everyone. It promises a gain of 0.75, and truly loses 0.3. Data can **refute** a class, as
# they do a limit of 0.01, but they can never confirm one.

# %%
misled = ps.Maximin().decide(replace(assumed, model=ps.Lipschitz(0.03)))
assert (misled.policy.predict(cases) == "admitted").all()
assert np.allclose([misled.value, true_gain(misled.policy)], [0.75, -0.3])

try:
    replace(assumed, model=ps.Lipschitz(0.01))
except ps.RefutedError as error:
    print(error)
else:
    raise AssertionError("The data should refute a limit of 0.01.")
