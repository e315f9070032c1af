"""What the contract tests share."""

from typing import Any

import numpy as np
import pandas as pd

from probsafe.rule import ThresholdRule
from probsafe.study import Study


def studies_or_default(study: Study | None) -> list[Study]:
    """By default two with a `score` from 0 to 9 and an outcome `y`, one of them a trial."""
    if study is not None:
        return [study]
    score, arm, y = np.indices((10, 2, 2)).reshape(3, -1)
    rows = pd.DataFrame({"score": score, "arm": arm, "y": y, "n": (20 + score) * (2 - y)})
    roles: dict[str, Any] = {"covariates": "score", "outcomes": "y", "counts": "n"}
    return [Study(rows, baseline=ThresholdRule("score", 5), arm=a, **roles) for a in (None, "arm")]


def require(holds: Any, subject: object, fault: str) -> None:
    if not holds:
        raise AssertionError(f"{type(subject).__name__} breaks its contract: {fault}.")
