# %% [markdown]
# # Check a posterior
#
# From prior check to decision on the PSA trial, with ArviZ.

# %%
from pathlib import Path

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pymc as pm

import probsafe as ps

PICTURES = Path("out")
PICTURES.mkdir(exist_ok=True)

try:
    cases = ps.psa.load_dane()
except FileNotFoundError:
    cases = ps.psa.simulate()
print(cases.attrs["source"])

problem = ps.psa.nvca_threshold(cases, cost=5)
bayes = ps.PosteriorExpectedUtility(prior=ps.Prior(), predictive=True, seed=0)
careful = ps.PosteriorExpectedUtility(max_prob_worse=0.01, name="careful")
result = ps.compare(problem, [bayes, careful, ps.RobustBayes(), ps.Maximin()])
idata = result[bayes.name].idata

# %% [markdown]
# ## 1. Read the model, and check its prior
#
# The priors are in the outcome's units, where 0.01 is one violent arrest in 100 cases.

# %%
model = problem.pymc_model(bayes.prior)
print(model)

# %% [markdown]
# The prior should favour neither action, and allow the number of events that the trial had.

# %%
print(idata.prior["effect"].mean(["chain", "draw", "cell"]).to_series().round(3))
events = int(idata.observed_data["events"].sum())
for group in ("prior_predictive", "posterior_predictive"):
    low, high = np.quantile(idata[group]["events"].sum("observation"), [0.05, 0.95])
    print(f"{group}: {low:.0f} to {high:.0f} events (90%); the trial had {events}.")

# %% [markdown]
# ## 2. Check the sampler

# %%
az.summary(idata, var_names=["effect"])

# %%
print("Divergences:", int(idata.sample_stats["diverging"].sum()))
labeller = ps.diagnostics.labeller(problem)
az.plot_rank(idata, var_names=["effect"], coords={"cell": [4]}, labeller=labeller)
plt.savefig(PICTURES / "workflow_ranks.png", bbox_inches="tight")

# %% [markdown]
# ## 3. Check the fit
#
# These checks see only the observed counts, and say nothing of the actions that were never taken.

# %%
replicated = pm.sample_posterior_predictive(idata, model=model, random_seed=0, progressbar=False)
counts = replicated.posterior_predictive["events"]
low, high = counts.quantile([0.05, 0.95], ["chain", "draw"])
samples = counts["observation"].to_numpy()
_, axes = plt.subplots(layout="constrained")
axes.hlines(samples, low, high, linewidth=4, color="lightblue", label="replicated (90%)")
axes.plot(idata.observed_data["events"], samples, "ko", label="observed")
axes.set_xlabel("Violent arrests")
axes.legend()
plt.savefig(PICTURES / "workflow_predictive.png")
print(az.loo(idata))

# %% [markdown]
# ## 4. See how much is prior
#
# `difference` is each action's outcome less that of today's action. It is 0 for today's action, and
# was never observed for the other.

# %%
az.plot_forest(idata, var_names=["difference"], combined=True, labeller=labeller)
plt.savefig(PICTURES / "workflow_differences.png", bbox_inches="tight")

# %% [markdown]
# Power-scaling finds the entries that a small change of the prior would move.

# %%
# ArviZ 1 renamed it.
power_scaling = getattr(az, "psense_summary", None) or az.psens
print(power_scaling(idata, var_names=["effect"]))

# %%
ps.diagnostics.prior_spread(problem, bayes).round(3)

# %% [markdown]
# What matters is whether another prior would choose another rule. The first here is a belief that
# the flag cuts violent arrests by 2 to 6 points.

# %%
believer = ps.PosteriorExpectedUtility(prior=ps.Prior(difference=(-0.06, -0.02)))
ps.diagnostics.prior_sensitivity(problem, criterion=believer).round(3)

# %% [markdown]
# ## 5. Decide, and say how firm the decision is

# %%
result

# %%
firm = ps.diagnostics.firmness(problem, result[bayes.name])
print(f"{result[bayes.name].policy}: the best rule with probability {firm.prob_best:.2f}.")
print(f"It leads '{firm.runner_up}' by {firm.lead:.4f} (Monte Carlo error {firm.lead_error:.4f}).")
