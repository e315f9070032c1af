# %% [markdown]
# # Lesson 2. Ellsberg's urn
#
# Why not always choose some probabilities, and maximise expected utility?
#
# **Aims.** After this lesson you can:
#
# - tell risk, where the probabilities are known, from ambiguity, where they are not;
# - show that no single prior gives the choices that many people make about Ellsberg's urn;
# - decide with a set of priors, by maxmin expected utility and by its Hurwicz and regret forms.
#
# **Reading.** Ellsberg (1961), "Risk, ambiguity, and the Savage axioms", has the urn. Gilboa and
# Schmeidler (1989), "Maxmin expected utility with non-unique prior", give axioms for the criterion.
#
# ## Two choices
#
# An urn holds 90 balls. Thirty are red. The other 60 are black or yellow, and you are not told how
# many of each. One ball is drawn, and a bet pays 90 if it names that ball's colour.
#
# Before you read on, make two choices. First, would you bet on red or on black? Second, would you
# bet on "red or yellow" or on "black or yellow"?

# %%
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from criteria import Hurwicz, Maximin, MinimaxRegret, PayoffTable

PICTURES = Path("out")
PICTURES.mkdir(exist_ok=True)

bets = pd.DataFrame(
    [[90, 0, 0], [0, 90, 0], [90, 0, 90], [0, 90, 90]],
    index=["on red", "on black", "on red or yellow", "on black or yellow"],
    columns=["red", "black", "yellow"],
)
first = bets.loc[["on red", "on black"]]
second = bets.loc[["on red or yellow", "on black or yellow"]]
bets

# %% [markdown]
# Many people bet on red, and then on "black or yellow". Each time they take the bet whose chance
# they know: one third, and then two thirds. They prefer **risk** to **ambiguity**.
#
# ## No single prior gives those choices
#
# A **prior** gives each state a probability. With $b$ black balls, the four bets are worth 30, $b$,
# $90 - b$ and 60 on average. Red beats black only if $b < 30$. "Black or yellow" beats "red or
# yellow" only if $b > 30$. No $b$ does both. Being unsure of $b$ does not help, since only its mean
# would count.


# %%
def urn(black):
    """The probabilities of red, black and yellow."""
    return np.array([30, black, 60 - black]) / 90


worth = pd.DataFrame([bets @ urn(black) for black in range(61)]).round(9)
prefers_red = worth["on red"] > worth["on black"]
prefers_black_or_yellow = worth["on black or yellow"] > worth["on red or yellow"]
assert not (prefers_red & prefers_black_or_yellow).any()

worth.plot(style=["-", "--", ":", "-."], xlabel="black balls", ylabel="expected payoff")
plt.savefig(PICTURES / "lesson_2_urns.png")

# %% [markdown]
# The second pair of bets is the first pair with 90 added on yellow. Savage's **sure-thing
# principle** says that a state in which two acts pay the same cannot affect the choice between
# them. Expected utility obeys that principle, and the usual choices break it.
#
# ## Maxmin expected utility
#
# Keep every prior that fits what you were told. Score a bet by its least expected payoff over that
# set, and take the best score. This is **maxmin expected utility**: lesson 1's maximin, on a table
# whose columns are priors. The literature spells this one "maxmin". The two extreme urns are
# enough, because every other urn is a mixture of them, and a straight line is lowest at one of its
# ends.

# %%
priors = {"no black": urn(0), "all black": urn(60)}
Maximin().decide(PayoffTable(bets, priors=priors)).working

# %% [markdown]
# Red guarantees 30 on average where black guarantees 0. "Black or yellow" guarantees 60 where "red
# or yellow" guarantees 30. These are the usual choices. They come about because each bet is judged
# by a different urn, the one that is worst for it.


# %%
def both_choices(criterion, priors):
    return [criterion.decide(PayoffTable(pair, priors=priors)).policy for pair in (first, second)]


USUAL = ["on red", "on black or yellow"]
assert both_choices(Maximin(), priors) == USUAL

# %% [markdown]
# ## The Hurwicz form
#
# The **Hurwicz** criterion puts a weight $h$, the optimism, on the best prior and $1 - h$ on the
# worst. Black is then worth $60h$ against red's 30. Below $h = 1/2$ it makes the usual choices.
# Above that it takes the ambiguous bet both times, which no single prior explains either.

# %%
by_optimism = {h: both_choices(Hurwicz(optimism=h), priors) for h in (0.0, 0.4, 0.6, 1.0)}
assert by_optimism[0.0] == by_optimism[0.4] == USUAL
assert by_optimism[0.6] == by_optimism[1.0] == ["on black", "on red or yellow"]
pd.DataFrame(by_optimism, index=["first choice", "second choice"]).T.rename_axis("optimism")

# %% [markdown]
# ## The regret form
#
# Under each prior, a bet's regret is how far its expected payoff falls short of the other bet's.
# Adding 90 on yellow to both bets changes no regret, so the two choices have the same regret table.
# Minimax regret therefore cannot prefer red and then "black or yellow". Here it is indifferent:
# each bet can be 30 behind.

# %%
regrets = [
    MinimaxRegret().decide(PayoffTable(pair, priors=priors)).working for pair in (first, second)
]
assert np.allclose(regrets[0], regrets[1])
assert np.allclose(regrets[0]["max_regret"], 30)
pd.concat(regrets)

# %% [markdown]
# ## Conclusion
#
# A set of priors can express what one prior cannot: that some chances are known and others are not.
# It does not settle the choice, since we still need a criterion. In the next lesson, data take the
# place of the urn. They fix some probabilities, and leave others open.
#
# ## Exercises
#
# 1. You learn that there are between 25 and 55 black balls. What do maxmin expected utility and
#    minimax regret choose now?
# 2. A fair coin decides whether you bet on black or on yellow. What does maxmin expected utility
#    make of that, compared with either bet alone?

# %% [markdown]
# ### Answer 1
#
# Maxmin expected utility still makes the usual choices, since black guarantees only 25. Minimax
# regret takes black, and then "black or yellow". Black can be 5 behind, but red can be 25 behind.

# %%
narrower = {"25 black": urn(25), "55 black": urn(55)}
assert both_choices(Maximin(), narrower) == USUAL
assert both_choices(MinimaxRegret(), narrower) == ["on black", "on black or yellow"]
MinimaxRegret().decide(PayoffTable(first, priors=narrower)).working

# %% [markdown]
# ### Answer 2
#
# Each bet alone guarantees 0. The coin pays 45 on average on either colour, which is worth 30 in
# every urn. A mixture of two acts can thus beat both, which never happens under one prior.

# %%
hedged = pd.DataFrame(
    [[0, 90, 0], [0, 0, 90], [0, 45, 45]], ["on black", "on yellow", "the coin"], bets.columns
)
hedge = Maximin().decide(PayoffTable(hedged, priors=priors))
assert np.allclose(hedge.working["worst_case"], [0, 0, 30])
hedge.working
