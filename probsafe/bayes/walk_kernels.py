"""The walk of a `WalkPlan`, and its gradient, as compiled loops.

Each entry takes a position within its allowed interval: Phi(sqrt(1 + s^2) Phi^-1(p) + s z), whose
mean is exactly p. Choosing p so that the mean is a fixed share of the anchor's value keeps the
prior neutral next to a limit, where a truncated normal would be dragged away from it.
"""

import math
from typing import Any

import numpy as np
from numba import njit

from criteria.protocol import Array

_TINY = 1e-14


def compiled(function: Any) -> Any:
    try:
        return njit(cache=True, error_model="numpy", fastmath=False)(function)
    except RuntimeError:
        # Numba found no folder that it may write to.
        return njit(error_model="numpy", fastmath=False)(function)


@compiled
def _cdf(x: float) -> float:
    return 0.5 * math.erfc(-x / math.sqrt(2))


@compiled
def _density(x: float) -> float:
    return math.exp(-x * x / 2) / math.sqrt(2 * math.pi)


@compiled
def _quantile(p: float) -> float:
    """Halley's method from a rough start. SciPy's quantile cannot be cached by Numba."""
    if p == 0.5:
        return 0.0
    tail = min(p, 1 - p)
    t = math.sqrt(-2 * math.log(tail))
    x = (2.30753 + 0.27061 * t) / (1 + 0.99229 * t + 0.04481 * t * t) - t
    for _ in range(2):
        error = (_cdf(x) - tail) / _density(x)
        x -= error / (1 + x * error / 2)
    return x if p < 0.5 else -x


@compiled
def _room(control: Array, size: int, carries: Array, gaps: Array) -> tuple[Array, Array]:
    """How far each [side, entry] may go below and above 0, and the cell that sets the limit."""
    actions = size // len(control)
    room, source = np.empty((2, size)), np.empty((2, size), dtype=np.int64)
    for entry in range(size):
        cell = entry // actions
        room[0, entry], room[1, entry] = control[cell] + _TINY, 1 - control[cell] + _TINY
        source[0, entry] = source[1, entry] = cell
    for k in range(len(gaps)):
        start, end = carries[k, 0], carries[k, 1]
        for side in range(2):
            if room[side, start] + gaps[k] < room[side, end]:
                room[side, end], source[side, end] = (
                    room[side, start] + gaps[k],
                    source[side, start],
                )
    return room, source


@compiled
def _shrinkage(room: Array, entry: int, anchor: int) -> tuple[float, int]:
    """The share of the anchor's value that fits the entry's room, and the side that limits it."""
    below, above = room[0, entry] / room[0, anchor], room[1, entry] / room[1, anchor]
    if min(below, above) >= 1:
        return 1.0, -1
    return (below, 0) if below < above else (above, 1)


@compiled
def _margins(room: Array, entry: int, target: float, lag: float, gap: float) -> tuple[float, float]:
    """How far the entry may go below and above a target that lies `lag` below its anchor."""
    # Bent so that the target stays strictly within the gap.
    bent = gap * lag / math.hypot(gap + _TINY, lag)
    below = min(gap - bent, room[0, entry] + target)
    above = min(gap + bent, room[1, entry] - target)
    return max(below, 0.0) + _TINY, max(above, 0.0) + _TINY


@compiled
def _forward(
    z: Array, room: Array, steps: Array, sizes: Array, links: Array, gaps: Array
) -> tuple[Array, Array, Array]:
    """The entries' values, and for each step what the gradient needs to know."""
    values = np.zeros(room.shape[1])
    tape, binding = np.empty((len(steps), 5)), np.empty((len(steps), 2), dtype=np.int64)
    start = 0
    for i in range(len(steps)):
        entry, anchor, end = steps[i, 0], steps[i, 1], steps[i, 2]
        low, high = -room[0, entry], room[1, entry]
        binding[i, 0] = binding[i, 1] = -1
        for k in range(start, end):
            if values[links[k]] - gaps[k] > low:
                low, binding[i, 0] = values[links[k]] - gaps[k], links[k]
            if values[links[k]] + gaps[k] < high:
                high, binding[i, 1] = values[links[k]] + gaps[k], links[k]
        start = end
        below = above = 1.0
        if not sizes[i, 2]:
            near = 0.0 if anchor < 0 else values[anchor]
            target = 0.0 if anchor < 0 else _shrinkage(room, entry, anchor)[0] * near
            below, above = _margins(room, entry, target, near - target, sizes[i, 0])
        centre = _quantile(below / (below + above))
        probit = math.sqrt(1 + sizes[i, 1] ** 2) * centre + sizes[i, 1] * z[i]
        values[entry] = low + (high - low) * _cdf(probit)
        tape[i, 0], tape[i, 1], tape[i, 2] = high - low, probit, centre
        tape[i, 3], tape[i, 4] = below, above
    return values, tape, binding


@compiled
def walk(
    z: Array,
    control: Array,
    steps: Array,
    sizes: Array,
    links: Array,
    link_gaps: Array,
    carries: Array,
    carry_gaps: Array,
) -> Array:
    """The flattened effects. Entries beyond the given `steps` stay 0."""
    room = _room(control, len(z), carries, carry_gaps)[0]
    return _forward(z, room, steps, sizes, links, link_gaps)[0]


@compiled
def walk_gradient(
    cotangent: Array,
    z: Array,
    control: Array,
    steps: Array,
    sizes: Array,
    links: Array,
    link_gaps: Array,
    carries: Array,
    carry_gaps: Array,
) -> Array:
    """The gradient with respect to `z`, followed by that with respect to `control`."""
    room, source = _room(control, len(z), carries, carry_gaps)
    values, tape, binding = _forward(z, room, steps, sizes, links, link_gaps)
    on_values, on_room = cotangent.copy(), np.zeros(room.shape)
    gradient = np.zeros(len(z) + len(control))
    for i in range(len(steps) - 1, -1, -1):
        entry, anchor = steps[i, 0], steps[i, 1]
        pull, position = on_values[entry], _cdf(tape[i, 1])
        on_probit = pull * tape[i, 0] * _density(tape[i, 1])
        gradient[i] = on_probit * sizes[i, 1]
        on_share = on_probit * math.sqrt(1 + sizes[i, 1] ** 2) / _density(tape[i, 2])
        for side in range(2):
            on_end = pull * (position if side else 1 - position)
            if binding[i, side] >= 0:
                on_values[binding[i, side]] += on_end
            else:
                on_room[side, entry] -= (1 - 2 * side) * on_end
        if sizes[i, 2]:
            continue
        near, gap = (0.0 if anchor < 0 else values[anchor]), sizes[i, 0]
        kept, tight = (1.0, -1) if anchor < 0 else _shrinkage(room, entry, anchor)
        target, lag = kept * near, (1 - kept) * near
        length = math.hypot(gap + _TINY, lag)
        on_target = on_lag = 0.0
        for side in range(2):
            sign = 1 - 2 * side
            on_margin = sign * on_share * tape[i, 4 - side] / (tape[i, 3] + tape[i, 4]) ** 2
            if room[side, entry] + sign * target < gap - sign * gap * lag / length:
                on_room[side, entry] += on_margin
                on_target += sign * on_margin
            else:
                on_lag -= sign * on_margin * (gap / length) ** 3
        if anchor >= 0:
            on_values[anchor] += on_target * kept + on_lag * (1 - kept)
        if tight >= 0:
            on_log_kept = (on_target - on_lag) * target
            on_room[tight, entry] += on_log_kept / room[tight, entry]
            on_room[tight, anchor] -= on_log_kept / room[tight, anchor]
    for entry in range(len(z)):
        gradient[len(z) + source[0, entry]] += on_room[0, entry]
        gradient[len(z) + source[1, entry]] -= on_room[1, entry]
    return gradient
