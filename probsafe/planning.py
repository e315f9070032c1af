"""The experiment that would settle what the data leave open."""

import os
from pathlib import Path

from criteria import Sampling
from probsafe._support.values import checked_whole
from probsafe.pilot import Plan, Planner
from probsafe.problem import Problem
from probsafe.problem.problem import internals
from probsafe.report.pilot import plan_html, plan_text
from probsafe.saving.files import save_plan
from probsafe.settings.prior import Prior

_MOST_CASES = 10**9


class Pilot(Plan):
    """What `plan_pilot` returns. Printing it gives the instruction, its price and its prize.

    Gains and losses are in the utility's units, against today's rule. It holds no rows.

    Attributes
    ----------
    size : int
        The number of cases that the pilot takes, moved or not.
    moved : float
        How many of them are expected to get another action than today's.
    value : float
        Its worth per later case: the expected gain from choosing after it, less that from choosing
        now. It is 0 where no pilot is worth anything.
    value_of_information : float
        The worth per later case of knowing the truth, which `value` never exceeds.
    cost, worst_cost : float
        Its total loss: as expected, and in the worst of the problem's possible worlds. A negative
        one is a gain.
    chance_certified : float
        The chance that a change can be certified once the pilot is pooled with the study.
    repaid_after : float
        How many later cases repay the expected cost.
    table : DataFrame
        `moved`, `value`, `cost`, `worst_cost` and `chance_certified` by size, for the same design
        at a quarter to four times the size.
    cells, chances : DataFrame
        The study's cells, and for each the chance of each action.

    Examples
    --------
    >>> import probsafe as ps
    >>> problem = ps.psa.nvca_threshold(ps.psa.simulate(), cost=30)
    >>> pilot = ps.plan_pilot(problem, 4000)
    >>> actions = pilot.assign(ps.psa.simulate(4000, seed=1), seed=7)
    >>> len(actions), sorted(set(actions))
    (4000, [0, 1])
    """

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write a JSON file for `load`. The loaded plan needs no data, and draws the same lots."""
        return save_plan(self, Path(path).expanduser())

    def __repr__(self) -> str:
        return plan_text(self)

    def _repr_html_(self) -> str:
        return plan_html(self)


def plan_pilot(
    problem: Problem, size: int, *, prior: Prior | None = None, seed: int | None = 0
) -> Pilot:
    """The best experiment on the next `size` cases.

    It tries the cases that promising rules would change, and windows beside each cutoff, within the
    problem's constraints. It takes the design whose information is worth most, and of those within
    5% of that, the cheapest. Where the posterior has all but settled on a rule that is not
    certified, it tries out that rule.

    Parameters
    ----------
    problem
        What is to be decided after the pilot.
    size
        How many cases the pilot takes. Only some of them are moved.
    prior
        By default the neutral one. The worth, the expected cost and the chance rest on it.
    seed
        One seed gives one plan.

    Returns
    -------
    Pilot

    Raises
    ------
    ValueError
        If the study has clusters or weights.

    Examples
    --------
    >>> import probsafe as ps
    >>> problem = ps.psa.nvca_threshold(ps.psa.simulate(), cost=30)
    >>> pilot = plan_pilot(problem, 4000)
    >>> 0 < pilot.value < pilot.value_of_information
    True
    """
    if not isinstance(problem, Problem):
        raise TypeError(f"problem must be a probsafe.Problem, not a {type(problem).__name__}.")
    size = checked_whole("size", size, 1)
    if size > _MOST_CASES:
        raise ValueError(f"size must be at most {_MOST_CASES:,} cases, but is {size:,}.")
    if seed is not None:
        seed = checked_whole("seed", seed, 0)
    planner = Planner(internals(problem), Sampling(prior=prior, seed=seed))
    return Pilot(**vars(planner.plan(size)))
