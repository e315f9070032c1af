"""A planned pilot to and from strict JSON."""

from dataclasses import asdict, fields
from functools import partial
from typing import Any

from probsafe._support.labels import Labels
from probsafe.pilot import Plan
from probsafe.pilot.design import Design, Tryout
from probsafe.saving.codec import decode_any, encode_any, recorded
from probsafe.saving.policies import decode_policy, encode_policy
from probsafe.saving.values import Json, decode_value, encode_value

_PLAIN = [each.name for each in fields(Plan) if each.name not in ("design", "best_now", "labels")]


def encode_plan(plan: Plan) -> Json:
    design = plan.design
    record = partial(recorded, plan.cells, plan.upper_edges)
    rule = partial(encode_policy, record=record)
    return {
        "today": rule(design.today),
        "base": rule(design.base),
        "tryouts": [[rule(tryout.rule), tryout.one_in] for tryout in design.tryouts],
        "special": encode_value(design.special),
        "donut": encode_value(design.donut),
        "best_now": rule(plan.best_now),
        "labels": encode_value(asdict(plan.labels)),
        "fields": {name: encode_any(getattr(plan, name)) for name in _PLAIN},
    }


def decode_plan(saved: Json) -> Plan:
    design = Design(
        decode_policy(saved["today"]),
        decode_policy(saved["base"]),
        tuple(Tryout(decode_policy(rule), one_in) for rule, one_in in saved["tryouts"]),
        decode_value(saved["special"]),
        decode_value(saved["donut"]),
    )
    plain: dict[str, Any] = {name: decode_any(value) for name, value in saved["fields"].items()}
    return Plan(
        design=design,
        best_now=decode_policy(saved["best_now"]),
        labels=Labels(**decode_value(saved["labels"])),
        **plain,
    )
