"""Loops that NumPy cannot run, compiled by Numba."""

import math
from typing import Any

import numpy as np
from numba import njit

from criteria.protocol import Array

_MOST_BOUNCES = 100_000


def _compiled(function: Any) -> Any:
    try:
        return njit(cache=True, error_model="numpy")(function)
    except RuntimeError:
        # Numba found no folder that it may write to.
        return njit(error_model="numpy")(function)


@_compiled
def envelope_sources(
    values: Array, first: Array, second: Array, gaps: Array
) -> tuple[Array, Array]:
    """For each of `values`: which one lifts it most through a chain of pairs, and from how far."""
    source, drop = np.empty(len(values), np.int64), np.empty(len(values))
    for entry in range(len(values)):
        source[entry], drop[entry] = entry, 0
    changed = True
    while changed:
        changed = False
        for step in range(2 * len(gaps)):
            if step < len(gaps):
                pair, giver, taker = step, first[step], second[step]
            else:
                pair = 2 * len(gaps) - 1 - step
                giver, taker = second[pair], first[pair]
            far = drop[giver] + gaps[pair]
            if values[source[giver]] - far > values[source[taker]] - drop[taker]:
                source[taker], drop[taker], changed = source[giver], far, True
    return source, drop


@_compiled
def bounce(
    x: Array, velocity: Array, rows: Array, angles: Array, low: Array, high: Array, time: float
) -> bool:
    """Swing `x` and `velocity` around 0 for `time`, off walls (Pakman and Paninski 2014).

    `rows` have length 1, and `angles` are their products. It returns whether the time ran out
    before the limit on bounces did.
    """
    at, speed = rows @ x, rows @ velocity
    for _ in range(_MOST_BOUNCES):
        soonest, wall = time, -1
        for i in range(len(at)):
            for sign, limit in ((1.0, high[i]), (-1.0, -low[i])):
                place, outward = sign * at[i], sign * speed[i]
                if place + (max(outward, 0) + max(-place, 0) * soonest / 2) * soonest < limit:
                    continue
                swing = math.hypot(place, outward)
                if swing > limit:
                    hit = math.atan2(outward, place) - math.acos(max(limit / swing, -1))
                    hit = max(hit, 0) if outward > 0 else hit + 2 * math.pi
                    if hit < soonest:
                        soonest, wall = hit, i
        cos, sin = math.cos(soonest), math.sin(soonest)
        for places, speeds in ((x, velocity), (at, speed)):
            for i in range(len(places)):
                places[i], speeds[i] = (
                    places[i] * cos + speeds[i] * sin,
                    speeds[i] * cos - places[i] * sin,
                )
        if wall < 0:
            return True
        time, push = time - soonest, 2 * speed[wall]
        for speeds, direction in ((velocity, rows[wall]), (speed, angles[wall])):
            for i in range(len(speeds)):
                speeds[i] -= push * direction[i]
    return False
