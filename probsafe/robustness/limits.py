"""Breakdown values: the constants and worths at which a rule stops being safe."""

import math
from dataclasses import dataclass
from functools import partial

from criteria.protocol import NEGLIGIBLE
from probsafe._support.memo import fingerprint
from probsafe.models import Evidence, RefutedError
from probsafe.models.least import least_multiple, turning_point
from probsafe.problem import Problem
from probsafe.problem.scoring import chances_and_cost
from probsafe.robustness.multiples import has_constants, scaled_model, scaled_models
from probsafe.rule.lottery import Policy

_NEVER = (math.nan, math.nan)


@dataclass(frozen=True)
class Breakdown:
    """How far two assumptions can move, one at a time, before a rule stops being safe.

    Attributes
    ----------
    constants
        The largest multiple of the model class's constants at which the rule is safe, rounded down
        by at most 0.1%. It is infinite for "always" (beyond a million), 0 for "never", and None for
        a class that has no constants.
    least
        The least multiple that the data allow, rounded up as much.
    worth
        The least and the greatest multiple of the outcomes' worths at which the rule is safe,
        exactly. Both are NaN if it is safe at none.
    certified
        Whether safe means a certified gain of 0 or more, or else a worst case of 0 or more.

    Examples
    --------
    >>> import probsafe as ps
    >>> problem = ps.psa.nvca_threshold(ps.psa.simulate(), cost=2)
    >>> limits = ps.breakdown(problem, ps.ThresholdRule("nvca_points", 5))
    >>> [round(2 * multiple, 1) for multiple in limits.worth]  # the safe costs
    [0.0, 9.8]
    """

    constants: float | None
    least: float | None
    worth: tuple[float, float]
    certified: bool

    @property
    def never(self) -> bool:
        """Whether the rule is unsafe under all the constants that the data allow."""
        if self.constants is None or self.least is None:
            return not self.worth[0] <= 1 <= self.worth[1]
        return self.constants == 0 or self.constants < self.least


def breakdown(problem: Problem, rule: Policy, *, certified: bool = True) -> Breakdown:
    """Up to which multiple of the constants, and over which worths, `rule` stays safe.

    The certified gain keeps the weights and the z of the stated constants, and only its bias grows
    (after Rambachan and Roth's breakdown values).

    Parameters
    ----------
    certified
        If False, safe means a worst case of 0 or more, and the rule need not be in the class.

    Examples
    --------
    >>> import probsafe as ps
    >>> problem = ps.psa.nvca_threshold(ps.psa.simulate(), cost=1)
    >>> breakdown(problem, ps.ThresholdRule("nvca_points", 7)).constants > 1
    True
    """
    chances, cost = chances_and_cost(problem.contest, rule)
    cells, scales = problem.study.cell_view, has_constants(problem)
    least = _least(problem) if scales else None
    if not chances[~cells.observed].any():
        return Breakdown(math.inf if scales else None, least, (0.0, math.inf), certified)
    if problem.doubts:
        return Breakdown(0.0 if scales else None, least, _NEVER, certified)
    gain = partial(_certified_gain if certified else _worst_case, problem, rule)
    if math.isnan(stated := gain(1.0)):
        raise ValueError(
            "The rule is outside the policy class or the constraints, so it has no certified gain. "
            "Pass certified=False to judge it by its worst case."
        )
    rounding = NEGLIGIBLE * 1e3 * problem.payoffs.scale
    constants = turning_point(lambda multiple: gain(multiple) < -rounding) if scales else None
    largest = None if constants is None else constants[0] if constants[1] < math.inf else math.inf
    if largest and not certified and math.isnan(gain(largest if largest < math.inf else 1.0)):
        largest = 0.0
    fixed = float((problem.payoffs.fixed * (chances - cells.observed)).sum())
    fixed += problem.contest.crowding_cost(cells.baseline) - cost
    fixed, from_outcomes = (own if abs(own) > rounding else 0.0 for own in (fixed, stated - fixed))
    return Breakdown(largest, least, _safe_worths(fixed, from_outcomes), certified)


def _certified_gain(problem: Problem, rule: Policy, multiple: float) -> float:
    models = list(scaled_models(problem, multiple).values())
    return problem.certificate.with_bias_of(models).gain(rule)


def _worst_case(problem: Problem, rule: Policy, multiple: float) -> float:
    """NaN where the data refute the class."""
    models = tuple(scaled_models(problem, multiple).values())
    try:
        contest = problem.contest_under(problem.ambiguity, models)
    except RefutedError:
        return math.nan
    chances, cost = chances_and_cost(contest, rule)
    return contest.against(chances, cost, problem.study.cell_view.baseline).score


def _least(problem: Problem) -> float:
    def compute() -> float:
        found = [0.0]
        parts = zip(
            problem.models, problem.outcome_views, problem.payoffs.control_matters, strict=True
        )
        for model, cells, matters in parts:
            evidence = Evidence(cells, problem.ambiguity, len(problem.models), matters)
            if model.scaled(1) is not None:
                found.append(least_multiple(partial(scaled_model, model), evidence))
        return max(found)

    key = fingerprint((problem.models, problem.ambiguity, problem.payoffs.control_matters))
    return problem.study.memo.get("least multiple", key, compute)


def _safe_worths(fixed: float, from_outcomes: float) -> tuple[float, float]:
    """The multiples m, from 0 up, with `fixed` + m × `from_outcomes` at least 0."""
    if from_outcomes < 0:
        return (0.0, fixed / -from_outcomes) if fixed > 0 else _NEVER
    if fixed >= 0:
        return 0.0, math.inf
    return (-fixed / from_outcomes, math.inf) if from_outcomes else _NEVER
