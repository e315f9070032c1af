"""Breakdown values: the constants and worths at which a rule stops being safe."""

import math
from dataclasses import dataclass, replace
from functools import cache, partial

from probsafe._support.memo import fingerprint
from probsafe.identify import misfit
from probsafe.models import Evidence, RefutedError
from probsafe.models.least import least_multiple
from probsafe.problem import Problem
from probsafe.problem.internals import Internals
from probsafe.problem.problem import internals
from probsafe.problem.scoring import chances_and_cost
from probsafe.robustness.crossing import Gain, largest_safe, last_safe
from probsafe.robustness.multiples import has_constants, multiplied, scaled_model
from probsafe.rule.lottery import Policy
from probsafe.settings.ambiguity import Ambiguity

_NEVER = (math.nan, math.nan)
# Multiples beyond these count as 0 and as infinite.
_LEAST = 2.0**-14
_MOST = 2.0**20
_CONSTANTS_TOLERANCE = 1e-3
_WORTH_TOLERANCE = 1e-10
# A loss below this share of the payoffs' scale is the solvers' noise.
_ROUNDING = 1e-10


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
        The least and the greatest multiple of the outcomes' worths at which the rule is safe.
        Both are NaN if it is safe at none.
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

    Each value is one at which the problem, rebuilt there, was seen to call the rule safe (after
    Rambachan and Roth's breakdown values).

    Parameters
    ----------
    problem
        Its constants are those that `ModelClass.scaled` multiplies.
    rule
        A rule or a lottery.
    certified
        If False, safe means a worst case of 0 or more, and the rule need not be in the class.

    Returns
    -------
    Breakdown

    Examples
    --------
    >>> import probsafe as ps
    >>> problem = ps.psa.nvca_threshold(ps.psa.simulate(), cost=1)
    >>> breakdown(problem, ps.ThresholdRule("nvca_points", 7)).constants > 1
    True
    """
    chances, _ = chances_and_cost(internals(problem).optimizer, rule)
    least = _least(problem) if has_constants(problem) else None
    if not chances[~problem.study.cell_view.today].any():
        return Breakdown(None if least is None else math.inf, least, (0.0, math.inf), certified)
    if internals(problem).doubts:
        return Breakdown(None if least is None else 0.0, least, _NEVER, certified)

    @cache
    def gain(constants: float = 1.0, *, worth: float = 1.0) -> float:
        parts = multiplied(problem, constants=constants, worth=worth)
        if certified and constants > 1:
            # A wider class fits the data at least as well, so it needs no joint fit of its own.
            parts = replace(
                parts, ambiguity=replace(parts.ambiguity, band=parts.ambiguity.cell_band)
            )
        return _assured_gain(parts, rule, certified) + _ROUNDING * parts.payoffs.scale

    if math.isnan(gain(1.0)):
        raise ValueError(
            "The rule is outside the policy class or the constraints, so it has no certified gain. "
            "Pass certified=False to judge it by its worst case."
        )
    constants = None
    if least is not None:
        if gain(1.0) < 0 and math.isnan(gain(max(least, _LEAST))):
            least = _least_without_doubts(problem, max(least, _LEAST))
        constants = largest_safe(gain, max(least, _LEAST), _MOST, _CONSTANTS_TOLERANCE)
    worths = _safe_worths(lambda multiple: gain(1.0, worth=multiple))
    return Breakdown(constants, least, worths, certified)


def _assured_gain(parts: Internals, rule: Policy, certified: bool) -> float:
    try:
        if certified:
            return parts.certificate.gain(rule)
        return parts.game.worst_case(*chances_and_cost(parts.optimizer, rule))
    except RefutedError:
        return -math.inf


def _least(problem: Problem) -> float:
    ambiguity = problem.ambiguity
    if ambiguity.band == "joint":
        # Its test of fit is dear to repeat, so bands at that test's level stand in for it.
        ambiguity = Ambiguity(1 - misfit.LEVEL)

    def compute() -> float:
        found = [0.0]
        parts = zip(
            internals(problem).models,
            internals(problem).outcome_views,
            internals(problem).payoffs.control_matters,
            strict=True,
        )
        for model, cells, matters in parts:
            evidence = Evidence(cells, ambiguity, len(internals(problem).models), matters)
            if model.scaled(1) is not None:
                found.append(least_multiple(partial(scaled_model, model), evidence))
        return max(found)

    key = fingerprint(
        (internals(problem).models, ambiguity, internals(problem).payoffs.control_matters)
    )
    least = problem.study.memo.get("least multiple", key, compute)
    if problem.ambiguity.band == "joint" and not internals(problem).doubts:
        return min(least, 1.0)
    return least


def _least_without_doubts(problem: Problem, doubted: float) -> float:
    """The joint set's own test can reject a multiple that the bands in `_least` allowed."""
    allowed = 1.0
    while allowed - doubted > _CONSTANTS_TOLERANCE * allowed:
        middle = math.sqrt(doubted * allowed)
        if multiplied(problem, constants=middle).doubts:
            doubted = middle
        else:
            allowed = middle
    return allowed


def _safe_worths(gain: Gain) -> tuple[float, float]:
    """The gain is concave in the worths' multiple, so the safe multiples are an interval.

    It is not quite linear, since the margin for the cells' shares joins outcomes and costs.
    """
    safe = next((multiple for multiple in (1.0, 1 / _MOST, _MOST) if gain(multiple) >= 0), None)
    if safe is None:
        return _NEVER
    low = 0.0
    high = math.inf
    if gain(1 / _MOST) < 0:
        low = last_safe(gain, safe, 1 / _MOST, _WORTH_TOLERANCE)
    if gain(_MOST) < 0:
        high = last_safe(gain, safe, _MOST, _WORTH_TOLERANCE)
    return low, high
