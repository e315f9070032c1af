"""Read an R data frame one column at a time, so that an odd column spoils only itself."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from probsafe._support.advice import setting
from probsafe._support.warn import warn
from probsafe.reading._parts import choose, parsing, unpacked


def read_r(file: Path, wanted: str | None) -> list[tuple[str, Callable[[], pd.Series]]]:
    import rdata

    data = unpacked(file, "an R data file")
    with parsing("an R data file"), warnings.catch_warnings(action="ignore"):
        parsed = rdata.parser.parse_data(data, extension=file.suffix.lower())
        # Files from before R 3.5 do not name their encoding.
        convert = partial(_converted, parsed.extra.encoding or "utf-8")
        node, objects = parsed.object, {file.stem: parsed.object}
        while node.info.type.name == "LIST":
            objects[str(convert(node.tag))], node = node.value
        if node.info.type.name == "VEC" and "names" in (named := _attributes(node, convert)):
            objects |= dict(zip(map(str, named["names"]), node.value, strict=True))
        frames = {
            name: own
            for name, own in objects.items()
            if "data.frame" in _attributes(own, convert).get("class", ())
            and own.value
            and len(own.value[0].value)
        }
    frame = frames[choose(list(frames), wanted, "data frame")]
    names = map(str, _attributes(frame, convert)["names"])
    return [
        (name, partial(_column, name, own, convert))
        for name, own in zip(names, frame.value, strict=True)
    ]


def _converted(encoding: str, node: Any) -> Any:
    from rdata.conversion import convert

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            warnings.filterwarnings("error", "Exception while decoding")
            return convert(node, {}, default_encoding=encoding)
    except (UserWarning, UnicodeDecodeError):
        warn("Some text in the R file is not UTF-8, and was read in the encoding Latin-1.")
        return convert(node, {}, default_encoding="latin-1")


def _attributes(node: Any, convert: Callable[[Any], Any]) -> dict[str, Any]:
    return {} if node.attributes is None else convert(node.attributes)


def _column(name: str, node: Any, convert: Callable[[Any], Any]) -> pd.Series:
    marks = _attributes(node, convert)
    if (
        node.info.type.name not in ("LGL", "INT", "REAL", "STR")
        or np.prod(marks.get("dim", [])[1:]) > 1
    ):
        raise ValueError(
            f"Column {name!r} holds lists or a matrix. Leave it out with {setting('columns')}."
        )
    values, kind = convert(replace(node, attributes=None)), list(marks.get("class", ()))
    if "integer64" in kind:
        bits = np.asarray(values, dtype=np.float64).view(np.int64)
        return pd.Series(pd.arrays.IntegerArray(bits, bits == np.iinfo(np.int64).min))
    if node.info.type.name == "STR":
        column = pd.Series(values, dtype=object)
    else:
        column = pd.Series(np.ma.filled(np.ma.asarray(values).astype(float), np.nan))
    declared = column.isin(marks.get("na_values", ()))
    column = column.mask(
        declared | column.between(*marks["na_range"]) if "na_range" in marks else declared
    )
    if "factor" in kind:
        return column.map(dict(enumerate(marks["levels"], 1))).astype(object)
    if "Date" in kind or "POSIXct" in kind:
        return pd.to_datetime(column.mask(np.isinf(column)), unit="D" if "Date" in kind else "s")
    return column
