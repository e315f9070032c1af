"""Stop a long step when its time is over."""

import time


class OutOfTimeError(Exception):
    """The deadline passed before a step had anything to show."""


def seconds_left(deadline: float) -> float:
    """The time until a `deadline` by `time.monotonic`, or an `OutOfTimeError` if there is none."""
    left = deadline - time.monotonic()
    if left <= 0:
        raise OutOfTimeError
    return left
