"""The test for a jump at a cutoff, from two equal windows on each side.

Take a curve's values y in the four windows. If it is a parabola plus a jump, then

    jump = Σ c y,    c = (1, −3, 3, −1) / 2 for evenly spaced windows,

so the outer pair takes the trend out of the inner pair's difference. A smooth curve leaves an
error that grows as the cube of the width. Since the right width is unknown, several are tried,
from narrow to wide, until one disagrees with a narrower one (Lepski's rule).
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from criteria.protocol import Array
from probsafe.checks.cutoffs import Cutoff

_MOST_WIDTHS = 6
# Standard errors by which a window's jump may differ from a narrower one's. At 2, noise in the
# narrowest window hid gross manipulation in one run in twenty.
_AGREEMENT = 3


@dataclass(frozen=True)
class Jump:
    """An estimate, its standard error, that error's degrees of freedom, and what to report."""

    size: float
    error: float
    freedom: float
    below: float
    above: float

    def p_value(self, harmless: float) -> float:
        """Of the hypothesis that the jump is at most `harmless`, either way."""
        excess = (abs(self.size) - harmless) / self.error
        return float(2 * special.stdtr(self.freedom, -excess))


def sums(family: list[Cutoff], edges: Array, values: Callable[[Cutoff], Array]) -> Array:
    """The sums [quantity, window] of `values` [quantity, row].

    The windows lie between the `edges`, measured outward from the rim, on each side. They run
    from the lowest scores to the highest.
    """
    side = len(edges) - 1
    parts = []
    for cutoff in family:
        outward = edges.searchsorted(np.abs(cutoff.position) - cutoff.rim, "right") - 1
        inside = (outward >= 0) & (outward < side)
        window = np.where(cutoff.position > 0, side + outward, side - 1 - outward)[inside]
        parts.append([np.bincount(window, row[inside], 2 * side) for row in values(cutoff)])
    return np.sum(parts, axis=0, dtype=float)


def contrast(centres: Array) -> Array:
    """The weights c that give the jump from values at `centres`, and cancel a polynomial."""
    powers = np.vander(centres / np.abs(centres).max(), len(centres) - 1)
    return np.asarray(np.linalg.pinv(np.c_[centres > 0, powers])[0])


def widths(family: list[Cutoff], windows: int) -> Iterator[tuple[float, list[Cutoff]]]:
    """Rising widths, each with the cutoffs whose cases reach so many `windows` on both sides."""
    reach = np.array([cutoff.reach for cutoff in family])
    order = np.argsort(reach)
    running = np.array([cutoff.rows["cases"].sum() for cutoff in family])[order].cumsum()
    widest = reach[order][running.searchsorted(running[-1] / 2)] / windows
    ladder = widest / 2.0 ** np.arange(_MOST_WIDTHS)
    if family[0].in_steps:
        ladder = np.floor(ladder).clip(1)
    for width in np.unique(ladder):
        needed = min(windows * width, windows * widest)
        yield float(width), [cutoff for cutoff in family if cutoff.reach >= needed]


def clearest(jumps: list[Jump], harmless: float) -> tuple[float, Jump]:
    """Of `jumps` at rising widths, the clearest, and its p-value with Bonferroni's allowance."""
    trusted: list[Jump] = []
    for jump in jumps:
        if any(abs(jump.size - narrow.size) > _AGREEMENT * narrow.error for narrow in trusted):
            break
        trusted.append(jump)
    best = min(trusted, key=lambda jump: jump.p_value(harmless))
    return best.p_value(harmless) * len(jumps), best
