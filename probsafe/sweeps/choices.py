"""The rule that each criterion chooses, over worths and constants."""

from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import replace

import pandas as pd

from criteria import Criterion
from probsafe._support.values import checked_number
from probsafe.models.smoothness import times
from probsafe.problem import Problem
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
    utility, by_outcome = (
        problem.utility,
        list(zip(problem.study.outcomes, problem.models, strict=True)),
    )
    scales = any(model.scaled(1) is not None for model in problem.models)
    frame = sweep(
        problem,
        criteria,
        executor=executor,
        model={
            multiple: {name: model.scaled(multiple) or model for name, model in by_outcome}
            for multiple in (constants if scales else [1.0])
        },
        utility={
            multiple: replace(
                utility, outcomes={n: times(w, multiple) for n, w in utility.outcomes.items()}
            )
            for multiple in worths
        },
    ).rename(columns={"model": "constants", "utility": "worth"})
    error = frame["error"].fillna("").astype(str)
    frame = frame.assign(refuted=error.str.startswith("The data refute"), error=error)
    frame["rule"] = frame["rule"].fillna("")
    return frame[
        ["criterion", "worth", "constants", "rule", "changed", "optimal", "refuted", "error"]
    ]
