"""One outcome: its range, its samples and its estimates."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from criteria.protocol import Array
from probsafe._support.values import read_only
from probsafe.study.contrasts import ContrastBuilder, Contrasts
from probsafe.study.samples import Design, Samples

CONTROL, TREATED = 0, 1
# An end of the range that lies this many times the values' own range beyond them tells nothing.
_FAR = 3
# Values that differ by less than this share of their size differ only by rounding.
_ROUNDING = 1e-11


@dataclass(frozen=True, eq=False)
class Outcome:
    """One outcome in each cell, in its own units.

    The members that go by cell, or by [arm, cell], need each cell's cases to have got one action,
    and raise a `ValueError` otherwise. `estimates` serves every study. Arrays by [arm, cell] have
    the control arm first. Without one, every case counts as treated.

    Attributes
    ----------
    name
        Its column.
    low, high
        Its least and greatest possible value, which may be infinite.
    binary
        Whether it is 0 or 1.
    known : array [action]
        Its value under each action for which that is known, and NaN for the others.
    extremes
        The least and greatest value seen.
    propensity : array [cell]
        The design's probability of the treated arm.
    weighs_lone_arms
        Whether a cell that lacks an arm gets the paper's inverse-weighted estimate.

    Examples
    --------
    >>> import probsafe as ps
    >>> class Rare(ps.ModelClass):
    ...     def restrictions(self, cells, f):
    ...         low, high = cells.outcome.low, cells.outcome.high
    ...         yield from (f[cell, 1] <= (low + high) / 2 for cell in range(len(cells)))
    """

    name: str
    low: float
    high: float
    binary: bool
    known: Array
    extremes: tuple[float, float]
    propensity: Array
    samples: Samples
    # The samples with all periods taken as one.
    merged: Samples
    # Which entries [cell, action] the cases got.
    observed: Array
    weighs_lone_arms: bool = False

    def __post_init__(self) -> None:
        for value in vars(self).values():
            read_only(value)

    @property
    def has_control(self) -> bool:
        """Whether the study has a control arm."""
        return self.samples.layout.has_control

    @property
    def design(self) -> Design | None:
        """With weights or clusters, what else they change."""
        return self.samples.design

    @property
    def span(self) -> float:
        """The width of the outcome's range."""
        return self.high - self.low

    @cached_property
    def scale(self) -> float:
        """The size of the values seen, against which rounding is judged. No stated range enters."""
        least, most = self.extremes
        size = max(-least, most)
        if self.binary:
            return 1.0
        if most - least > _ROUNDING * size:
            return most - least
        return 1e-4 * size or min(self.span, 1.0)

    @property
    def counts_events(self) -> bool:
        """Whether each mean is a whole number of events over independent cases."""
        return self.binary and self.design is None

    @property
    def joint(self) -> float:
        """How many times larger clusters make the variance of a sum over cells."""
        return self.design.joint if self.design else 1.0

    @cached_property
    def is_open(self) -> bool:
        """Whether an end of the range is infinite, or very far from the values seen."""
        least, most = self.extremes
        return max(least - self.low, self.high - most) > _FAR * self.scale

    @property
    def whole_range(self) -> tuple[float, float]:
        """The values that an effect, or with no control arm a mean, can take at all."""
        return (-self.span, self.span) if self.has_control else (self.low, self.high)

    @property
    def pooled(self) -> float:
        """The mean of all cases."""
        return self.samples.pooled

    @cached_property
    def two_valued(self) -> bool:
        """Whether every case lies at an end of the range."""
        if self.is_open:
            return False
        widest = self.samples.count.sum() * (self.pooled - self.low) * (self.high - self.pooled)
        return self.binary or bool(self.samples.centred_squares.sum() >= widest * (1 - 1e-9))

    @cached_property
    def heavy_tailed(self) -> bool:
        """Whether one case, far beyond what a normal sample holds, makes much of the spread."""
        farthest = max((end - self.pooled) ** 2 for end in self.extremes)
        # 36 is six standard deviations, squared.
        share = max(0.05, 36 / self.samples.count.sum())
        squares = self.samples.centred_squares.sum()
        return not self.two_valued and bool(farthest > share * squares > 0)

    @cached_property
    def is_plain(self) -> bool:
        """Whether the data are the paper's kind: one action in each cell, one period, no gaps."""
        samples = self.samples
        one_action = self.observed.sum() == len(self.observed)
        sampled = len(np.unique(samples.cell)) == len(self.observed)
        no_gaps = not samples.filled and np.isnan(self.known).all()
        return bool(one_action and sampled and no_gaps and samples.periods == 1)

    @cached_property
    def _builder(self) -> ContrastBuilder:
        return ContrastBuilder(self.samples, self.merged)

    @cached_property
    def contrasts(self) -> Contrasts:
        if self.weighs_lone_arms:
            return self._builder.of_entries(self.propensity, self.observed.argmax(axis=1))
        return self._builder.of_entries()

    @cached_property
    def control_contrasts(self) -> Contrasts:
        return self._builder.of_controls()

    def by_entry(self, values: Array, elsewhere: float = np.nan) -> Array:
        """One value for each of the contrasts as [cell, action], with the known values."""
        table = np.full(self.observed.shape, elsewhere, dtype=float)
        table.ravel()[self.contrasts.entries] = values
        return np.where(np.isnan(self.known), table, self.known)

    @cached_property
    def estimates(self) -> Array:
        """Each entry's [cell, action] estimated effect, or mean with no control arm; or NaN."""
        return read_only(self.by_entry(self.contrasts.of(self.samples.mean)))

    @cached_property
    def cases(self) -> Array:
        """How many cases, of both arms, stand behind each entry's [cell, action] estimate."""
        # The position -1 stands for an arm that the cell lacks.
        count = np.r_[self.merged.count, 0]
        cases = self.by_entry(count[self.contrasts.plus] + count[self.contrasts.minus], 0)
        return read_only(cases * np.isnan(self.known))

    @cached_property
    def estimate_range(self) -> tuple[Array, Array]:
        """The least and the greatest that `estimates` could be, whatever missing outcomes hide."""
        samples = self.samples
        if not samples.filled:
            return self.estimates, self.estimates
        middle = self.contrasts.of((samples.lowest.mean + samples.highest.mean) / 2)
        reach = self.contrasts.reach((samples.highest.mean - samples.lowest.mean) / 2)
        return read_only(self.by_entry(middle - reach)), read_only(self.by_entry(middle + reach))

    @cached_property
    def control(self) -> Array:
        """The estimated control mean: 0 with no control arm, and pooled where a cell lacks it."""
        if not self.has_control:
            return read_only(np.zeros(len(self.observed)))
        if self.weighs_lone_arms:
            centred = self.count[CONTROL] * (self.mean[CONTROL] - self.pooled)
            return read_only(self.pooled - self.case_weight[CONTROL] * centred)
        control = np.full(len(self.observed), self.pooled)
        control[self.control_contrasts.entries] = self.control_contrasts.of(self.samples.mean)
        return read_only(control)

    # From here on, the same data by cell.

    def by_cell(self, table: Array) -> Array:
        """A `table` [cell, action] at each cell's observed action."""
        self._require_one_action()
        return read_only(table[self.observed])

    def _by_arm(self, values: Array) -> Array:
        self._require_one_action()
        table = np.zeros((2, len(self.observed)))
        table[self.merged.treated.astype(int), self.merged.cell] = values
        return read_only(table)

    def _require_one_action(self) -> None:
        if self.observed.sum() > len(self.observed):
            raise ValueError(
                f"The cases of some cells got several actions, so {self.name!r} has no one figure "
                "for each cell. A model class can read `cells.outcome.estimates` and "
                "`evidence.entry_band`, which go by [cell, action]."
            )

    @cached_property
    def count(self) -> Array:
        """The number of cases [arm, cell].

        With weights or clusters, it is the number of equal, independent cases that would be as
        informative.
        """
        return self._by_arm(self.merged.count)

    @cached_property
    def mean(self) -> Array:
        """The cases' mean outcome [arm, cell], or 0 where there are none."""
        return self._by_arm(self.merged.mean)

    @cached_property
    def scatter(self) -> Array:
        """The sum [arm, cell] of the squares of the cases' deviations from their mean."""
        return self._by_arm(self.merged.scatter)

    @cached_property
    def cubes(self) -> Array:
        """The sum [arm, cell] of the cubes of those deviations."""
        return self._by_arm(self.merged.cubes)

    @cached_property
    def centred_squares(self) -> Array:
        """The sum of squares [arm, cell] around the pooled mean."""
        return self._by_arm(self.merged.centred_squares)

    @cached_property
    def complete(self) -> Array:
        """Which cells have every arm."""
        return read_only(self.count[CONTROL if self.has_control else TREATED :].all(axis=0))

    @cached_property
    def estimate(self) -> Array:
        """The effect of each cell's observed action, or its mean where there is no control arm.

        It is NaN where the cell has no estimate.
        """
        return self.by_cell(self.estimates)

    @cached_property
    def estimated(self) -> Array:
        """Which cells have an estimate."""
        return read_only(~np.isnan(self.estimate))

    @cached_property
    def case_weight(self) -> Array:
        """The weight of one case's centred outcome in its cell's estimate, by [arm, cell]."""
        n = self.count.sum(axis=0).clip(1)
        if not self.has_control:
            return np.stack([np.zeros(len(n)), 1 / n])
        share = np.where(self.complete, self.count[TREATED] / n, self.propensity)
        return np.stack([-1 / (1 - share), 1 / share]) / n

    @cached_property
    def pseudo_scatter(self) -> Array:
        """The sum of squares of the cases' inverse-weighted outcomes around the cell's estimate."""
        if not self.has_control:
            return self.scatter[TREATED]
        n = self.count.sum(axis=0)
        squares = ((n * self.case_weight) ** 2 * self.centred_squares).sum(axis=0)
        return np.where(self.estimated, np.maximum(squares - n * self.estimate**2, 0), 0)
