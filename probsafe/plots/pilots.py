"""What a pilot costs and brings, by its size."""

from typing import Any

from probsafe.pilot import Plan
from probsafe.plots.canvas import GREY, canvas, colour, legend
from probsafe.wording.pilot import PER


def pilot(plan: Plan, *, ax: Any = None) -> Any:
    """A pilot's worth, cost and chance of certifying a change, against its size.

    Parameters
    ----------
    plan
        What `plan_pilot` returned.
    ax
        The axes whose place the three panels take. By default new ones.

    Returns
    -------
    matplotlib.axes.Axes
        Its `child_axes` are the panels, and `data(ax)` is the plan's table.

    Examples
    --------
    >>> import probsafe as ps
    >>> problem = ps.psa.nvca_threshold(ps.psa.simulate(), cost=30)
    >>> ax = ps.plots.pilot(ps.plan_pilot(problem, 4000))
    >>> ps.plots.data(ax).index.tolist()
    [1000, 2000, 4000, 8000, 16000]
    """
    if not isinstance(plan, Plan):
        raise TypeError(f"plan must be what plan_pilot returns, not a {type(plan).__name__}.")
    table = plan.table
    sizes = table.index.to_numpy()
    in_unit = f",\nin {plan.unit}" if plan.unit else ""
    with canvas(ax, table, height=6.4) as ax:
        ax.set_axis_off()
        worth, cost, chance = (ax.inset_axes((0, bottom, 1, 0.26)) for bottom in (0.7, 0.35, 0))
        with canvas(worth, table):
            line = worth.plot(sizes, PER * table["value"], "o-", color=colour(0))[0]
            ceiling = worth.axhline(PER * plan.value_of_information, color=colour(0), ls="--")
            legend(worth, [(line, "the pilot"), (ceiling, "knowing the truth")])
            worth.set_ylabel(f"worth per {PER:,}\nlater cases{in_unit}")
            worth.set_ylim(bottom=0)
        with canvas(cost, table):
            cost.axhline(0, color=GREY, lw=0.8)
            expected = cost.plot(sizes, table["cost"], "o-", color=colour(5))[0]
            worst = cost.plot(sizes, table["worst_cost"], "^--", color=colour(5))[0]
            legend(cost, [(expected, "expected"), (worst, "at worst")])
            cost.set_ylabel(f"cost in all{in_unit}")
        with canvas(chance, table):
            chance.plot(
                sizes, 100 * table["chance_certified"], "o-", color=colour(2), clip_on=False
            )
            chance.set_ylabel("chance of certifying\na change, in %")
            chance.set_xlabel("cases in the pilot")
            chance.set_ylim(0, 100)
        for panel in (worth, cost, chance):
            panel.axvline(plan.size, color=GREY, lw=1, ls=":")
            panel.set_xscale("log")
            panel.set_xticks(sizes, [f"{size:,}" for size in sizes])
            panel.minorticks_off()
    return ax
