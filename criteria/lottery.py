from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Lottery:
    """A random choice among policies.

    Attributes
    ----------
    policies
        The rules or acts that can be drawn.
    weights
        Their probabilities.

    Examples
    --------
    >>> from criteria import Lottery
    >>> print(Lottery(("wall", "wait"), (0.25, 0.75)))
    with probability 0.25: wall | with probability 0.75: wait
    """

    policies: tuple[Any, ...]
    weights: tuple[float, ...]

    def __post_init__(self) -> None:
        weights = np.asarray(self.weights, dtype=float)
        if (
            len(weights) != len(self.policies)
            or (weights < 0).any()
            or abs(weights.sum() - 1) > 1e-9
        ):
            raise ValueError(
                f"A lottery over {len(self.policies)} policies needs as many probabilities, "
                f"which sum to 1, but got {list(self.weights)}."
            )

    def draw(self, seed: int | None = None) -> Any:
        """Draw one policy. The same seed draws the same one."""
        return self.policies[np.random.default_rng(seed).choice(len(self.weights), p=self.weights)]

    def __str__(self) -> str:
        pairs = zip(self.policies, self.weights, strict=True)
        return " | ".join(f"with probability {weight:.3g}: {policy}" for policy, weight in pairs)
