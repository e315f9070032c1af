"""The unknown effects, and a class's restrictions on them as a matrix.

Users write restrictions one at a time, in PuLP. The library's classes write whole `Rows`, which
become PuLP constraints only if a user reads them.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from criteria.protocol import Array
from probsafe.identify.geometry import Geometry, Scale
from probsafe.identify.polytope import Polytope
from probsafe.identify.sums import Rows, Sums
from probsafe.study import Cells


class Unknowns:
    """The `f` of `ModelClass.restrictions`.

    `f[cell, action]` is a PuLP expression for the action's effect in the cell, in the outcome's own
    units. With no control arm it is the mean outcome. Actions count by position, from 0.

    Attributes
    ----------
    shape
        The numbers of cells and of actions.

    Examples
    --------
    >>> import probsafe as ps
    >>> class ConstantDifference(ps.ModelClass):
    ...     def restrictions(self, cells, f):
    ...         difference = f.variable()
    ...         for cell in range(len(cells)):
    ...             yield f[cell, 1] - f[cell, 0] == difference
    """

    def __init__(self, cells: Cells, at_middles: bool = False) -> None:
        self.shape = cells.shape
        self._cells = cells
        self._at_middles = at_middles
        self._entries = np.arange(math.prod(self.shape)).reshape(self.shape)
        # The ends of each unknown: first the entries, and then the class's own.
        self._low = [-math.inf] * self._entries.size
        self._high = [math.inf] * self._entries.size
        self._variables: dict[int, Any] = {}
        self._position_of: dict[str, int] = {}

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, key: Any) -> Any:
        try:
            return self._expressions(self._entries[key])
        except IndexError:
            raise IndexError(
                f"f has {self.shape[0]} cells and {self.shape[1]} actions, which count by position "
                f"from 0, so it has no entry {key!r}."
            ) from None

    def variable(self, low: float | None = None, high: float | None = None) -> Any:
        """A further real unknown of the class's own, such as a coefficient."""
        self._low.append(-math.inf if low is None or math.isinf(low) else float(low))
        self._high.append(math.inf if high is None or math.isinf(high) else float(high))
        return self._expressions(len(self._low) - 1)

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
        geometry = Geometry.of(self._cells, scale, tuple(within), "A slope")
        return Restrictions(self, self.lipschitz(self._as_sums(values), constant, geometry))

    def under(self, action: int) -> Sums:
        """One action's entries, by cell."""
        return Sums.of(self._entries[:, action])

    def further(self, most: Array) -> Sums:
        """A new unknown, no larger than `most`, for each row in which that is above 0."""
        needed = most > 0
        positions = np.where(needed, len(self._low) + needed.cumsum() - 1, -1)
        self._low += (-most[needed]).tolist()
        self._high += most[needed].tolist()
        return Sums.of(positions)

    def strays(self, most: Array) -> Sums:
        """`stray` for each cell."""
        return self.further(most * (not self._at_middles))

    def lipschitz(self, values: Sums, constant: float, geometry: Geometry) -> Iterator[Rows]:
        """|`values`(x) − `values`(y)| <= `constant` × distance, for the cases of any two cells."""
        # The constant binds the value at each bin's middle, from which the bin's mean may stray.
        radius = geometry.radii.sum(axis=1)
        binned = (radius > 0) & (not self._at_middles)
        middles = values
        if binned.any():
            middles = (1.0 * ~binned) * values + self.further(np.where(binned, np.inf, 0))
            yield (values - middles)[binned].no_larger_than(constant * radius[binned])
        first, second, distance = geometry.neighbours()
        yield (middles[first] - middles[second]).no_larger_than(constant * distance)

    @cached_property
    def _program(self) -> Any:
        import pulp

        return pulp.LpProblem("restrictions")

    def _expressions(self, positions: Any) -> Any:
        if np.ndim(positions):
            return [self._expressions(each) for each in positions]
        position = int(positions)
        if position not in self._variables:
            ends = (self._low[position], self._high[position])
            finite = (None if math.isinf(end) else end for end in ends)
            self._variables[position] = self._program.add_variable(f"f_{position}", *finite)
            self._position_of[f"f_{position}"] = position
        # A new one each time, since `+=` changes a PuLP expression in place.
        return 1.0 * self._variables[position]

    def _terms(self, expression: Any, owner: str) -> list[tuple[int, float]]:
        """The positions and coefficients in a PuLP expression or constraint."""
        try:
            return [(self._position_of[key.name], value) for key, value in expression.items()]
        except KeyError:
            raise ValueError(f"{owner} must take its further unknowns from f.variable().") from None

    def _as_sums(self, values: Sequence[Any]) -> Sums:
        import pulp

        expressions = [pulp.lpSum([value]) for value in values]
        terms = [self._terms(expression, "A slope") for expression in expressions]
        table = np.zeros((len(terms), max(map(len, terms), default=0), 2))
        for row, pairs in enumerate(terms):
            table[row, : len(pairs)] = np.reshape(pairs, (-1, 2))
        constant = np.array([expression.constant for expression in expressions], dtype=float)
        return Sums(table[..., 0].astype(int), table[..., 1], constant)

    def in_pulp(self, rows: Rows) -> Iterator[Any]:
        """The same restrictions as PuLP constraints."""
        import pulp

        for row, (low, high) in enumerate(zip(rows.low.tolist(), rows.high.tolist(), strict=True)):
            terms = zip(rows.positions[row], rows.coefficients[row].tolist(), strict=True)
            total = pulp.lpSum(self._expressions(at) * value for at, value in terms if value)
            if high < math.inf:
                yield total <= high
            if low > -math.inf:
                yield total >= low

    def checked(self, restrictions: Iterable[Any] | None, owner: str) -> Iterator[Any]:
        """The same restrictions, or an error at the first that is no linear constraint."""
        if restrictions is None or hasattr(restrictions, "sense"):
            raise TypeError(f"{owner}.restrictions must yield its constraints, or return a list.")
        if isinstance(restrictions, Restrictions) and restrictions.is_unread:
            restrictions = restrictions.parts
        for index, each in enumerate(restrictions):
            if not isinstance(each, Rows) and getattr(each, "sense", None) is None:
                raise TypeError(
                    f"{owner}.restrictions must yield linear constraints, such as f[0, 1] >= "
                    f"f[0, 0], but number {index + 1} is {each!r}. Put a NumPy number on the "
                    "right of a comparison."
                )
            yield each

    def polytope(self, restrictions: Iterable[Any], owner: str) -> Polytope:
        """The restrictions over the entries, flattened, and then the further unknowns."""
        from scipy import sparse

        rows: list[int] = []
        columns: list[int] = []
        values: list[float] = []
        row_low: list[float] = []
        row_high: list[float] = []
        for each in self.checked(restrictions, owner):
            if isinstance(each, Rows):
                row, term = np.nonzero(each.coefficients)
                rows += (len(row_low) + row).tolist()
                columns += each.positions[row, term].tolist()
                values += each.coefficients[row, term].tolist()
                row_low += each.low.tolist()
                row_high += each.high.tolist()
                continue
            for position, coefficient in self._terms(each, owner):
                rows.append(len(row_low))
                columns.append(position)
                values.append(coefficient)
            row_low.append(-each.constant if each.sense >= 0 else -math.inf)
            row_high.append(-each.constant if each.sense <= 0 else math.inf)
        if not np.isfinite(values).all() or np.isnan(row_low + row_high).any():
            raise ValueError(f"A restriction of {owner} holds NaN or an infinite coefficient.")
        at = np.array([rows, columns], dtype=int)
        matrix = sparse.csr_array((np.array(values, float), at), (len(row_low), len(self._low)))
        matrix.eliminate_zeros()
        low, high = np.array([self._low, self._high])
        return Polytope(low, high, matrix, np.array(row_low, float), np.array(row_high, float))


class Restrictions(Iterator[Any]):
    """PuLP constraints to whoever reads them, made from `parts` that may be whole `Rows`.

    While it is unread, it is all of the restrictions of its `author`.
    """

    def __init__(self, f: Unknowns, parts: Iterable[Any], author: object = None) -> None:
        self.parts = parts
        self.author = author
        self.is_unread = True
        self._constraints = (
            constraint
            for part in parts
            for constraint in (f.in_pulp(part) if isinstance(part, Rows) else [part])
        )

    def __next__(self) -> Any:
        self.is_unread = False
        return next(self._constraints)
