"""Where a gain that is dear to evaluate turns into a loss."""

import math
from collections.abc import Callable

Gain = Callable[[float], float]

# A line through two multiples that are this close gives the gain's slope between them.
_CLOSE = 0.02
_SECANT_STEPS = 3


def last_safe(gain: Gain, safe: float, unsafe: float, tolerance: float) -> float:
    """A multiple whose gain was seen to be 0 or more, within `tolerance` times itself of a loss.

    Gains are nearly linear in a multiple. So secants, aimed a little to the safe side of their
    root, mostly end in two evaluations, where bisection needs ten. `gain` should remember its
    values.
    """
    toward_safety = math.copysign(tolerance, safe - unsafe)
    previous = safe
    latest = unsafe
    for step in range(_SECANT_STEPS + 1):
        fall = (gain(previous) - gain(latest)) / (latest - previous)
        if not math.isfinite(fall) or not fall:
            break
        root = latest + gain(latest) / fall
        is_close = abs(latest - previous) < _CLOSE * latest
        if is_close and latest == safe and abs(root - safe) < 0.8 * tolerance * safe:
            return safe
        aim = root * (1 + 0.4 * toward_safety)
        if step == _SECANT_STEPS or not min(safe, unsafe) < aim < max(safe, unsafe):
            break
        previous = latest
        latest = aim
        if gain(aim) >= 0:
            safe = aim
        else:
            unsafe = aim
    return _by_brent(gain, safe, unsafe, tolerance)


def _by_brent(gain: Gain, safe: float, unsafe: float, tolerance: float) -> float:
    """The same, for a gain of any shape."""
    from scipy.optimize import brentq

    safe_multiples = [safe]
    # Interpolation cannot use an infinite loss.
    stand_in = -gain(safe) - 1

    def recorded(multiple: float) -> float:
        value = gain(multiple)
        if value >= 0:
            safe_multiples.append(multiple)
        return value if math.isfinite(value) else stand_in

    brentq(recorded, safe, unsafe, xtol=1e-300, rtol=tolerance, disp=False)
    return min(safe_multiples, key=lambda multiple: abs(multiple - unsafe))


def largest_safe(gain: Gain, least: float, most: float, tolerance: float) -> float:
    """Of the multiples from `least` to `most`, for a gain that falls as they grow.

    It is 0 if not even `least` is safe, and infinite if `most` is.
    """
    if gain(1.0) < 0:
        # A gain of NaN, as after a time limit, is not safe either.
        if least >= 1 or not gain(least) >= 0:
            return 0.0
        return last_safe(gain, least, 1.0, tolerance)
    safe = 1.0
    tried = 2.0
    while gain(tried) >= 0:
        if tried >= most:
            return math.inf
        # Go a little past where the line through the last two points reaches 0.
        fall = (gain(safe) - gain(tried)) / (tried - safe)
        reach = tried + gain(tried) / fall if fall > 0 else math.inf
        safe = tried
        tried = min(max(1.2 * reach, 2 * tried), 32 * tried, most)
    return last_safe(gain, safe, tried, tolerance)
