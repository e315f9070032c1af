"""The rule that each criterion chooses, over worths and constants."""

from collections.abc import Iterable, Sequence
from concurrent.futures import Executor

import pandas as pd

from criteria import Criterion
from probsafe._support.values import checked_number
from probsafe.problem import Problem
from probsafe.robustness.multiples import has_constants, scaled_models, scaled_utility
from probsafe.sweeps.grid import sweep

MULTIPLES = (0.125, 0.25, 0.5, 1, 2, 4, 8)


def choices(
    problem: Problem,
    criteria: Criterion | Iterable[Criterion],
    worths: Sequence[float] = MULTIPLES,
    constants: Sequence[float] = MULTIPLES,
    executor: Executor | None = None,
) -> pd.DataFrame:
    """One row for each criterion and pair of multiples. The problem's own are always among them."""
    worths, constants = (
        sorted({1.0, *(checked_number(f"A multiple in {name}", each, 0) for each in own)})
        for name, own in (("worths", worths), ("constants", constants))
    )
    constants = constants if has_constants(problem) else [1.0]
    frame = sweep(
        problem,
        criteria,
        executor=executor,
        model={multiple: scaled_models(problem, multiple) for multiple in constants},
        utility={multiple: scaled_utility(problem, multiple) for multiple in worths},
    ).rename(columns={"model": "constants", "utility": "worth"})
    error = frame["error"].fillna("").astype(str)
    frame = frame.assign(refuted=error.str.startswith("The data refute"), error=error)
    frame["rule"] = frame["rule"].fillna("")
    return frame[
        ["criterion", "worth", "constants", "rule", "changed", "optimal", "refuted", "error"]
    ]
