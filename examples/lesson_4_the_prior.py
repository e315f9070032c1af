# %% [markdown]
# # Lesson 4. What the prior decides
#
# **Question.** A posterior gives one number where the bounds give a range. Where does the extra
# precision come from?
#
# We fit the PSA threshold twice. One prior expects an unobserved action to continue the trend
# that was seen. The other spreads it evenly over all that the model class allows.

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

problem = ps.psa.nvca_threshold(cases, cost=10)
criteria = {
    name: ps.PosteriorExpectedUtility(prior=ps.Prior(extrapolate=name), name=name)
    for name in ("continue", "uniform")
}
result = ps.compare(problem, criteria.values())
fits = {name: decision.idata for name, decision in result.items()}

# %% [markdown]
# The flag's effect is observed in cells 4 and up. There the two posteriors agree, and below they
# part.

# %%
for name, idata in fits.items():
    az.plot_forest(idata, var_names=["effect"], coords={"action": [1]}, combined=True)
    plt.xlim(-0.2, 1)
    plt.suptitle(f"The flag's effect, extrapolate={name!r}")
    plt.savefig(PICTURES / f"lesson_4_{name}.png", bbox_inches="tight")

# %%
spread = {name: ps.diagnostics.prior_spread(problem, each) for name, each in criteria.items()}
spread["uniform"].query("action == 1").round(3)

# %% [markdown]
# ## The data cannot choose between them
#
# Leave-one-out cross-validation (LOO) asks how well each fit predicts the observed counts. Both
# priors say the same about those, so LOO is blind to the very thing on which they differ.

# %%
az.compare(fits).iloc[:, :5]

# %% [markdown]
# ## Conclusion

# %%
moved = np.abs(spread["continue"]["posterior_mean"] - spread["uniform"]["posterior_mean"])
seen = spread["continue"]["observed"]
print(f"The prior moved an observed effect by at most {moved[seen].max():.3f},")
print(f"and an unobserved one by up to {moved[~seen].max():.3f}.")
for name, decision in result.items():
    print(f"Under {name!r}: {decision.policy}, for an expected gain of {decision.value:+.3f}.")

# %% [markdown]
# ## Exercises
#
# 1. `RobustBayes` takes the worst case for what is not identified. Does its choice depend on how
#    the prior extrapolates?
# 2. Ask for at most a 1% chance of being worse than today. What can that cost?

# %% [markdown]
# ### Answer 1
#
# No. It reads only the identified part of each draw.

# %%
first, second = (ps.RobustBayes(prior=each.prior).decide(problem) for each in criteria.values())
assert first.policy == second.policy
assert abs(first.value - second.value) < 0.005

# %% [markdown]
# ### Answer 2
#
# At most the whole expected gain, since today's rule always meets the limit.

# %%
careful = ps.PosteriorExpectedUtility(max_prob_worse=0.01).decide(problem)
assert 0 <= careful.value <= result["continue"].value
assert problem.evaluate(careful.policy, idata=careful.idata)["prob_worse"] <= 0.01
