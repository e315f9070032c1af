# %% [markdown]
# # Check a posterior
#
# From prior check to decision on the PSA trial, with ArviZ.

# %%
from pathlib import Path

import arviz as az
import matplotlib.pyplot as plt
import numpy as np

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
# ## 1. Check the prior
#
# It should favour neither action, and allow the number of events that the trial had.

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
az.plot_rank(idata, var_names=["effect"], coords={"cell": [4]})
plt.savefig(PICTURES / "workflow_ranks.png")

# %% [markdown]
# ## 3. Check the fit
#
# These checks see only the observed counts, and say nothing of the actions that were never taken.

# %%
# ArviZ 1 renamed this plot.
(getattr(az, "plot_ppc_dist", None) or az.plot_ppc)(idata)
plt.savefig(PICTURES / "workflow_predictive.png")
print(az.loo(idata))

# %% [markdown]
# ## 4. See how much is prior

# %%
ps.diagnostics.prior_spread(problem, bayes).round(3)

# %%
ps.diagnostics.prior_sensitivity(problem).round(3)

# %% [markdown]
# ## 5. Decide, and say how firm the decision is

# %%
result

# %%
firm = ps.diagnostics.firmness(problem, result[bayes.name])
print(f"{result[bayes.name].policy}: the best rule with probability {firm.prob_best:.2f}.")
print(f"It leads '{firm.runner_up}' by {firm.lead:.4f} (Monte Carlo error {firm.lead_error:.4f}).")
