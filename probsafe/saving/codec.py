"""Findings to and from strict JSON. Any change here needs a new format version and a migration."""

import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from criteria import Decision, Lottery
from probsafe.findings import Findings, Notes
from probsafe.policies import RuleLottery, ScorecardRule, TableRule, ThresholdRule

Json = dict[str, Any]


def encode(findings: Findings) -> Json:
    return {
        "baseline": _encode_policy(findings.baseline),
        "decisions": [
            {
                "name": name,
                "policy": _encode_policy(decision.policy),
                "value": _encode_value(decision.value),
                "optimal": bool(decision.optimal),
                "gap": _encode_value(decision.gap),
            }
            for name, decision in findings.items()
        ],
        "table": _encode_frame(findings.table),
        "cells": _encode_frame(findings.cells),
        "bounds": _encode_frame(findings.bounds),
        "action_shares": _encode_frame(findings.action_shares),
        "held": {name: held.tolist() for name, held in findings._held.items()},
        "posteriors": [[name, _encode_frame(own)] for name, own in findings._posteriors.items()],
        "trial": findings._trial,
        "notes": asdict(findings._notes),
    }


def decode(saved: Json, draws: Mapping[str, Any]) -> Findings:
    return Findings(
        table=_decode_frame(saved["table"]),
        baseline=_decode_policy(saved["baseline"]),
        cells=_decode_frame(saved["cells"]),
        bounds=_decode_frame(saved["bounds"]),
        action_shares=_decode_frame(saved["action_shares"]),
        _decisions={
            each["name"]: Decision(
                _decode_policy(each["policy"]),
                _decode_value(each["value"]),
                each["optimal"],
                _decode_value(each["gap"]),
                draws.get(each["name"]),
            )
            for each in saved["decisions"]
        },
        _held={name: np.array(held, dtype=float) for name, held in saved["held"].items()},
        _posteriors={name: _decode_frame(own) for name, own in saved["posteriors"]},
        _trial=saved["trial"],
        _notes=Notes(**saved["notes"]),
    )


def _encode_value(value: Any) -> Any:
    """Mappings become pairs, since JSON would turn the key 1 into the text "1"."""
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": repr(value)}
    if value is None or value is pd.NA or isinstance(value, str | int | float):
        return None if value is pd.NA else value
    if isinstance(value, tuple | list):
        return [_encode_value(item) for item in value]
    if isinstance(value, pd.Interval):
        return {"interval": _encode_value([value.left, value.right, value.closed])}
    if isinstance(value, Mapping):
        return {"pairs": _encode_value(list(value.items()))}
    raise ValueError(f"The label {value!r} cannot be saved. Use text or numbers as labels.")


def _decode_value(saved: Any) -> Any:
    if isinstance(saved, list):
        return tuple(map(_decode_value, saved))
    if not isinstance(saved, dict):
        return saved
    if "float" in saved:
        return float(saved["float"])
    if "interval" in saved:
        return pd.Interval(*_decode_value(saved["interval"]))
    return dict(_decode_value(saved["pairs"]))


def _encode_frame(frame: pd.DataFrame) -> Json:
    numbered = frame.index.equals(pd.RangeIndex(len(frame)))
    return {
        "index": None if numbered else frame.index.tolist(),
        "index_name": frame.index.name,
        "columns": [[name, _encode_value(column.tolist())] for name, column in frame.items()],
    }


def _decode_frame(saved: Json) -> pd.DataFrame:
    columns = {name: list(_decode_value(values)) for name, values in saved["columns"]}
    frame = pd.DataFrame(columns, index=saved["index"]).rename_axis(saved["index_name"])
    # Only a comparison's table has named rows.
    return frame.astype({"optimal": "boolean"}) if saved["index"] and "optimal" in frame else frame


_FIELDS: dict[type, tuple[str, tuple[str, ...]]] = {
    ThresholdRule: ("threshold", ("column", "cutoff", "by", "actions", "names")),
    ScorecardRule: ("scorecard", ("weights", "cutoffs", "actions", "names")),
    TableRule: ("table", ("keys", "choices", "actions", "names")),
}


def _encode_policy(policy: Any) -> Json:
    if isinstance(policy, Lottery):
        rules = [_encode_policy(rule) for rule in policy.policies]
        return {"kind": "lottery", "rules": rules, "weights": _encode_value(policy.weights)}
    if type(policy) not in _FIELDS:
        raise ValueError(f"Only probsafe's own rules can be saved, not {type(policy).__name__}.")
    kind, fields = _FIELDS[type(policy)]
    saved = {"kind": kind} | {name: _encode_value(getattr(policy, name)) for name in fields}
    default = getattr(policy, "default", None)
    return saved if default is None else saved | {"default": _encode_policy(default)}


def _decode_policy(saved: Json) -> Any:
    if saved["kind"] == "lottery":
        return RuleLottery(tuple(map(_decode_policy, saved["rules"])), tuple(saved["weights"]))
    rule, fields = {kind: (rule, own) for rule, (kind, own) in _FIELDS.items()}[saved["kind"]]
    given = {name: _decode_value(saved[name]) for name in fields}
    if rule is TableRule:
        keys = given.pop("keys")
        index = pd.MultiIndex.from_arrays(list(map(list, keys.values())), names=list(keys))
        actions = [given["actions"][choice] for choice in given.pop("choices")]
        given["table"] = pd.Series(actions, index, dtype=object)
        given["default"] = _decode_policy(saved["default"]) if "default" in saved else None
    return rule(**given)
