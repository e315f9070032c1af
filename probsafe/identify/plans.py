"""The forms of a model class into which the posterior can map any function smoothly.

A class with neither form gives its `Region`, to which the prior is restricted.
"""

from dataclasses import dataclass

from criteria.protocol import Array
from probsafe.identify.region import Region


@dataclass(frozen=True, eq=False)
class PairPlan:
    """Entries `first` and `second` of the flattened [cell, action] differ by `gaps` at most."""

    first: Array
    second: Array
    gaps: Array


@dataclass(frozen=True, eq=False)
class LinearPlan:
    """Entries are `basis` [cell, action, term] times coefficients no larger than `limits`."""

    basis: Array
    limits: Array


Plan = PairPlan | LinearPlan | Region
