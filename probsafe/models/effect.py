import math
from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass, replace
from numbers import Real
from typing import Any

from probsafe._support.phrases import stated
from probsafe.identify.geometry import Geometry
from probsafe.identify.unknowns import Unknowns
from probsafe.models.built_in import BuiltIn, both_free, outcome_words
from probsafe.study import OutcomeCells


@dataclass(frozen=True)
class Effect(BuiltIn):
    """Limits on the difference that each action makes, against the action before it.

    Parameters
    ----------
    low, high
        The least and the greatest difference, in the outcome's units.
    slope
        The most that the difference changes per unit of distance, which is the sum over numeric
        covariates of |difference|. Nothing is assumed across the levels of a text covariate,
        or of an action that is set against a known one.

    Examples
    --------
    The second action never raises the outcome, and lowers it by 0.1 at most:

    >>> from dataclasses import replace
    >>> import probsafe as ps
    >>> problem = ps.psa.nvca_threshold(ps.psa.simulate(), cost=5)
    >>> model = ps.Effect(-0.1, 0)
    >>> replace(problem, model=model).bounds.query("cell == 3").round(2)
       cell outcome  action  observed  lower  upper
    6     3    nvca       0      True  -0.02  -0.02
    7     3    nvca       1     False  -0.15   0.05
    """

    low: float | None = None
    high: float | None = None
    _: KW_ONLY
    slope: float | None = None

    def __post_init__(self) -> None:
        for name in ("low", "high", "slope"):
            value = getattr(self, name)
            is_number = isinstance(value, Real) and not isinstance(value, bool)
            if value is not None and not (is_number and not math.isnan(value)):
                raise ValueError(f"{name} must be a number or None, but is {value!r}.")
        if self.low is None and self.high is None and self.slope is None:
            raise ValueError("Effect needs at least one of low, high and slope.")
        low, high = self._limits
        if low > high or low == math.inf or high == -math.inf:
            raise ValueError(f"No difference lies from low = {low:g} to high = {high:g}.")
        if self.slope is not None and not 0 <= self.slope < math.inf:
            raise ValueError(f"slope must be a finite number from 0 up, but is {self.slope!r}.")

    @property
    def _limits(self) -> tuple[float, float]:
        low = -math.inf if self.low is None else self.low
        return float(low), float(math.inf if self.high is None else self.high)

    def _constraints(self, cells: OutcomeCells, f: Unknowns) -> Iterator[Any]:
        text = tuple(name for name, values in cells.columns.items() if values.dtype == object)
        for action in range(1, f.shape[1]):
            difference = f.under(action) - f.under(action - 1)
            if self._limits != (-math.inf, math.inf):
                yield difference.between(*self._limits)
            if self.slope is not None and both_free(cells, action):
                geometry = Geometry.of(cells, None, text, "A slope")
                yield from f.lipschitz(difference, self.slope, geometry)

    def scaled(self, multiple: float) -> "Effect | None":
        """The class with its `slope` multiplied. `low` and `high` stay."""
        return None if self.slope is None else replace(self, slope=self.slope * multiple)

    def _sentence(self, cells: OutcomeCells) -> str:
        limits = {
            "is at least {}": self.low,
            "is at most {}": self.high,
            "changes by at most {} per unit of the numeric covariates": self.slope,
        }
        given = {text: n for text, n in limits.items() if n is not None and math.isfinite(n)}
        claims = " and ".join(text.format(stated(n)) for text, n in given.items())
        return (
            f"The difference that each action makes to {outcome_words(cells)}, against the action "
            f"before it, {claims or 'is not limited'}."
        )
