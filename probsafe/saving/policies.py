"""Rules to and from JSON. Loading builds only probsafe's own rules, so it runs no one's code."""

from typing import Any

import pandas as pd

from criteria import Lottery
from probsafe.rule import Rule, RuleLottery, ScorecardRule, TableRule, ThresholdRule, TreeRule
from probsafe.rule.keeping import KeepingRule
from probsafe.rule.recorded import RecordedRule
from probsafe.saving.values import Json, decode_value, encode_value

_FIELDS: dict[type, tuple[str, tuple[str, ...]]] = {
    ThresholdRule: ("threshold", ("column", "cutoff", "by", "side", "actions", "names")),
    ScorecardRule: ("scorecard", ("weights", "cutoffs", "actions", "names")),
    TableRule: ("table", ("keys", "choices", "actions", "names")),
    TreeRule: ("tree", ("tree", "actions", "names")),
}


def encode_policy(policy: Any, record: Any) -> Json:
    """`record` gives the `RecordedRule` that stands in for a user's rule."""
    if isinstance(policy, Lottery):
        rules = [encode_policy(rule, record) for rule in policy.policies]
        return {"kind": "lottery", "rules": rules, "weights": encode_value(policy.weights)}
    if isinstance(policy, KeepingRule):
        parts = {name: encode_policy(getattr(policy, name), record) for name in ("rule", "today")}
        return {"kind": "keeping", "special": encode_value(policy.special), **parts}
    if not _is_built_in(policy):
        recorded = policy if type(policy) is RecordedRule else record(policy)
        table = encode_policy(recorded.table, record)
        return {"kind": "recorded", "text": recorded.text, "table": table}
    kind, fields = _FIELDS[type(policy)]
    saved = {"kind": kind} | {name: encode_value(getattr(policy, name)) for name in fields}
    default = getattr(policy, "default", None)
    return saved if default is None else saved | {"default": encode_policy(default, record)}


def _is_built_in(rule: Rule) -> bool:
    default = getattr(rule, "default", None)
    return type(rule) in _FIELDS and (default is None or _is_built_in(default))


def decode_policy(saved: Json) -> Any:
    if saved["kind"] == "lottery":
        return RuleLottery(tuple(map(decode_policy, saved["rules"])), tuple(saved["weights"]))
    if saved["kind"] == "keeping":
        rule, today = decode_policy(saved["rule"]), decode_policy(saved["today"])
        return KeepingRule(rule, today, decode_value(saved["special"]))
    if saved["kind"] == "recorded":
        return RecordedRule(saved["text"], decode_policy(saved["table"]))
    rule, fields = {kind: (rule, own) for rule, (kind, own) in _FIELDS.items()}[saved["kind"]]
    given = {name: decode_value(saved[name]) for name in fields if name in saved}
    if rule is TableRule:
        keys = given.pop("keys")
        index = pd.MultiIndex.from_arrays(list(map(list, keys.values())), names=list(keys))
        actions = [given["actions"][choice] for choice in given.pop("choices")]
        given["table"] = pd.Series(actions, index, dtype=object)
        given["default"] = decode_policy(saved["default"]) if "default" in saved else None
    return rule(**given)
