"""Findings to and from strict JSON. Any change here needs a new format version and a migration."""

from collections.abc import Mapping
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from criteria import Decision
from probsafe._support.labels import Labels
from probsafe._support.values import numbers_in, read_columns
from probsafe.findings import Findings, Notes
from probsafe.rule import Rule
from probsafe.rule.recorded import RecordedRule
from probsafe.rule.table import cell_keys, table_like
from probsafe.saving.policies import decode_policy, encode_policy
from probsafe.saving.values import Json, decode_value, encode_value

_SINCE_VERSION_2 = ("prior_shares", "consequences", "breakdowns", "choices")


def encode(findings: Findings) -> Json:
    record = partial(_recorded, findings)
    return {
        "baseline": encode_policy(findings.baseline, record),
        "decisions": [
            {
                "name": name,
                "policy": encode_policy(decision.policy, record),
                "value": encode_value(decision.value),
                "optimal": bool(decision.optimal),
                "gap": encode_value(decision.gap),
            }
            for name, decision in findings.items()
        ],
        "table": _encode_frame(findings.table),
        "cells": _encode_frame(findings.cells),
        "bounds": _encode_frame(findings.bounds),
        "action_shares": _encode_frame(findings.action_shares),
        **{name: _encode_frame(getattr(findings, name)) for name in _SINCE_VERSION_2},
        "value_of_information": findings.value_of_information,
        "labels": encode_value(asdict(findings.labels)),
        "binary": list(findings.binary),
        "held": {name: held.tolist() for name, held in findings.chances.items()},
        "posteriors": [[name, _encode_frame(own)] for name, own in findings.posteriors.items()],
        "trial": findings.has_control,
        "notes": asdict(findings.notes),
        "sizes": findings.sizes.tolist(),
        "upper_edges": {name: own.tolist() for name, own in findings.upper_edges.items()},
    }


def decode(saved: Json, draws: Mapping[str, Any]) -> Findings:
    return Findings(
        table=_decode_frame(saved["table"]),
        baseline=decode_policy(saved["baseline"]),
        cells=_decode_frame(saved["cells"]),
        bounds=_decode_frame(saved["bounds"]),
        action_shares=_decode_frame(saved["action_shares"]),
        **{name: _decode_frame(saved[name]) for name in _SINCE_VERSION_2},
        value_of_information=saved["value_of_information"],
        labels=Labels(**decode_value(saved["labels"])),
        binary=tuple(saved["binary"]),
        decisions={
            each["name"]: Decision(
                decode_policy(each["policy"]),
                decode_value(each["value"]),
                each["optimal"],
                decode_value(each["gap"]),
                draws.get(each["name"]),
            )
            for each in saved["decisions"]
        },
        chances={name: np.array(held, dtype=float) for name, held in saved["held"].items()},
        posteriors={name: _decode_frame(own) for name, own in saved["posteriors"]},
        has_control=saved["trial"],
        notes=Notes(**saved["notes"]),
        sizes=np.array(saved["sizes"], dtype=float),
        upper_edges={name: np.array(own) for name, own in saved["upper_edges"].items()},
    )


def _encode_frame(frame: pd.DataFrame) -> Json:
    numbered = frame.index.equals(pd.RangeIndex(len(frame)))
    return {
        "index": None if numbered else frame.index.tolist(),
        "index_name": frame.index.name,
        "columns": [[name, encode_value(column.tolist())] for name, column in frame.items()],
    }


def _decode_frame(saved: Json) -> pd.DataFrame:
    columns = {name: list(decode_value(values)) for name, values in saved["columns"]}
    frame = pd.DataFrame(columns, index=saved["index"]).rename_axis(saved["index_name"])
    # Only a comparison's table has named rows.
    return frame.astype({"optimal": "boolean"}) if saved["index"] and "optimal" in frame else frame


def _recorded(findings: Findings, rule: Rule) -> RecordedRule:
    names = rule.columns or findings.covariates.columns
    columns = read_columns(findings.cells, names)
    columns |= {n: numbers_in(columns, n, "A bin") for n in columns if n in findings.upper_edges}
    keys = cell_keys(columns, findings.upper_edges, slice(None))
    positions = rule.action_positions(columns, len(findings.cells))
    return RecordedRule(str(rule), table_like(rule, keys, positions, default=None))


def migrated(saved: Json, version: int) -> Json:
    """The content of a file of any version, in the present one."""
    if version == 1:
        saved = saved | dict.fromkeys(_SINCE_VERSION_2, _encode_frame(pd.DataFrame()))
        saved |= {"upper_edges": {}, "value_of_information": None, "binary": []}
        saved["labels"] = encode_value({})
        saved["sizes"] = dict(saved["cells"]["columns"])["n"]
    return saved
