# %% [markdown]
# # Lesson 5. What the prior decides
#
# A posterior gives one number where the bounds give a range. Where does that precision come from?
#
# **Aims.** After this lesson you can:
#
# - say which part of a posterior the data update, and which part stays prior;
# - show two priors that fit the data equally well, and choose different rules;
# - make a Bayesian choice that does not depend on how the prior extrapolates.
#
# **Reading.** Poirier (1998), "Revising beliefs in nonidentified models", says what data can and
# cannot update. Giacomini and Kitagawa (2021), "Robust Bayesian inference for set-identified
# models", keep one prior for the identified part and a set of priors for the rest.
#
# ## One cell
#
# Return to the programme of lesson 3. Of 1,000 rejected applicants with a score of 2, 340
# succeeded. None was admitted. A success is worth 10 and a place costs 1, so admission pays if it
# raises the chance of success by more than 0.1.
#
# Two advisers both have a flat prior for the chance under rejection. They differ on the chance
# under admission: the optimist's prior is Beta(6, 4), whose mean is 0.6, and the sceptic's is
# Beta(3, 7), whose mean is 0.3. We apply Bayes' rule on a grid of the two chances.

# %%
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

import probsafe as ps

PICTURES = Path("out")
PICTURES.mkdir(exist_ok=True)

grid = np.linspace(0, 1, 501)
if_rejected, if_admitted = np.meshgrid(grid, grid)
likelihood = stats.binom.pmf(340, 1000, if_rejected)  # if_admitted does not appear


def update(belief):
    prior = belief.pdf(if_admitted) / belief.pdf(if_admitted).sum()
    evidence = (prior * likelihood).sum()
    posterior = prior * likelihood / evidence
    return {
        "probability of the data": evidence,
        "mean if rejected": (posterior * if_rejected).sum(),
        "mean if admitted": (posterior * if_admitted).sum(),
        "gain from admitting": (posterior * (10 * (if_admitted - if_rejected) - 1)).sum(),
    }


advisers = pd.DataFrame({"optimist": update(stats.beta(6, 4)), "sceptic": update(stats.beta(3, 7))})
advisers.round(4)

# %% [markdown]
# Both learn the chance under rejection. Neither learns anything about admission, where each
# posterior is just the prior. The optimist expects to gain 10 × (0.6 − 0.34) − 1 = 1.6, and admits.
# The sceptic expects −1.4, and does not. Both gave the data exactly the same probability, so the
# data cannot say which of them is right.

# %%
assert np.allclose(advisers.loc["mean if rejected"], 0.34, atol=0.001)
assert np.allclose(advisers.loc["mean if admitted"], [0.6, 0.3])
assert np.isclose(*advisers.loc["probability of the data"])
assert np.allclose(advisers.loc["gain from admitting"], [1.6, -1.4], atol=0.01)

# %% [markdown]
# ## Two priors on the PSA
#
# The same happens on the trial of lesson 4. We now count a violent arrest as 25 flags, so that a
# small effect of the flag is enough to matter. Two priors agree on everything that is observed, and
# differ in how they go beyond it:
#
# - `"continue"`, the default, expects an action's effect to carry on the trend that was seen;
# - `"uniform"` spreads each unobserved effect evenly over all that the model class allows.

# %%
try:
    cases = ps.psa.load_dane()
except FileNotFoundError:
    cases = ps.psa.simulate()
print(cases.attrs["source"])

problem = ps.psa.nvca_threshold(cases, cost=25)
priors = {name: ps.Prior(extrapolate=name) for name in ("continue", "uniform")}
decisions = {
    name: ps.PosteriorExpectedUtility(prior=prior).decide(problem) for name, prior in priors.items()
}
for name, decision in decisions.items():
    print(f"{name}: {decision.policy}")
assert decisions["uniform"].policy.cutoff < decisions["continue"].policy.cutoff

# %% [markdown]
# They choose different rules: the uniform prior keeps more flags. A flag pays where it lowers the
# rate of violent arrests by more than 1/25, or 0.04. The picture shows that fall at the scores that
# are flagged today. Each prior keeps the flag where its mean is above the line.


# %%
def effect(decision, action):
    """The posterior's draws of an action's effect, as [draw, cell]."""
    draws = decision.idata.posterior["effect"].sel(outcome="nvca", action=action)
    return draws.to_numpy().reshape(-1, len(problem.cells))


points = np.array([4, 5, 6])
_, ax = plt.subplots()
for (name, decision), shift, marker in zip(decisions.items(), [-0.05, 0.05], "os", strict=True):
    fall = (effect(decision, 0) - effect(decision, 1))[:, points]
    mean = fall.mean(axis=0)
    assert np.array_equal(mean > 0.04, points >= decision.policy.cutoff)
    low, high = np.quantile(fall, [0.05, 0.95], axis=0)
    ax.errorbar(points + shift, mean, [mean - low, high - mean], fmt=marker, label=name)
ax.axhline(0.04, color="grey", linestyle=":", label="a flag breaks even")
ax.set(xticks=points, xlabel="points", ylabel="fall in violent arrests: mean and 90% interval")
ax.legend(loc="upper left")
plt.savefig(PICTURES / "lesson_5_priors.png")

# %% [markdown]
# Why does a prior that sounds as if it expected nothing favour the flag? Take the effect of "no
# flag" at 6 points. The model class lets it lie three times the limit above or below its value at 3
# points. But a rate cannot fall below zero, so the effect is at least minus the rate without the
# PSA. That floor cuts off the low end, and the middle of what is left is a rise in arrests.
#
# Lesson 4's lower bound is further down, because they allow for the highest rate without the
# PSA that its few cases leave possible. The posterior expects a lower rate.

# %%
reach = 3 * ps.diagnostics.constants(problem).at[0, "stated"]
no_flag = effect(decisions["uniform"], 0)
floor = -decisions["uniform"].idata.posterior["control_mean"].sel(cell=6).to_numpy().ravel()
lowest = np.maximum(no_flag[:, 3] - reach, floor).mean()
highest = (no_flag[:, 3] + reach).mean()
assert np.isclose(no_flag[:, 6].mean(), (lowest + highest) / 2, atol=0.01)
assert no_flag[:, 6].mean() > 0.02
assert problem.bounds.query("cell == 6 and action == 0")["lower"].item() < lowest
print(f"On average it is spread from {lowest:.3f} to {highest:.3f}.")
print(f"Its mean is {no_flag[:, 6].mean():.3f}.")

# %% [markdown]
# ## The data cannot choose between them
#
# One might hope to choose the prior that fits the data better. But the two posteriors agree on
# every observed effect, and the likelihood never reads an unobserved one. So the log likelihood of
# the data, averaged over each posterior, is the same. Cross-validation and other scores of fit are
# blind for the same reason.


# %%
def mean_log_likelihood(decision):
    return float(decision.idata.log_likelihood["events"].sum("observation").mean())


for action, observed in {0: [0, 1, 2, 3], 1: [4, 5, 6]}.items():
    means = [effect(decision, action)[:, observed].mean(axis=0) for decision in decisions.values()]
    assert np.allclose(*means, atol=0.004)

fit = pd.Series({name: mean_log_likelihood(decision) for name, decision in decisions.items()})
assert abs(fit["continue"] - fit["uniform"]) < 0.3
fit.to_frame("mean log likelihood").round(1)

# %% [markdown]
# ## Keep the prior only where the data can correct it
#
# `RobustBayes` uses the posterior for the observed effects. In each draw it then takes the worst
# case for the unobserved ones, as maximin would. So it makes the same choice under both priors. The
# price is caution: here it keeps today's cutoff, as maximin does.

# %%
robust = {name: ps.RobustBayes(prior=prior).decide(problem) for name, prior in priors.items()}
assert robust["continue"].policy.cutoff == robust["uniform"].policy.cutoff == 4
assert ps.Maximin().decide(problem).policy.cutoff == 4
print(robust["continue"].policy)

# %% [markdown]
# ## Conclusion
#
# A posterior does not remove partial identification. It fills the gap with the prior, and more data
# of the same kind will not wash that out. This is a sound way to decide if you can defend the
# prior, but a good fit is no defence. State the prior, and show what other priors would choose.
#
# ## Exercises
#
# 1. Would the two advisers agree after a million rejected applicants? Would they after 100 admitted
#    ones, of whom 38 succeeded?
# 2. Do the two priors on the PSA still disagree if a violent arrest counts as 5 flags?
# 3. A judge believes that a flag lowers the rate of violent arrests by 2 to 8 in 100, on average.
#    State that as `ps.Prior(difference=(-0.08, -0.02))`. Which way does the cutoff move?

# %% [markdown]
# ### Answer 1
#
# More rejected applicants change nothing about admission, so the two would still disagree. A
# hundred admitted ones do what a million rejected cannot. A Beta(a, b) prior becomes
# Beta(a + 38, b + 62), so the means are 0.40 and 0.37, and neither adviser admits. Lesson 7 plans
# an experiment of this kind.

# %%
after = [update(stats.beta(a + 38, b + 62)) for a, b in [(6, 4), (3, 7)]]
assert np.allclose([each["mean if admitted"] for each in after], [0.40, 0.37], atol=0.005)
assert all(each["gain from admitting"] < 0 for each in after)

# %% [markdown]
# ### Answer 2
#
# No. At that cost, a flag pays only if it prevents a violent arrest in one case of five. Neither
# posterior expects that much at any score, so both flag no one. A prior matters when it carries the
# expected effect across the point at which the action breaks even.

# %%
cheaper = ps.Problem(
    problem.study,
    model=problem.model,
    policies=problem.policies,
    utility=ps.Utility({"nvca": -5}, {1: -1}),
)
for prior in priors.values():
    assert ps.PosteriorExpectedUtility(prior=prior).decide(cheaper).policy.cutoff == 7

# %% [markdown]
# ### Answer 3
#
# The cutoff falls below the default prior's, so more people are flagged. This belief also bears on
# effects that were observed, so the data can question it. They leave this belief standing, but
# probsafe would warn of one that they contradict.

# %%
with warnings.catch_warnings(record=True) as warned:
    judge = ps.PosteriorExpectedUtility(prior=ps.Prior(difference=(-0.08, -0.02))).decide(problem)
assert not [each for each in warned if each.category is UserWarning]
assert judge.policy.cutoff < decisions["continue"].policy.cutoff
print(judge.policy)
