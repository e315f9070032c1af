"""The interface that every criterion meets."""

import inspect
import re
from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING

from criteria.decision import Decision
from criteria.protocol import DecisionProblem

if TYPE_CHECKING:

    @dataclass(frozen=True, kw_only=True)
    class _Named:
        name: str = ""

else:

    class _Named:
        # Not a dataclass at run time, which would force every subclass to be a frozen one.
        def __init__(self, *, name: str = "") -> None:
            if name:
                self.name = name

        def __init_subclass__(cls) -> None:
            super().__init_subclass__()
            if "name" not in vars(cls):
                cls.name = _snake_case(cls.__name__)
            own = inspect.get_annotations(cls)
            if "name" not in own:
                marker = {} if "_" in own else {"_": KW_ONLY}
                cls.__annotations__ = {**own, **marker, "name": str}


def _snake_case(name: str) -> str:
    return re.sub(r"(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", "_", name).lower()


class Criterion(_Named, ABC):
    """A way to choose a policy when the payoffs are only partly known.

    Subclass it, as a dataclass or a plain class, and write `decide`.

    Attributes
    ----------
    name
        The criterion's row in a comparison: the class name in snake case, unless `name=` is passed.

    Examples
    --------
    >>> class BestCase(Criterion):
    ...     def decide(self, problem):
    ...         return problem.maximize(problem.gain_bounds()[1])
    >>> BestCase().name
    'best_case'
    """

    @abstractmethod
    def decide(self, problem: DecisionProblem) -> Decision:
        """Choose one of the problem's policies."""
