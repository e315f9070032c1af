"""What the commands print and write."""

import json
import math
import sys
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from probsafe._support.files import require_folder_of
from probsafe.comparison import Comparison
from probsafe.report import wording
from probsafe.report.terminal import printable_lines

JsonFlag = Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")]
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


def deliver(result: Comparison, as_json: bool, report: Path | None, save: Path | None) -> None:
    # Files come first, so a closed pipe loses none; and a failed write does not lose the printout.
    try:
        if save:
            tell(f"Saved {result.save(save)}")
        if report:
            tell(f"Wrote {result.report(report)}")
    finally:
        print(json.dumps(_summary(result), indent=2, allow_nan=False) if as_json else result)


def _summary(result: Comparison) -> Any:
    notes = asdict(result.notes) | {"cautions": wording.cautions(result)}
    return _plain(
        {
            "source": notes.pop("source"),
            "table": result.table.to_dict("index"),
            "decisions": {
                name: {"value": decision.value, "optimal": decision.optimal, "gap": decision.gap}
                for name, decision in result.items()
            },
            "action_shares": result.action_shares.to_dict("records"),
            "prior_shares": result.prior_shares.to_dict(),
            "consequences": result.consequences.to_dict("records"),
            "breakdowns": _with_always(result.breakdowns.to_dict("index")),
            "value_of_information": result.value_of_information,
            "decision_map": result.choices.to_dict("records"),
            "sampler": wording.sampler_checks(result),
            **notes,
        }
    )


def _with_always(rows: dict[str, dict[str, Any]]) -> dict[str, Any]:
    """JSON has no infinity, and null means that there is no value."""
    return {
        name: {key: "inf" if value == math.inf else value for key, value in row.items()}
        for name, row in rows.items()
    }


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_plain(each) for each in value]
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
