import math
from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from criteria.protocol import Array
from probsafe._support.phrases import figure, stated
from probsafe._support.values import as_names, checked_among, checked_number, frozen_set
from probsafe.identify.along_score import score_of
from probsafe.identify.forms import Form
from probsafe.identify.region import remembered
from probsafe.identify.steady import SteadyShape, YieldingForm, allowed_curvature, passes
from probsafe.identify.trend import COVERED_RATIO, Trend, fit_trend
from probsafe.identify.unknowns import Unknowns
from probsafe.models.base import name_of
from probsafe.models.built_in import BuiltIn, both_free, outcome_words, subject
from probsafe.models.smoothness import describe_constants
from probsafe.rule.threshold import ThresholdRule
from probsafe.settings.utility import ByAction, checked_by_action, in_action_order
from probsafe.study import OutcomeCells


@dataclass(frozen=True)
class SteadyEffect(BuiltIn):
    """The outcome bends gently along the score, and the action's effect changes more slowly.

    Where the outcome moves by one unit along the score, the difference that the action makes moves
    by `ratio` units at most. The outcome's slope is a fit's, and never less than its average. So
    the class has no constant in the outcome's units, but it does read the data.

    Parameters
    ----------
    ratio
        An action that removes a share c of a risk has the ratio c / (1 − c) among the treated, so
        the default covers up to a third. 0 means the same effect for everyone. With several
        actions, it limits each against the one before it, unless either's outcome is known.
    curvature
        As in `Smooth`. By default twice the curvature of a parabola fitted to all cases, with an
        allowance for its error. It grows with `ratio`, and further if the data need it.
    column
        The score. By default the only covariate that `within` leaves, or else today's cutoff's.
    within
        The other covariates, not binned. Each of their levels has its own curves and effects.

    Examples
    --------
    >>> import numpy as np
    >>> import probsafe as ps
    >>> rng = np.random.default_rng(0)
    >>> score = rng.integers(0, 20, 20_000)
    >>> passed = rng.random(20_000) < 0.3 + 0.01 * score + 0.2 * (score >= 12)
    >>> cases = {"score": score, "passed": passed}
    >>> today = ps.ThresholdRule("score", 12)
    >>> problem = ps.Problem(
    ...     ps.Study(cases, covariates="score", outcomes="passed", baseline=today),
    ...     model=ps.SteadyEffect(),
    ...     policies=ps.ThresholdClass("score"),
    ...     utility=ps.Utility({"passed": 10}, {1: -1}),
    ... )
    >>> ps.CertifiedMaximin().decide(problem).policy.cutoff < 5
    True
    """

    ratio: float = 0.5
    _: KW_ONLY
    curvature: ByAction | None = None
    column: str | None = None
    within: Sequence[str] = ()

    constants_from_data = True

    def __post_init__(self) -> None:
        checked_number("ratio", self.ratio, 0)
        frozen_set(self, within=as_names(self.within))
        if self.curvature is not None:
            frozen_set(self, curvature=checked_by_action("A curvature", self.curvature, 0))

    def scaled(self, multiple: float) -> "SteadyEffect":
        """The class with its `ratio` multiplied, just as a user would write it.

        A stated curvature stays as it is. A fitted one is fitted again.
        """
        return replace(self, ratio=self.ratio * multiple)

    def score(self, cells: OutcomeCells) -> str:
        for name in self.within:
            checked_among("`within`", name, "study's covariates", cells.columns)
        column = self.column
        rest = [name for name in cells.columns if name not in self.within]
        if column is None and isinstance(cells.rule, ThresholdRule) and cells.rule.column in rest:
            column = cells.rule.column
        return score_of("SteadyEffect", cells, column, self.within)

    def trend(self, cells: OutcomeCells) -> Trend:
        score = self.score(cells)
        ratio = self.ratio if self.uses_ratio(cells) else 0.0
        return remembered(cells, "trend", (score, ratio), partial(fit_trend, cells, score, ratio))

    def uses_ratio(self, cells: OutcomeCells) -> bool:
        """False where known outcomes leave no two actions whose difference it could limit."""
        return bool(_tied(cells))

    def stated_constants(self, cells: OutcomeCells) -> Array:
        """Each action's curvature."""
        if self.curvature is not None:
            return in_action_order("SteadyEffect", self.curvature, cells.actions)
        fitted = self.trend(cells).curvature
        if math.isnan(fitted):
            raise ValueError(
                f"SteadyEffect fits a curve to {cells.outcome.name!r}, which needs an action that "
                f"is seen at three values of {self.score(cells)!r}, or in three bins. Give "
                "`curvature`, or use Lipschitz."
            )
        compute = partial(self._allowed_curvature, cells, fitted)
        return np.full(cells.shape[1], remembered(cells, "curvature", self, compute))

    def fitted_constants(self, cells: OutcomeCells) -> Array:
        """Each action's curvature as the fit gives it, before any rise that the data force."""
        return np.full(cells.shape[1], self.trend(cells).curvature)

    def with_constants(self, constants: Array) -> "SteadyEffect":
        return replace(self, curvature=constants.tolist())

    def _allowed_curvature(self, cells: OutcomeCells, fitted: float) -> float:
        if self.ratio > COVERED_RATIO:
            # A class passes if a narrower one does. So one test serves all of a breakdown's ratios.
            narrower = replace(self, ratio=COVERED_RATIO)
            curvature = narrower.trend(cells).curvature
            if curvature <= fitted and passes(narrower.shape(cells), cells, curvature):
                return fitted
        return allowed_curvature(self.shape(cells), cells, fitted)

    def shape(self, cells: OutcomeCells) -> SteadyShape:
        """The limits on the effects' slopes, with none yet on the curvature."""
        score = self.score(cells)
        tied = _tied(cells)
        if self.ratio == 0 or not tied:
            return SteadyShape(score, tied, np.zeros(len(cells)))
        slopes = self.trend(cells).slopes
        if np.isnan(slopes).any():
            raise ValueError(
                f"SteadyEffect needs the slope of {cells.outcome.name!r}, but no action is seen at "
                f"two values of {score!r}, or in two bins. Use Effect or Lipschitz."
            )
        return SteadyShape(score, tied, self.ratio * slopes)

    def _constraints(self, cells: OutcomeCells, f: Unknowns) -> Iterator[Any]:
        shape = replace(self.shape(cells), curvatures=self.stated_constants(cells))
        yield from shape.rows(cells, f)

    def _form(self, cells: OutcomeCells) -> Form:
        if self.curvature is not None:
            return super()._form(cells)
        return YieldingForm(name_of(self), cells, self, any_bend=self.shape(cells))

    def _sentence(self, cells: OutcomeCells) -> str:
        score = cells.labels.column(self.score(cells))
        curvatures = self.stated_constants(cells)
        limit = describe_constants(cells, curvatures, None)
        if self.curvature is None:
            limit = f"{figure(curvatures[0], digits=3)}, a limit from a fit to the data"
        bend = (
            f"{subject(cells)} follows a smooth curve along {score}, whose slope changes per unit "
            f"by at most {limit}."
        )
        if not self.uses_ratio(cells):
            return bend
        difference = f"The difference that each action makes to {outcome_words(cells)}"
        if self.ratio == 0:
            return f"{difference} is the same all along {score}. {bend}"
        limits = self.ratio * self.trend(cells).slopes
        ends = dict.fromkeys(figure(end) for end in (limits.min(), limits.max()))
        return (
            f"{difference} changes along {score} at most {stated(self.ratio)} times as fast as "
            f"the outcome itself does: a limit of {' to '.join(ends)} per unit. {bend}"
        )


def _tied(cells: OutcomeCells) -> tuple[int, ...]:
    """The actions whose difference from the one before them the ratio limits."""
    return tuple(action for action in range(1, cells.shape[1]) if both_free(cells, action))
