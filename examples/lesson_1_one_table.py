# %% [markdown]
# # Lesson 1. One table, several answers
#
# Three careful people read the same payoff table. Must they choose the same act?
#
# **Aims.** After this lesson you can:
#
# - work out maximin, minimax regret and expected utility by hand;
# - say what each of them needs to know;
# - show that minimax regret depends on which other acts are on offer.
#
# **Reading.** Savage (1951), "The theory of statistical decision", is the source of minimax regret.
# Stoye (2012), "New perspectives on statistical decisions under ambiguity", surveys the criteria.
#
# ## The table
#
# A town decides how to guard against next year's flood. Each row is an **act** that it can choose.
# Each column is a **state of the world**, which it cannot choose. The entries are made-up payoffs,
# and more is better. Each is a **utility**: a number for how good the result is. A **criterion** is
# a way to get from such a table to a choice. The package `criteria`, which comes with probsafe, has
# the usual ones.

# %%
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from criteria import Maximin, MinimaxRegret, PayoffTable, PosteriorExpectedUtility

PICTURES = Path("out")
PICTURES.mkdir(exist_ok=True)

payoffs = pd.DataFrame({"flood": [5, 3, 0], "dry": [5, 8, 10]}, index=["wall", "pumps", "wait"])
payoffs

# %% [markdown]
# ## Maximin
#
# **Maximin** finds each act's worst payoff, and takes the act for which that is greatest. The wall
# pays 5 whatever happens, and each other act can pay less. A decision's `policy` is the chosen act,
# its `value` is the criterion's score for that act, and `working` is the calculation.
#
# Throughout the course, an `assert` line checks what the text has just claimed.

# %%
cautious = Maximin().decide(PayoffTable(payoffs))
assert (cautious.policy, cautious.value) == ("wall", 5)
cautious.working

# %% [markdown]
# ## Minimax regret
#
# An act's **regret** in a state is how far it falls short of the best act for that state. In a dry
# year the wall pays 5 where waiting pays 10, so its regret is 5. **Minimax regret** takes the act
# whose greatest regret is least. The pumps are best in neither state, but never more than 2 behind.

# %%
regrets = payoffs.max() - payoffs
least_regret = MinimaxRegret().decide(PayoffTable(payoffs))
assert (least_regret.working[["flood", "dry"]] == regrets).all(axis=None)
assert (least_regret.policy, least_regret.value) == ("pumps", 2)
least_regret.working

# %% [markdown]
# ## Expected utility
#
# **Expected utility** weighs each payoff by its state's probability, so it needs something that the
# other two do without. If a flood has the probability 0.2, waiting is worth 0.2 × 0 + 0.8 × 10 = 8,
# which beats the other acts. The class is called `PosteriorExpectedUtility` because from lesson 4
# on, the probabilities will have been updated by data.

# %%
believed = PayoffTable(payoffs, probabilities={"flood": 0.2, "dry": 0.8})
bayesian = PosteriorExpectedUtility().decide(believed)
assert (bayesian.policy, bayesian.value) == ("wait", 8)
bayesian.working[["flood", "dry", "expected_value"]]

# %% [markdown]
# Each act's expected payoff is a straight line in the probability of a flood, and expected utility
# takes the highest line. Each of the three acts is best for some probability.

# %%
chance = np.linspace(0, 1, 101)
expected = pd.DataFrame(np.c_[chance, 1 - chance] @ payoffs.T.to_numpy(), chance, payoffs.index)
assert set(expected.idxmax(axis=1)) == {"wall", "pumps", "wait"}
expected.plot(style=["-", "--", ":"], xlabel="probability of a flood", ylabel="expected payoff")
plt.savefig(PICTURES / "lesson_1_expected_payoff.png")

# %% [markdown]
# ## An act that nobody chooses can change the choice
#
# Add a bet that pays 12 in a flood and loses 9 otherwise. It is now the best act in a flood, so
# every other act's regret in that state rises by 7. Minimax regret does not take the bet, yet it
# moves from the pumps to the wall. This is the usual objection to it.

# %%
bet = pd.DataFrame({"flood": [12], "dry": [-9]}, index=["bet"])
with_bet = PayoffTable(pd.concat([payoffs, bet]))
swayed = MinimaxRegret().decide(with_bet)
assert (swayed.working["flood"].drop("bet") == regrets["flood"] + 7).all()
assert swayed.policy == "wall"
swayed.working

# %% [markdown]
# ## Conclusion
#
# One table gave three answers, and nobody made a mistake. Maximin asks what an act guarantees.
# Minimax regret asks how far it can fall behind. Expected utility asks what it gives on average,
# and needs probabilities. The next lesson is about having some of those, but not all.
#
# ## Exercises
#
# 1. Above which probability of a flood does expected utility stop choosing `wait`?
# 2. Does the bet change maximin's choice too? Why?
# 3. The town has no wall today, so measure each act by its gain over `wait`, state by state. Which
#    act does maximin choose now? Does minimax regret change?

# %% [markdown]
# ### Answer 1
#
# With a probability $p$ of a flood, `wait` is worth $10(1 - p)$ and `pumps` is worth $8 - 5p$. They
# meet at $p = 0.4$.

# %%
for flood, act in {0.39: "wait", 0.41: "pumps"}.items():
    assert PosteriorExpectedUtility().decide(PayoffTable(payoffs, [flood, 1 - flood])).policy == act

# %% [markdown]
# ### Answer 2
#
# No. An act's worst case depends on its own row alone, so a new act matters only if it wins.

# %%
assert Maximin().decide(with_bet).policy == "wall"

# %% [markdown]
# ### Answer 3
#
# Maximin now waits. Today's act, the **status quo**, gains exactly 0 in every state, and each other
# act loses in a dry year. Regrets are differences within a column, so they do not change. In the
# later lessons, probsafe measures every rule in this way, by its gain over the status quo.

# %%
against_today = PayoffTable(payoffs, status_quo="wait")
assert Maximin().decide(against_today).policy == "wait"
assert MinimaxRegret().decide(against_today).policy == "pumps"
Maximin().decide(against_today).working
