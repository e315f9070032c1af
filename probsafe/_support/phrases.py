"""Numbers and lists as a reader would say them. No value raises, and none gets an exponent."""

import math
from collections.abc import Callable, Iterable
from decimal import Decimal

# Below this share of its neighbours, a number is rounding, or a solver's tolerance.
_DUST = 1e-6
_SMALL_COUNTS = ("no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")


def listed(items: Iterable[str], joint: str = "and") -> str:
    """Such as "a, b and c"."""
    items = list(items)
    if len(items) < 2:
        return "".join(items)
    return f"{', '.join(items[:-1])} {joint} {items[-1]}"


def count_word(count: int) -> str:
    """A small count in words, so that it is not taken for a cutoff or a score beside it."""
    return _SMALL_COUNTS[count] if count < len(_SMALL_COUNTS) else f"{count:,}"


def largest(values: Iterable[float]) -> float:
    """The greatest finite size among `values`, or 0."""
    return max((abs(value) for value in values if math.isfinite(value)), default=0.0)


def figure(
    value: float,
    *,
    sign: bool = False,
    digits: int = 2,
    among: float = 0.0,
    toward: Callable[[float], int] = round,
) -> str:
    """A number to `digits` significant digits, though one below 1,000 keeps its whole part.

    Parameters
    ----------
    sign
        Whether a positive number gets a plus.
    among
        The largest number beside it. No finer decimals are shown than that one's, unless the
        number would then read as 0.
    toward
        `math.floor` or `math.ceil` rounds a limit to its safe side.
    """
    if math.isnan(value):
        return "unknown"
    if math.isinf(value):
        return "no limit"
    if abs(value) <= _DUST * among:
        return "0"
    first_place = math.floor(math.log10(abs(value)))
    last_place = first_place - digits + 1
    if abs(value) < 1000:
        last_place = min(last_place, 0)
    if among:
        last_of_largest = math.floor(math.log10(among)) - digits + 1
        last_place = max(last_place, min(last_of_largest, first_place, 0))
    # Decimal keeps the digits of very large and very small numbers clean.
    steps = toward(round(float(Decimal(float(value)).scaleb(-last_place)), 6))
    return format(Decimal(steps).scaleb(last_place).normalize(), "+,f" if sign else ",f")


def stated(value: float) -> str:
    """A number that the user gave, with all the digits that anyone would type."""
    return figure(value, digits=7)


def span(low: float, high: float, *, among: float = 0.0) -> str:
    """A change, such as "-3 to +12"."""
    if math.isnan(low) or math.isnan(high):
        return "unknown"
    among = max(among, largest([low, high]))
    least = figure(low, sign=True, among=among)
    most = figure(high, sign=True, among=among)
    if math.isinf(low) and math.isinf(high):
        return "no limit"
    if math.isinf(low):
        return f"at most {most}"
    if math.isinf(high):
        return f"at least {least}"
    return least if least == most else f"{least} to {most}"


def percent(share: float) -> str:
    """Never rounds a few to none, or most to all."""
    if math.isnan(share):
        return "unknown"
    if 1e-12 < share < 0.0005:
        return "<0.1%"
    if 0.9995 <= share < 1 - 1e-12:
        return ">99.9%"
    return f"{share:.1%}"


def capitalised(text: str) -> str:
    """For text that starts with our own words, and never with a user's."""
    return text[:1].upper() + text[1:]
