# %% [markdown]
# # Lesson 7. From ambiguity to evidence
#
# The data cannot certify any change. Must the rule stay as it is for ever?
#
# **Aims.** After this lesson you can:
#
# - tell sampling error, which more data of the same kind remove, from partial identification, which
#   they do not;
# - weigh what a pilot would teach against what it costs;
# - run the whole loop: analyse, plan a pilot, pool its data, and decide again.
#
# **Reading.** Raiffa and Schlaifer (1961), *Applied Statistical Decision Theory*, develop the value
# of sample information. Owen and Varian (2020), "Optimizing the tie-breaker regression
# discontinuity design", study experiments beside a cutoff.
#
# ## Today's rule
#
# A made-up hospital gives a home visit to each patient with a risk score of 7 or more. A
# readmission is as bad as 20 visits, so a visit pays if it lowers the risk by more than 0.05. In
# truth it lowers the risk by 0.02 times the score, so the best cutoff is 3. The hospital does not
# know that. It has last year's 4,000 patients, and assumes that under either action the risk
# changes by at most 0.08 for each point.
#
# `Ambiguity.joint()` counts a world as possible if it fits all the data nearly as well as the best
# one does. Unlike lesson 4's bounds, these allow for sampling error in the observed rates too.

# %%
from dataclasses import replace
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import probsafe as ps

PICTURES = Path("out")
PICTURES.mkdir(exist_ok=True)

today = ps.ThresholdRule("score", 7, actions=("letter", "visit"))


def patients(n, year, assign):
    """Simulate a year in which `assign` gives each patient an action."""
    rng = np.random.default_rng(year)
    cases = pd.DataFrame({"score": rng.integers(0, 10, n), "year": year})
    cases["action"] = assign(cases)
    risk = 0.1 + np.where(cases["action"] == "visit", 0.01, 0.03) * cases["score"]
    return cases.assign(readmitted=(rng.random(n) < risk).astype(int))


def true_gain(rule):
    """Per patient, over today's rule."""
    scores = np.arange(10)
    newly_visited = (scores >= rule.cutoff).astype(int) - (scores >= today.cutoff)
    return (newly_visited * (20 * 0.02 * scores - 1)).mean()


def study_of(cases, **design):
    return ps.Study(cases, covariates=["score"], outcomes=["readmitted"], baseline=today, **design)


assert max(range(11), key=lambda cutoff: true_gain(ps.ThresholdRule("score", cutoff))) == 3

first_year = patients(4000, year=1, assign=today.predict)
problem = ps.Problem(
    study_of(first_year),
    model=ps.Lipschitz(0.08),
    policies=ps.ThresholdClass("score"),
    utility=ps.Utility({"readmitted": -20}, {"visit": -1}, unit="visits"),
    ambiguity=ps.Ambiguity.joint(),
)

# %% [markdown]
# ## Step 1. Nothing is certified
#
# The Bayesian would visit more patients. But within the model class, every change could lose, so
# certified maximin keeps today's cutoff.

# %%
before = ps.compare(problem, [ps.CertifiedMaximin(), ps.PosteriorExpectedUtility()])
assert before["posterior_expected_utility"].policy.cutoff < today.cutoff
assert before["certified_maximin"].policy.cutoff == today.cutoff
before

# %%
ps.plots.gain_curve(before)
plt.savefig(PICTURES / "lesson_7_before.png")

# %% [markdown]
# Waiting will not help. Even 400,000 patients under today's rule certify nothing, because none of
# them shows what a visit does below a score of 7. The doubt is partial identification, and not
# sampling error.

# %%
waited = replace(problem, study=study_of(patients(400_000, year=1, assign=today.predict)))
assert ps.CertifiedMaximin().decide(waited).policy.cutoff == today.cutoff

# %% [markdown]
# ## Step 2. Plan a pilot
#
# A **pilot** gives another action, by lot, to some of the next patients. Choosing whom to include
# takes a guess at what will be found, and `plan_pilot` takes that guess from the posterior. The
# plan may take visits away as well as add them, since the best cutoff could be higher than today's.

# %%
SIZE = 8000
pilot = ps.plan_pilot(problem, SIZE)
pilot

# %% [markdown]
# The plan's figures are also attributes:
#
# - `value` is the **expected value of sample information**: how much better, per later patient, a
#   Bayesian expects to do by choosing after the pilot than by choosing now. The display gives it
#   per 1,000.
# - `cost` is the expected total loss on the patients whom the pilot moves, against today's rule. It
#   is negative here, a gain, because the posterior expects the extra visits to pay for themselves.
# - `worst_cost` is that loss in the worst possible world, where it is real.
# - `chance_certified` is the probability that some change can be certified afterwards.
#
# The cost is paid once, and the value comes with every later patient. Dividing one by the other
# says how many later patients repay the pilot. A Bayesian would run this one at once. A cautious
# hospital would ask whether the new rule will serve enough patients to repay the worst cost.

# %%
assert pilot.cost < 0 < pilot.worst_cost
assert pilot.value > 0
print(f"At worst it costs {pilot.worst_cost:,.0f} visits. It is worth {pilot.value:.2f} a patient.")
print(f"So about {round(pilot.worst_cost / pilot.value, -3):,.0f} later patients repay even that.")

# %% [markdown]
# ## Step 3. Run it
#
# `assign` draws each new patient's action. The hospital logs it, and waits for the outcomes. Some
# scores now show both actions, which fills part of lesson 3's empty table.

# %%
second_year = patients(SIZE, year=2, assign=lambda cases: pilot.assign(cases, seed=0))
counts = pd.crosstab(second_year["action"], second_year["score"])
assert (counts > 0).all().any()
counts

# %% [markdown]
# ## Step 4. Decide again
#
# We pool the two years. `action=` names the column of the actions that were really given.
# `periods=` lets the risk shift from one year to the next, so that a good year is not mistaken for
# an effect of the visits. The assumption and the utility stay as they were.

# %%
both_years = pd.concat([first_year, second_year])
informed = replace(problem, study=study_of(both_years, action="action", periods="year"))
after = ps.compare(informed, [ps.CertifiedMaximin()])
after

# %%
ps.plots.gain_curve(after)
plt.savefig(PICTURES / "lesson_7_after.png")

# %% [markdown]
# The range of each gain is far narrower than before. The line of certified gains is uneven, because
# each score's estimate has its own noise. It can run below the range, because it also allows for
# our picking the best of many rules.
#
# A lower cutoff is now certified, and it truly gains more than its certified gain. A certificate
# says that a rule beats today's, and not that it is the best. The pilot's noise can lead to a
# neighbour of the best cutoff, and the regret in the table is itself worked out from this sample.


# %%
def width_of_the_range(problem, rule):
    scored = problem.evaluate(rule)
    return scored["best_case"] - scored["worst_case"]


chosen = after["certified_maximin"]
assert width_of_the_range(informed, chosen.policy) < width_of_the_range(problem, chosen.policy) / 2
assert chosen.policy.cutoff < today.cutoff
assert true_gain(chosen.policy) > chosen.value > 0
print(f"{chosen.policy}: certified {chosen.value:+.3f}, truly {true_gain(chosen.policy):+.3f}.")
print(f"The best cutoff, 3, truly gains {true_gain(ps.ThresholdRule('score', 3)):+.3f}.")

# %% [markdown]
# ## Conclusion
#
# The criteria of this course are ways to act while the ambiguity lasts, and an experiment is the
# way to lessen it. The prior chose where to look, but the certified gain does not rest on the
# prior. Whether people may be given an action by lot is a value judgement that no figure settles.
#
# ## Exercises
#
# 1. Drop the assumption, and use `ps.Bounded()`. Is a change certified before the pilot? After it?
# 2. `pilot.table` has the same plan at other sizes. Is a pilot that is four times as large worth
#    four times as much?
# 3. Suppose that the visits had gone to whichever patients the nurses thought would benefit. Could
#    you still pass that column as `action=`?

# %% [markdown]
# ### Answer 1
#
# Not before, but after. Where a lot gave both actions, their difference is identified, and needs no
# model class. So the certified gain is about the same as with the assumption. It can even be a
# little higher, since each class weighs the samples in its own way, and so picks up other noise.

# %%
assert ps.CertifiedMaximin().decide(replace(problem, model=ps.Bounded())).value == 0
unassuming = ps.CertifiedMaximin().decide(replace(informed, model=ps.Bounded()))
assert unassuming.value > 0
assert abs(unassuming.value - chosen.value) < 0.05
print(f"Certified with the assumption: {chosen.value:.3f}. Without it: {unassuming.value:.3f}.")

# %% [markdown]
# ### Answer 2
#
# No. It is worth more, but no pilot can be worth more than knowing the truth, so the value levels
# off.

# %%
assert pilot.value < pilot.table.at[4 * SIZE, "value"] < 2 * pilot.value
pilot.table.round(3)

# %% [markdown]
# ### Answer 3
#
# No. The nurses see things that the score does not, so the visited patients would differ from the
# others at the same score. The comparison would mix the visit's effect with that difference.
# `action=` needs an action that is as good as random within each cell and period.
