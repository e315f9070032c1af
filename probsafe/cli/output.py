"""What the commands print and write."""

import json
import math
import sys
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from criteria import Decision
from probsafe._support.files import require_folder_of
from probsafe.comparison import Comparison
from probsafe.report.columns import printable_lines
from probsafe.wording.details import all_cautions_in_full
from probsafe.wording.sampling import sampler_checks

JsonFlag = Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")]
DetailsFlag = Annotated[bool, typer.Option("--details", help="Print all the evidence too.")]
MapFlag = Annotated[
    bool, typer.Option("--decision-map", help="Also choose at 49 other worths and constants.")
]
ReportFile = Annotated[Path | None, typer.Option(help="Also write an HTML report.", dir_okay=False)]
SaveFile = Annotated[
    Path | None, typer.Option(help="Also save the result for probsafe.load.", dir_okay=False)
]


def tell(message: str) -> None:
    print(printable_lines(message), file=sys.stderr)


def check_targets(*targets: Path | None, inputs: tuple[Path, ...] = ()) -> None:
    """Fail before the long work, and never write over an input or another output."""
    taken = [path.resolve() for path in inputs]
    for path in filter(None, targets):
        require_folder_of(path)
        if path.resolve() in taken:
            raise ValueError(f"{path} is already an input or an output here. Name another file.")
        taken.append(path.resolve())


def deliver(
    result: Comparison, as_json: bool, report: Path | None, save: Path | None, details: bool = False
) -> None:
    # Files come first, so a closed pipe loses none; and a failed write does not lose the printout.
    try:
        if save:
            tell(f"Saved {result.save(save)}")
        if report:
            tell(f"Wrote {result.report(report)}")
    finally:
        if as_json:
            summary = _summary(result) | ({"details": result.details} if details else {})
            print(json.dumps(summary, indent=2, allow_nan=False))
        else:
            print(result.details if details else result)


def _summary(result: Comparison) -> Any:
    notes = asdict(result.notes) | {"cautions": all_cautions_in_full(result)}
    return plain_json(
        {
            "source": notes.pop("source"),
            "table": result.table.to_dict("index"),
            "rules": result.rules.to_dict("index"),
            "decisions": {name: _decision(decision) for name, decision in result.items()},
            "checks": result.checks.to_dict("index"),
            "per": result.per,
            "unit": result.unit,
            "action_shares": result.action_shares.to_dict("records"),
            "prior_shares": result.prior_shares.to_dict(),
            "consequences": result.consequences.to_dict("records"),
            "breakdowns": _with_always(result.breakdowns.to_dict("index")),
            "value_of_information": result.value_of_information,
            "decision_map": result.choices.to_dict("records"),
            "sampler": sampler_checks(result),
            **notes,
        }
    )


def _decision(decision: Decision) -> dict[str, Any]:
    working = None if decision.working is None else decision.working.to_dict("records")
    return {
        "value": decision.value,
        "optimal": decision.optimal,
        "gap": decision.gap,
        "working": working,
    }


def _with_always(rows: dict[str, dict[str, Any]]) -> dict[str, Any]:
    """JSON has no infinity, and null means that there is no value."""
    return {
        name: {key: "inf" if value == math.inf else value for key, value in row.items()}
        for name, row in rows.items()
    }


def plain_json(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: plain_json(each) for key, each in value.items()}
    if isinstance(value, list):
        return [plain_json(each) for each in value]
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
