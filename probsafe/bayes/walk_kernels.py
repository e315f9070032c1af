"""The walk of a `WalkPlan`, and its gradient, as compiled loops.

Each entry takes a position within its allowed interval: Phi(sqrt(1 + s^2) Phi^-1(p) + s z), whose
mean is exactly p. Choosing p so that the mean continues the anchor keeps the prior neutral next to
a limit, where a truncated normal would be dragged away from it.
"""

import math

import numpy as np
from numba import njit

from criteria.protocol import Array

compiled = njit(cache=True, error_model="numpy")
_TINY = 1e-14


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
def _reach(values: Array, room: Array, side: int, entry: int, anchor: int) -> float:
    """The anchor's distance from one of its limits, in proportion to the entry's own room."""
    if anchor < 0:
        return room[side, entry]
    left = room[side, anchor] + (1 - 2 * side) * values[anchor]
    return max(left, 0.0) * room[side, entry] / room[side, anchor]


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
            below = min(sizes[i, 0], _reach(values, room, 0, entry, anchor)) + _TINY
            above = min(sizes[i, 0], _reach(values, room, 1, entry, anchor)) + _TINY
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
            sign = 1 - 2 * side
            on_end = pull * (position if side else 1 - position)
            if binding[i, side] >= 0:
                on_values[binding[i, side]] += on_end
            else:
                on_room[side, entry] -= sign * on_end
            reach = _reach(values, room, side, entry, anchor)
            if sizes[i, 2] or reach >= sizes[i, 0]:
                continue
            on_reach = sign * on_share * tape[i, 4 - side] / (tape[i, 3] + tape[i, 4]) ** 2
            on_room[side, entry] += on_reach * reach / room[side, entry]
            if anchor >= 0:
                on_left = sign * on_reach * room[side, entry] / room[side, anchor]
                on_values[anchor] += on_left
                on_room[side, anchor] -= on_left * values[anchor] / room[side, anchor]
    for entry in range(len(z)):
        gradient[len(z) + source[0, entry]] += on_room[0, entry]
        gradient[len(z) + source[1, entry]] -= on_room[1, entry]
    return gradient
