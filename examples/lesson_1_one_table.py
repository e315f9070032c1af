# %% [markdown]
# # Lesson 1. One table, several answers
#
# **Question.** Three careful people read the same payoff table. Must they choose the same act?
#
# A town decides how to guard against next year's flood. Rows are acts, columns are states of the
# world, and more is better. The numbers are made up.

# %%
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from criteria import Maximin, MinimaxRegret, PayoffTable, PosteriorExpectedUtility

PICTURES = Path("out")
PICTURES.mkdir(exist_ok=True)

payoffs = pd.DataFrame({"flood": [5, 3, 0], "dry": [5, 8, 10]}, index=["wall", "pumps", "wait"])
table = PayoffTable(payoffs, probabilities={"flood": 0.2, "dry": 0.8})
table

# %% [markdown]
# Maximin reads each row's worst entry.

# %%
Maximin().decide(table)

# %% [markdown]
# Minimax regret first subtracts each entry from its column's best.

# %%
MinimaxRegret().decide(table)

# %% [markdown]
# Expected utility needs what the other two do without: the probability of a flood.

# %%
PosteriorExpectedUtility().decide(table)

# %%
chance = np.linspace(0, 1, 101)
_, ax = plt.subplots()
for (act, row), style in zip(payoffs.iterrows(), ["-", "--", ":"], strict=True):
    ax.plot(chance, chance * row["flood"] + (1 - chance) * row["dry"], style, label=act)
ax.set(xlabel="probability of a flood", ylabel="expected payoff")
ax.legend()
plt.savefig(PICTURES / "lesson_1_expected_payoff.png")

# %% [markdown]
# ## An act that nobody chooses can change the choice
#
# Regret is measured against the best act of each state. Add a bet that pays well in a flood and is
# ruinous otherwise, and that yardstick moves.

# %%
with_bet = PayoffTable(pd.concat([payoffs, pd.DataFrame({"flood": 12, "dry": -9}, ["bet"])]))
swayed = MinimaxRegret().decide(with_bet)
swayed

# %% [markdown]
# ## Why minimax regret randomises
#
# With only `wall` and `wait`, each act is regretted in one state. Tossing a coin between them
# lowers the expected regret in whichever state is worse.

# %%
two_acts = PayoffTable(payoffs.loc[["wall", "wait"]])
single = MinimaxRegret().decide(two_acts)
mixed = MinimaxRegret(randomize=True).decide(two_acts)
mixed

# %%
regret = single.working[["flood", "dry"]]
_, ax = plt.subplots()
for state, style in zip(regret, ["-", "--"], strict=True):
    mixture = chance * regret.at["wall", state] + (1 - chance) * regret.at["wait", state]
    ax.plot(chance, mixture, style, label=state)
ax.plot(mixed.working.at["wall", "probability"], mixed.value, "ko", label="the lottery")
ax.set(xlabel="probability of building the wall", ylabel="expected regret")
ax.legend()
plt.savefig(PICTURES / "lesson_1_lottery.png")

# %% [markdown]
# ## Conclusion

# %%
criteria = (Maximin(), MinimaxRegret(), PosteriorExpectedUtility())
choices = {criterion.name: criterion.decide(table).policy for criterion in criteria}
print(f"One table gave {len(set(choices.values()))} answers: {choices}.")
print(f"Adding the bet moved minimax regret from {choices['minimax_regret']} to {swayed.policy}.")
print(f"A lottery cut the greatest regret from {single.value:g} to {mixed.value:g}.")

# %% [markdown]
# ## Exercises
#
# 1. Above which probability of a flood does expected utility stop choosing `wait`?
# 2. Does the bet change maximin's choice too? Why?

# %% [markdown]
# ### Answer 1
#
# `wait` is worth $10(1 - p)$ and `pumps` $8 - 5p$. They meet at $p = 0.4$.

# %%
below, above = (
    PosteriorExpectedUtility().decide(PayoffTable(payoffs, [p, 1 - p])) for p in (0.39, 0.41)
)
assert (below.policy, above.policy) == ("wait", "pumps")

# %% [markdown]
# ### Answer 2
#
# No. An act's worst case depends on its own row alone, so a new act matters only if it wins.

# %%
assert Maximin().decide(with_bet).policy == choices["maximin"]
