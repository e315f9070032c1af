"""The unknown effects as PuLP expressions, and a class's restrictions on them as a matrix."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from probsafe.models.geometry import Geometry, Scale
from probsafe.models.polytope import Polytope
from probsafe.study import Cells


class Unknowns:
    """The `f` of `ModelClass.restrictions`.

    `f[cell, action]` is a PuLP expression for the action's effect in the cell, in the outcome's own
    units. With no control arm it is the mean outcome. Actions count by position, from 0.

    Attributes
    ----------
    shape
        The numbers of cells and of actions.
    """

    def __init__(self, cells: Cells, at_middles: bool = False) -> None:
        import pulp

        self.shape, self._at_middles = cells.shape, at_middles
        self._cells, self._program = cells, pulp.LpProblem("restrictions")
        self._positions = np.arange(math.prod(self.shape)).reshape(self.shape)
        self._variables: list[Any] = []
        for _ in range(self._positions.size):
            self.variable()

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, key: Any) -> Any:
        try:
            return self._expressions(self._positions[key])
        except IndexError:
            raise IndexError(
                f"f has {self.shape[0]} cells and {self.shape[1]} actions, which count by position "
                f"from 0, so it has no entry {key!r}."
            ) from None

    def _expressions(self, positions: Any) -> Any:
        # A new one each time, since `+=` changes a PuLP expression in place.
        if np.ndim(positions) == 0:
            return 1.0 * self._variables[positions]
        return [self._expressions(each) for each in positions]

    def variable(self, low: float | None = None, high: float | None = None) -> Any:
        """A further real unknown of the class's own, such as a coefficient."""
        ends = (None if end is None or math.isinf(end) else float(end) for end in (low, high))
        self._variables.append(self._program.add_variable(f"f_{len(self._variables)}", *ends))
        return 1.0 * self._variables[-1]

    def stray(self, most: float) -> Any:
        """How far a bin's mean lies from the value at one of its points: at most `most`."""
        return self.variable(-most, most) if most and not self._at_middles else 0

    def slope_at_most(
        self,
        values: Sequence[Any],
        constant: float,
        *,
        scale: Scale = None,
        within: Sequence[str] = (),
    ) -> Iterator[Any]:
        """Restrictions under which `values`, one expression for each cell, are Lipschitz.

        `constant`, `scale` and `within` mean what they do in `Lipschitz`, and bins are allowed for.
        """
        geometry, middles = Geometry.of(self._cells, scale, tuple(within), "A slope"), list(values)
        # The constant binds the value at each bin's middle, from which the bin's mean may stray.
        for cell, radius in enumerate(geometry.radii.sum(axis=1).tolist()):
            if radius and not self._at_middles:
                middles[cell] = self.variable()
                yield from _at_most(values[cell] - middles[cell], constant * radius)
        for first, second, distance in zip(*geometry.neighbours(), strict=True):
            yield from _at_most(middles[first] - middles[second], constant * distance)

    def checked(self, restrictions: Iterable[Any] | None, owner: str) -> Iterator[Any]:
        """The same restrictions, or an error at the first that is no linear constraint."""
        if restrictions is None or hasattr(restrictions, "sense"):
            raise TypeError(f"{owner}.restrictions must yield its constraints, or return a list.")
        for index, each in enumerate(restrictions):
            if getattr(each, "sense", None) is None:
                raise TypeError(
                    f"{owner}.restrictions must yield linear constraints, such as f[0, 1] >= "
                    f"f[0, 0], but number {index + 1} is {each!r}. Put a NumPy number on the "
                    "right of a comparison."
                )
            yield each

    def polytope(self, restrictions: Iterable[Any], owner: str) -> Polytope:
        """The restrictions over the entries, flattened, and then the further unknowns."""
        from scipy import sparse

        constraints = list(self.checked(restrictions, owner))
        variables = {variable.name: variable for variable in self._variables}
        position = {name: index for index, name in enumerate(variables)}
        terms = []
        for row, constraint in enumerate(constraints):
            for variable, coefficient in constraint.items():
                if variable.name not in position:
                    raise ValueError(f"{owner} must take its further unknowns from f.variable().")
                terms.append((coefficient, row, position[variable.name]))
        values, *at = np.array(terms, dtype=float).reshape(-1, 3).T
        sense, limit = np.array([(c.sense, -c.constant) for c in constraints]).reshape(-1, 2).T
        if not np.isfinite(values).all() or np.isnan(limit).any():
            raise ValueError(f"A restriction of {owner} holds NaN or an infinite coefficient.")
        ends = np.array([(v.lowBound, v.upBound) for v in variables.values()], dtype=float)
        return Polytope(
            np.where(np.isnan(ends[:, 0]), -np.inf, ends[:, 0]),
            np.where(np.isnan(ends[:, 1]), np.inf, ends[:, 1]),
            sparse.csr_array((values, np.array(at, dtype=int)), (len(constraints), len(ends))),
            np.where(sense >= 0, limit, -np.inf),
            np.where(sense <= 0, limit, np.inf),
        )


def _at_most(difference: Any, size: float) -> tuple[Any, Any]:
    return difference <= float(size), difference >= -float(size)
