# %% [markdown]
# # Lesson 5. Your own criterion and model class
#
# **Question.** You half trust the posterior. Can you decide like someone who does?
#
# Hodges and Lehmann's rule mixes the expected gain with the worst case. A criterion sees only gains
# as [cell, action], so it needs to know nothing of the data, the model or the rules.

# %%
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import probsafe as ps

PICTURES = Path("out")
PICTURES.mkdir(exist_ok=True)


@dataclass(frozen=True)
class HodgesLehmann(ps.Criterion):
    """Weigh the expected gain by one's trust in the prior, and the worst case by the rest."""

    trust: float = 0.5

    def decide(self, problem: ps.DecisionProblem) -> ps.Decision:
        worst, _ = problem.gain_bounds()
        expected = problem.gain_draws().mean(axis=0)
        return problem.maximize(self.trust * expected + (1 - self.trust) * worst)


# %% [markdown]
# It decides on the payoff table of lesson 1,

# %%
payoffs = pd.DataFrame({"flood": [5, 3, 0], "dry": [5, 8, 10]}, index=["wall", "pumps", "wait"])
HodgesLehmann(0.6).decide(ps.PayoffTable(payoffs, [0.2, 0.8]))

# %% [markdown]
# and on the PSA trial, beside the others.

# %%
try:
    cases = ps.psa.load_dane()
except FileNotFoundError:
    cases = ps.psa.simulate()
print(cases.attrs["source"])

problem = ps.psa.nvca_threshold(cases, cost=10)
others = [ps.Maximin(), ps.MinimaxRegret(), ps.PosteriorExpectedUtility()]
result = ps.compare(problem, [*others, HodgesLehmann()])
result.table.round(3)

# %%
ps.plots.criteria(result)
plt.savefig(PICTURES / "lesson_5_criteria.png")

trusts = np.linspace(0, 1, 21)
cutoffs = [HodgesLehmann(trust).decide(problem).policy.cutoff for trust in trusts]
_, ax = plt.subplots()
ax.step(trusts, cutoffs, where="mid")
ax.set(xlabel="trust in the prior", ylabel="cutoff")
plt.savefig(PICTURES / "lesson_5_trust.png")

# %% [markdown]
# ## Your own model class
#
# You also believe that a flag can only prevent arrests, and prevents more where the risk is higher.
# A model class is such beliefs, as linear restrictions on the effects `f[cell, action]`.


# %%
class HelpsMoreAtHigherRisk(ps.ModelClass):
    """A flag never adds arrests, and prevents no fewer at a higher score."""

    def restrictions(self, cells, f):
        flag = [f[cell, 1] - f[cell, 0] for cell in range(len(cells))]  # by rising score
        yield flag[0] <= 0
        for lower, higher in pairwise(flag):
            yield higher <= lower


ps.testing.check_model_class(HelpsMoreAtHigherRisk())
narrower = replace(problem, model=problem.model & HelpsMoreAtHigherRisk())

# %% [markdown]
# No one with 3 points was ever flagged. How much could flagging them lose, with and without it?

# %%
one_lower = ps.ThresholdRule("nvca_points", 3)
problems = {"Lipschitz": problem, "with yours": narrower}
judged = pd.DataFrame([own.evaluate(one_lower) for own in problems.values()], list(problems))
judged[["worst_case", "best_case"]].round(3)

# %% [markdown]
# ## Conclusion

# %%
for cutoff, own in pd.Series(trusts).groupby(cutoffs):
    print(f"It chooses the cutoff {cutoff} at a trust from {own.min():.2f} to {own.max():.2f}.")
before, after = judged["worst_case"]
print(f"Your class lifts the worst case of a cutoff of 3 from {before:.2f} to {after:.2f}.")

# %% [markdown]
# ## Exercises
#
# 1. Which built-in criteria does it equal at a trust of 0 and of 1?
# 2. Write maximax, which looks only at the best case. Which built-in criterion is that?
# 3. Which built-in class says "a flag never adds arrests"? Does adding it change your bounds?

# %% [markdown]
# ### Answer 1
#
# Maximin, and posterior expected utility.

# %%
assert cutoffs[0] == result["maximin"].policy.cutoff
assert cutoffs[-1] == result["posterior_expected_utility"].policy.cutoff

# %% [markdown]
# ### Answer 2
#
# Hurwicz with an optimism of 1.


# %%
class Maximax(ps.Criterion):
    def decide(self, problem: ps.DecisionProblem) -> ps.Decision:
        return problem.maximize(problem.gain_bounds()[1])


assert Maximax().decide(problem) == ps.Hurwicz(optimism=1).decide(problem)

# %% [markdown]
# ### Answer 3
#
# It is `Effect(high=0)`. Your class implies it, so adding it changes nothing.

# %%
again = replace(narrower, model=narrower.model & ps.Effect(high=0))
assert np.allclose(again.bounds[["lower", "upper"]], narrower.bounds[["lower", "upper"]], atol=1e-6)
