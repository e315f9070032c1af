"""Loops that NumPy cannot run, compiled by Numba."""

import math
from typing import Any

import numpy as np
from numba import njit

from criteria.protocol import Array

_MOST_REFLECTIONS = 100_000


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
    """For each of `values`: which one lifts it most through a chain of pairs, and from how far.

    It is Bellman and Ford's shortest paths. Each round goes through the pairs and back, so a line
    of cells needs only one.
    """
    source = np.empty(len(values), np.int64)
    drop = np.empty(len(values))
    for entry in range(len(values)):
        source[entry] = entry
        drop[entry] = 0
    changed = True
    while changed:
        changed = False
        for step in range(2 * len(gaps)):
            if step < len(gaps):
                pair = step
                giver = first[pair]
                taker = second[pair]
            else:
                pair = 2 * len(gaps) - 1 - step
                giver = second[pair]
                taker = first[pair]
            distance = drop[giver] + gaps[pair]
            if values[source[giver]] - distance > values[source[taker]] - drop[taker]:
                source[taker] = source[giver]
                drop[taker] = distance
                changed = True
    return source, drop


@_compiled
def move_between_walls(
    x: Array, velocity: Array, rows: Array, cosines: Array, low: Array, high: Array, time: float
) -> bool:
    """Move `x` and `velocity` in place along x cos t + v sin t for `time`, reflecting at walls.

    `rows` have length 1, and `cosines` are their products. It returns whether the time ran out
    before the limit on reflections did.
    """
    at = rows @ x
    speed = rows @ velocity
    for _ in range(_MOST_REFLECTIONS):
        soonest = time
        wall = -1
        for row in range(len(at)):
            for sign, limit in ((1.0, high[row]), (-1.0, -low[row])):
                place = sign * at[row]
                outward = sign * speed[row]
                # A bound without trigonometry rules out most walls.
                if place + (max(outward, 0) + max(-place, 0) * soonest / 2) * soonest < limit:
                    continue
                # place cos t + outward sin t = amplitude cos(t − phase), which rises to the limit.
                amplitude = math.hypot(place, outward)
                if amplitude > limit:
                    hit = math.atan2(outward, place) - math.acos(max(limit / amplitude, -1))
                    hit = max(hit, 0) if outward > 0 else hit + 2 * math.pi
                    if hit < soonest:
                        soonest = hit
                        wall = row
        cos = math.cos(soonest)
        sin = math.sin(soonest)
        for places, speeds in ((x, velocity), (at, speed)):
            for i in range(len(places)):
                place = places[i]
                places[i] = place * cos + speeds[i] * sin
                speeds[i] = speeds[i] * cos - place * sin
        if wall < 0:
            return True
        time -= soonest
        reversal = 2 * speed[wall]
        for speeds, normal in ((velocity, rows[wall]), (speed, cosines[wall])):
            for i in range(len(speeds)):
                speeds[i] -= reversal * normal[i]
    return False
