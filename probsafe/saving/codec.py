"""Findings to and from strict JSON.

A field of `Findings` that has a default is saved under "optional" with no code here, and a file
without it gets the default. Any other change needs a new format version and a migration.
"""

from collections.abc import Mapping
from dataclasses import MISSING, asdict, fields
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from criteria import Decision
from probsafe._support.deferred import Deferred
from probsafe._support.labels import Labels
from probsafe._support.values import numbers_in, read_columns
from probsafe.findings import Findings, Notes
from probsafe.findings.terms import Terms
from probsafe.remarks.base import KINDS, Remark, Said
from probsafe.rule import Rule
from probsafe.rule.recorded import RecordedRule
from probsafe.rule.table import cell_keys, table_like
from probsafe.saving.policies import decode_policy, encode_policy
from probsafe.saving.values import Json, decode_value, encode_value

_SINCE_VERSION_2 = ("prior_shares", "consequences", "breakdowns", "choices")
_OPTIONAL = [
    field.name
    for field in fields(Findings)
    if field.default is not MISSING or field.default_factory is not MISSING
]


def encode(findings: Findings) -> Json:
    record = partial(recorded, findings.cells, findings.upper_edges)
    return {
        "baseline": encode_policy(findings.baseline, record),
        "decisions": [
            {
                "name": name,
                "policy": encode_policy(decision.policy, record),
                "value": encode_value(decision.value),
                "optimal": bool(decision.optimal),
                "gap": encode_value(decision.gap),
                "working": encode_any(decision.working),
            }
            for name, decision in findings.items()
        ],
        "table": _encode_frame(findings.table),
        "cells": _encode_frame(findings.cells),
        "bounds": _encode_frame(findings.bounds),
        "action_shares": _encode_frame(findings.action_shares),
        **{name: _encode_frame(getattr(findings, name)) for name in _SINCE_VERSION_2},
        "value_of_information": encode_value(findings.value_of_information),
        "labels": encode_value(asdict(findings.labels)),
        "binary": list(findings.binary),
        "held": {name: held.tolist() for name, held in findings.chances.items()},
        "posteriors": [[name, _encode_frame(own)] for name, own in findings.posteriors.items()],
        "trial": findings.has_control,
        "notes": asdict(findings.notes),
        "sizes": findings.sizes.tolist(),
        "upper_edges": {
            name: encode_value(edges.tolist()) for name, edges in findings.upper_edges.items()
        },
        "optional": {name: encode_any(getattr(findings, name)) for name in _OPTIONAL},
    }


def decode(saved: Json, draws: Mapping[str, Any]) -> Findings:
    return Findings(
        table=_decode_frame(saved["table"]),
        baseline=decode_policy(saved["baseline"]),
        cells=_decode_frame(saved["cells"]),
        bounds=_decode_frame(saved["bounds"]),
        action_shares=_decode_frame(saved["action_shares"]),
        **{name: _decode_frame(saved[name]) for name in _SINCE_VERSION_2},
        value_of_information=decode_value(saved["value_of_information"]),
        labels=Labels(**decode_value(saved["labels"])),
        binary=tuple(saved["binary"]),
        decisions={
            each["name"]: Decision(
                decode_policy(each["policy"]),
                decode_value(each["value"]),
                each["optimal"],
                decode_value(each["gap"]),
                draws.get(each["name"]),
                decode_any(each["working"]),
            )
            for each in saved["decisions"]
        },
        chances={name: np.array(held, dtype=float) for name, held in saved["held"].items()},
        posteriors={name: _decode_frame(own) for name, own in saved["posteriors"]},
        has_control=saved["trial"],
        notes=Notes(**saved["notes"]),
        sizes=np.array(saved["sizes"], dtype=float),
        upper_edges={
            name: np.array(decode_value(edges)) for name, edges in saved["upper_edges"].items()
        },
        **{name: decode_any(value) for name, value in saved["optional"].items()},
    )


def encode_any(value: Any) -> Json:
    """A frame, an array, a remark or a plain value, or lists and mappings of those."""
    if isinstance(value, pd.DataFrame):
        return {"frame": _encode_frame(value)}
    if isinstance(value, Deferred):
        return {"deferred": encode_any(value.value)}
    if isinstance(value, Terms):
        return {"terms": encode_value(asdict(value))}
    if isinstance(value, np.ndarray):
        return {"array": encode_value(value.tolist())}
    if isinstance(value, Remark):
        return {"remark": value.kind, "facts": encode_value(value.facts)}
    if isinstance(value, list):
        return {"list": [encode_any(item) for item in value]}
    if isinstance(value, Mapping):
        return {"mapping": [[encode_value(key), encode_any(item)] for key, item in value.items()]}
    return {"value": encode_value(value)}


def decode_any(saved: Json) -> Any:
    if "frame" in saved:
        return _decode_frame(saved["frame"])
    if "deferred" in saved:
        return Deferred.done(decode_any(saved["deferred"]))
    if "terms" in saved:
        return Terms(**decode_value(saved["terms"]))
    if "array" in saved:
        return np.array(decode_value(saved["array"]))
    if "remark" in saved:
        return KINDS[saved["remark"]](**decode_value(saved["facts"]))
    if "list" in saved:
        return [decode_any(item) for item in saved["list"]]
    if "mapping" in saved:
        return {decode_value(key): decode_any(item) for key, item in saved["mapping"]}
    return decode_value(saved["value"])


def _encode_frame(frame: pd.DataFrame) -> Json:
    numbered = frame.index.equals(pd.RangeIndex(len(frame)))
    return {
        "index": None if numbered else frame.index.tolist(),
        "index_name": frame.index.name,
        "attrs": encode_value(frame.attrs),
        "columns": [[name, encode_value(column.tolist())] for name, column in frame.items()],
    }


def _decode_frame(saved: Json) -> pd.DataFrame:
    columns = {name: list(decode_value(values)) for name, values in saved["columns"]}
    frame = pd.DataFrame(columns, index=saved["index"]).rename_axis(saved["index_name"])
    frame.attrs = decode_value(saved.get("attrs")) or {}
    # Only a comparison's table has named rows.
    return frame.astype({"optimal": "boolean"}) if saved["index"] and "optimal" in frame else frame


def recorded(cells: pd.DataFrame, upper_edges: Mapping[str, Any], rule: Rule) -> RecordedRule:
    """What stands in for a user's rule: its text, and its actions on the `cells`."""
    names = rule.columns or cells.columns.drop(["n", "baseline"])
    columns = read_columns(cells, names)
    columns |= {n: numbers_in(columns, n, "A bin") for n in columns if n in upper_edges}
    keys = cell_keys(columns, upper_edges, slice(None))
    positions = rule.action_positions(columns, len(cells))
    return RecordedRule(str(rule), table_like(rule, keys, positions, default=None))


def migrated(saved: Json, version: int) -> Json:
    """The content of a file of any version, in the present one."""
    if version == 1:
        saved = saved | dict.fromkeys(_SINCE_VERSION_2, _encode_frame(pd.DataFrame()))
        saved |= {"upper_edges": {}, "value_of_information": None, "binary": []}
        saved["labels"] = encode_value({})
        saved["sizes"] = dict(saved["cells"]["columns"])["n"]
    if version <= 2:
        cautions = [Said(text) for text in saved["notes"]["cautions"]]
        saved = saved | {"optional": {"cautions": encode_any(cautions)}}
        saved["decisions"] = [each | {"working": encode_any(None)} for each in saved["decisions"]]
    return saved
