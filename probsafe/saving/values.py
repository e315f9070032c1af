"""Numbers and labels to and from strict JSON."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

Json = dict[str, Any]


def encode_value(value: Any) -> Any:
    """Mappings become pairs, since JSON would turn the key 1 into the text "1"."""
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": repr(value)}
    if value is None or value is pd.NA or isinstance(value, str | int | float):
        return None if value is pd.NA else value
    if isinstance(value, tuple | list):
        return [encode_value(item) for item in value]
    if isinstance(value, pd.Interval):
        return {"interval": encode_value([value.left, value.right, value.closed])}
    if isinstance(value, Mapping):
        return {"pairs": encode_value(list(value.items()))}
    raise ValueError(f"The label {value!r} cannot be saved. Use text or numbers as labels.")


def decode_value(saved: Any) -> Any:
    if isinstance(saved, list):
        return tuple(map(decode_value, saved))
    if not isinstance(saved, dict):
        return saved
    if "float" in saved:
        return float(saved["float"])
    if "interval" in saved:
        return pd.Interval(*decode_value(saved["interval"]))
    return dict(decode_value(saved["pairs"]))
