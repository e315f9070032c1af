"""The error for a model class that the data rule out."""

import math

from probsafe.study import OutcomeCells


class RefutedError(ValueError):
    """No member of the model class fits the data.

    Examples
    --------
    >>> import probsafe as ps
    >>> cases = {"x": [0, 1], "y": [0, 1], "n": [50, 50]}
    >>> today = ps.ThresholdRule("x", 0)
    >>> study = ps.Study(cases, covariates="x", outcomes="y", baseline=today, counts="n")
    >>> rest = {"policies": ps.TableClass(), "utility": ps.Utility({"y": 1})}
    >>> try:
    ...     ps.Problem(study, model=ps.Lipschitz(0.1), **rest)
    ... except ps.RefutedError:
    ...     print("The outcome rises faster than 0.1.")
    The outcome rises faster than 0.1.
    """


def no_member(
    name: str, cells: OutcomeCells, advice: str = "Raise the confidence, or widen the class."
) -> RefutedError:
    """The error for the class called `name`."""
    return RefutedError(
        f"The data refute the model class: for {cells.outcome.name!r}, no member of "
        f"{name} passes through the bands and keeps to the outcome's range. {advice}"
    )


def too_small(cells: OutcomeCells, action: int, constant: float, needed: float) -> RefutedError:
    """The error for a Lipschitz `constant` that is less than `needed`."""
    # Rounded up to four digits, so that the constant shown does work.
    digit = 10.0 ** (math.floor(math.log10(needed)) - 3)
    return RefutedError(
        f"The data refute the model class: for {cells.outcome.name!r} and the action "
        f"{cells.actions[action]!r}, no function with the Lipschitz constant "
        f"{constant:.4g} passes through the bands. The smallest constant that they "
        f"allow is {math.ceil(needed / digit - 1e-4) * digit:.4g}."
    )
