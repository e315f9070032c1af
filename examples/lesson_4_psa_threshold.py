# %% [markdown]
# # Lesson 4. The PSA's flag, worked by hand
#
# A judge sees a warning flag for anyone with 4 or more points on a risk score. Where should that
# cutoff be, and why do the criteria disagree?
#
# **Aims.** After this lesson you can:
#
# - turn bounds from a real study into a table of rules against worlds;
# - work out from it what maximin, minimax regret and a Bayesian choose;
# - read those choices off the gain curve.
#
# **Reading.** Ben-Michael, Greiner, Imai and Jiang (2025), "Safe policy learning through
# extrapolation", sections 2, 4 and 5.2.
#
# ## The trial
#
# The Public Safety Assessment (PSA) scores people who have been arrested. One of its scores counts
# points for the risk of new violent criminal activity (NVCA), which is measured as a new arrest for
# a violent offence. In Dane County, Wisconsin, a trial decided at random whether the judge saw the
# PSA. The public data are interim, and serve only to illustrate methods.
#
# This lesson uses those data if `probsafe fetch` has downloaded them, and otherwise a simulated
# trial. The numbers differ, but the text is true of both.

# %%
from dataclasses import replace
from itertools import product
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import probsafe as ps

PICTURES = Path("out")
PICTURES.mkdir(exist_ok=True)

try:
    cases = ps.psa.load_dane()
except FileNotFoundError:
    cases = ps.psa.simulate()
print(cases.attrs["source"])

# %% [markdown]
# A flag can keep someone in jail, so it has a cost. We count a flag as −1 and a violent arrest as
# −5. That is a value judgement, which the exercises vary. Action 0 is "no flag", and action 1 is
# "flag".
#
# An action's **effect** is the rate of violent arrests when the judge sees it, less the rate when
# the judge sees no PSA. The trial randomised the showing, but not the flag. So it gives the effect
# of "no flag" below 4 points and of "flag" from 4 up, and leaves the rest open, as in lesson 3.
#
# The model class is again Lipschitz. Each action has its own limit: as in the reading, it is three
# times the steepest slope seen under that action. Each observed effect now has a band, and the
# bands are wide enough that all hold at once with 80% confidence. The bounds on the unobserved
# effects start from the ends of those bands. The observed effects themselves are still taken as
# exact, a shortcut to which lesson 6 returns.

# %%
COST = 5
problem = ps.psa.nvca_threshold(cases, cost=COST)
result = ps.compare(problem, [ps.Maximin(), ps.MinimaxRegret(), ps.PosteriorExpectedUtility()])
picture = ps.plots.identified_set(result)
plt.savefig(PICTURES / "lesson_4_bounds.png")

# %% [markdown]
# You can check a bound by hand. The effect of "no flag" was last seen at 3 points. At 4 points it
# can be as high as the top of that band plus the limit, and each further point adds the limit
# again. The lower bounds mirror this, except where the rate would have to fall below zero. The
# flag's own limit is larger, so its bars are taller.

# %%
limits = ps.diagnostics.constants(problem)["stated"]  # by action
no_flag = ps.plots.data(picture).query("action == 0").set_index("cell")  # a cell is its points
top = no_flag.at[3, "band_high"]
assert np.allclose(no_flag.loc[4:, "upper"], top + limits[0] * np.array([1, 2, 3]))
assert limits[1] > limits[0]
print(f"The limits are {limits[0]:.3f} for no flag, and {limits[1]:.3f} for the flag.")
print(f"The band at 3 points ends at {top:.3f}, so the bound at 4 is {top + limits[0]:.3f}.")

# %% [markdown]
# ## Step 1. What a change gains in each cell
#
# Removing one person's flag saves 1, and costs 5 times the rise in their chance of a violent
# arrest. Gains are counted in flags per 1,000 cases, so in a cell that holds $n$ of those 1,000:
#
# $$
# \text{gain} = n \, \big[ 1 - 5 \, (\text{effect of no flag} - \text{effect of flag}) \big].
# $$
#
# The effect of "no flag" is known only within bounds. Its upper bound gives the **low** gain, and
# its lower bound gives the **high** gain.

# %%
FLAGGED = [4, 5, 6]
bounds = problem.bounds.set_index(["action", "cell"])
cells = pd.DataFrame(
    {
        "n": 1000 * problem.cells["n"] / len(cases),
        "flag": bounds.loc[1, "lower"],
        "no flag, lower": bounds.loc[0, "lower"],
        "no flag, upper": bounds.loc[0, "upper"],
    }
).loc[FLAGGED]
cells["low"] = cells["n"] * (1 - COST * (cells["no flag, upper"] - cells["flag"]))
cells["high"] = cells["n"] * (1 - COST * (cells["no flag, lower"] - cells["flag"]))
cells.rename_axis("points").round(3)

# %% [markdown]
# Removing the flag at 4 points gains even at the low end. At 5 and at 6 points, further from any
# unflagged case, it may gain or lose. Adding a flag below 4 points loses in every world, so we can
# leave the lower cutoffs out.

# %%
assert cells.at[4, "low"] > 0
assert (cells.loc[[5, 6], "low"] < 0).all()
assert (cells["high"] > 0).all()
assert (problem.gain_bounds()[1][:4, 1] < 0).all()  # the high gains of a flag at 0 to 3 points

# %% [markdown]
# ## Step 2. Rules against worlds
#
# Four rules remain. The cutoff 4 is today's, and the cutoff 7 flags no one. By default probsafe
# lets each cell be at its low or its high end whatever the others do, which makes eight extreme
# worlds. In the world `HLL`, the gain is high at 4 points, and low at 5 and at 6. A rule's gain is
# the sum over the cells whose flag it removes. This is a payoff table like that of lesson 1.
#
# Some of these worlds change faster than the model class allows. Including them is a cautious
# simplification: it can only lower a worst case or raise a regret. `Ambiguity(sharp=True)` leaves
# them out, and here that changes neither choice below.

# %%
CUTOFFS = pd.Index([4, 5, 6, 7], name="cutoff")


def gain_of_each_cutoff(cell_gains):
    return pd.Series([0, *np.cumsum(cell_gains)], index=CUTOFFS)


gains = pd.DataFrame(index=CUTOFFS)
for world in product("LH", repeat=3):
    is_low = np.array(world) == "L"
    gains["".join(world)] = gain_of_each_cutoff(np.where(is_low, cells["low"], cells["high"]))
gains.round(1)

# %% [markdown]
# ## Step 3. Maximin
#
# The world `LLL` is the worst for every rule, so maximin reads that column alone. It removes the
# flag at 4 points, where the low gain is positive, and stops there. It chooses the cutoff 5.

# %%
worst_case = gains.min(axis=1)
assert (worst_case == gains["LLL"]).all()
assert worst_case.idxmax() == result["maximin"].policy.cutoff == 5
assert np.isclose(worst_case.max(), 1000 * result["maximin"].value)

# %% [markdown]
# ## Step 4. Minimax regret
#
# Subtract each entry from the best of its column, and find each row's greatest regret.

# %%
regrets = gains.max() - gains
max_regret = regrets.max(axis=1)
assert max_regret.idxmin() == result["minimax_regret"].policy.cutoff
assert np.isclose(max_regret.min(), 1000 * result["minimax_regret"].value)

sharp = replace(problem, ambiguity=ps.Ambiguity(sharp=True))
for criterion in (ps.Maximin(), ps.MinimaxRegret()):
    assert criterion.decide(sharp).policy == result[criterion.name].policy

regrets.assign(greatest=max_regret).round(1)

# %% [markdown]
# Minimax regret goes further than maximin, and the cell at 5 points shows why. Removing that flag
# could lose a little or gain a lot. Maximin sees only the possible loss. Minimax regret sets it
# against the gain that could be missed, which is several times as large.

# %%
assert max_regret.idxmin() > 5
assert cells.at[5, "high"] > 3 * abs(cells.at[5, "low"])

# %% [markdown]
# You need not list the worlds to see which one a criterion fears. A decision's `working` shows it,
# with the rival rule that would do best there. Below is a row for each cell in which the two rules
# differ. At 5 points, our rule's `action` is no flag and the `rival`'s is a flag. `under_action`
# and `under_rival` are their effects in the feared world. The `gain` is step 1's low gain, divided
# by 1,000. Together the rows' gains make minus the regret.

# %%
working = result["minimax_regret"].working
feared = working.query("action != rival").set_index("cell")
assert feared.loc[5, ["action", "rival"]].tolist() == [0, 1]
assert np.allclose(1000 * feared["gain"], cells.loc[feared.index, "low"])
assert np.isclose(feared["gain"].sum(), -result["minimax_regret"].value)
print("The rival:", working.attrs["rival"])
feared[["action", "rival", "under_action", "under_rival", "gain"]].round(3)

# %% [markdown]
# ## Step 5. The Bayesian
#
# A Bayesian puts a prior on all the worlds of the model class, and updates it with the data to get
# a **posterior**. The default prior expects effects to change smoothly along the score. The
# computer draws worlds from the posterior, and averaging over them gives one gain for each cell.
#
# The Bayesian does not use step 1's table, and does not take the observed effects as exact. The
# flag's estimate at 6 points rests on fewer than 25 cases, so the posterior pulls it toward its
# neighbours. A posterior mean can therefore lie outside step 1's range.

# %%
draws = 1000 * problem.gain_draws()  # [draw, cell, action]
cells["posterior mean"] = draws[:, FLAGGED, 0].mean(axis=0)
assert problem.cells.at[6, "n"] < 25
cells[["low", "high", "posterior mean"]].rename_axis("points").round(1)

# %% [markdown]
# The mean gain is positive in all three cells. So the Bayesian removes every flag, and chooses the
# cutoff 7.

# %%
expected = gain_of_each_cutoff(cells["posterior mean"])
assert (cells["posterior mean"] > 0).all()
assert expected.idxmax() == result["posterior_expected_utility"].policy.cutoff == 7

pd.DataFrame({"worst case": worst_case, "greatest regret": max_regret, "mean": expected}).round(1)

# %% [markdown]
# ## The gain curve
#
# One picture holds the three calculations. For each cutoff it shows the range of the gain, from the
# column `LLL` to the column `HHH`, and the posterior. Maximin takes the highest lower end, and the
# Bayesian takes the highest mean. Regret compares two rules in the same world, so you need the
# table of step 4 to find its choice.

# %%
curve = ps.plots.data(ps.plots.gain_curve(result)).set_index("cutoff").loc[CUTOFFS]
assert np.allclose(1000 * curve[["worst_case", "best_case"]], gains[["LLL", "HHH"]])
plt.savefig(PICTURES / "lesson_4_gain_curve.png")

# %% [markdown]
# ## Conclusion
#
# At this cost all three criteria raise the cutoff. They agree where the gain has one sign in every
# world, and can differ where it does not.

# %%
for name, decision in result.items():
    print(f"{name}: {decision.policy}")

# %% [markdown]
# ## Exercises
#
# 1. Use the table of step 1 to find the cost of a violent arrest above which maximin keeps today's
#    cutoff.
# 2. Can maximin's worst case be negative at any cost? Can minimax regret's?
#    `ps.psa.nvca_threshold(cases, cost)` gives the problem at another cost, and
#    `problem.evaluate(rule)` gives a rule's worst case.
# 3. Which cutoff does Hurwicz choose with an optimism of one half? Use the table of step 2.

# %% [markdown]
# ### Answer 1
#
# The low gain at 4 points is zero when the cost is 1 divided by the greatest possible rise in
# arrests there. The low gains at 5 and 6 points are negative already, so they cannot help.

# %%
breakeven = 1 / (cells.at[4, "no flag, upper"] - cells.at[4, "flag"])
for cost, cutoff in {0.99 * breakeven: 5, 1.01 * breakeven: 4}.items():
    assert ps.Maximin().decide(ps.psa.nvca_threshold(cases, cost)).policy.cutoff == cutoff
print(f"Maximin keeps today's cutoff once a violent arrest is as bad as {breakeven:.1f} flags.")

# %% [markdown]
# ### Answer 2
#
# Maximin's cannot, because today's rule is on offer and gains exactly 0 in every world. Minimax
# regret's can: it accepts a possible loss to avoid missing a larger gain. `ps.sweep` solves the
# problem for many utilities at once.

# %%
utilities = {cost: ps.Utility({"nvca": -cost}, {1: -1}) for cost in range(1, 21)}
swept = ps.sweep(problem, [ps.Maximin(), ps.MinimaxRegret()], utility=utilities)
lowest = swept.groupby("criterion")["worst_case"].min()
assert lowest["minimax_regret"] < 0 <= lowest["maximin"]

swept["cutoff"] = [rule.cutoff for rule in swept["policy"]]
ps.plots.sweep(swept, y="cutoff").set_xlabel("cost of a violent arrest, in flags")
plt.savefig(PICTURES / "lesson_4_costs.png")

# %% [markdown]
# ### Answer 3
#
# It takes the cutoff with the best average of the columns `LLL` and `HHH`.

# %%
midpoint = gains[["LLL", "HHH"]].mean(axis=1)
assert midpoint.idxmax() == ps.Hurwicz(optimism=0.5).decide(problem).policy.cutoff
midpoint.to_frame("midpoint").round(1)
