"""Which gaps make a row unusable, and which are none: known outcomes, and bounded ones."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from criteria.protocol import Array
from probsafe._support.advice import setting
from probsafe._support.values import canonical_array, where
from probsafe.rule.keeping import has_code
from probsafe.study.columns import NO_ACTION, ColumnReader


@dataclass(frozen=True)
class Gaps:
    reader: ColumnReader

    def unusable(self, rows: pd.DataFrame) -> Array:
        """Which rows to leave out. Unless the study drops them, any such row is an error."""
        roles = self.reader.roles
        faults = self._faults(rows)
        if roles.missing != "drop":
            for name, gaps in faults.items():
                if gaps.any():
                    self.reader.refuse_gap(
                        name, self._faults(self.reader.data)[name], self._advice(name)
                    )
        return np.logical_or.reduce(list(faults.values()))

    def _faults(self, rows: pd.DataFrame) -> dict[str, Array]:
        """For each column, the rows whose gap in it counts."""
        roles = self.reader.roles
        gaps = {name: rows[name].isna().to_numpy(copy=True) for name in roles.required}
        if roles.action is not None and roles.arm is not None:
            assigned = ~gaps[roles.arm]
            gaps[roles.action][assigned] &= self.reader.treated(rows[assigned]) == 1
        placed = ~np.logical_or.reduce([gaps[name] for name in gaps if name not in roles.outcomes])
        for name in roles.outcomes:
            if roles.missing == "bound" and np.isfinite(roles.range_of(name)).all():
                gaps[name][:] = False
            elif name in roles.known and (asked := gaps[name] & placed).any():
                gaps[name][asked] = np.isnan(self.known(rows[asked], name))
        # A row that cannot be placed is blamed on that, since its outcome may be a known one.
        return dict(sorted(gaps.items(), key=lambda pair: pair[0] in roles.known))

    def _advice(self, name: str) -> str:
        roles = self.reader.roles
        if name not in roles.outcomes:
            only = " Only an outcome can be bounded." * (roles.missing == "bound")
            dropping = setting("missing", "drop")
            return f"Fill the gaps, or pass {dropping} to leave those rows out.{only}"
        if roles.missing == "bound":
            return f"To bound them, give {name!r} an outcome_range with two finite ends."
        return (
            "If an action settles the outcome, as declining a loan does, say so with `known`. "
            f"Otherwise pass {setting('missing', 'bound')} to let them be anything in the "
            f"outcome's range, or {setting('missing', 'drop')} if they are missing by chance alone."
        )

    def is_special(self, rows: pd.DataFrame) -> Array:
        special = self.reader.roles.special
        coded = {name: canonical_array(rows[name]) for name in special}
        return has_code(coded, special, len(rows))

    def advised(self, rows: pd.DataFrame) -> Array:
        """The position of the action that today's rule gives each row."""
        rule = self.reader.roles.baseline
        special = self.is_special(rows)
        positions = np.zeros(len(rows), dtype=int)
        if special.any():
            coded = {name: canonical_array(rows[special][name]) for name in rule.columns}
            positions[special] = rule.action_positions(coded, int(special.sum()))
        if not special.all():
            plain = {name: self.reader.covariate(rows[~special], name) for name in rule.columns}
            positions[~special] = rule.action_positions(plain, int((~special).sum()))
        return positions

    def known(self, rows: pd.DataFrame, name: str) -> Array:
        """The outcome that each row's action settles, or NaN."""
        roles = self.reader.roles
        values = roles.known_values(name)
        if roles.action is not None:
            return values[self.reader.action(rows, roles.action)]
        advised = values[self.advised(rows)]
        if roles.recorded is None:
            return advised
        # Where staff overrode the rule with such an action, its value stands in for the gap.
        logged = self.reader.logged(rows, roles.recorded)
        return np.where(np.isnan(advised) & (logged != NO_ACTION), values[logged], advised)

    def outcome(self, rows: pd.DataFrame, name: str) -> Array:
        """The outcome with its known values filled in. What is still missing is NaN."""
        values = self.reader.outcome(rows, name)
        if name not in self.reader.roles.known:
            return values
        known = self.known(rows, name)
        if (differs := np.abs(values - known) > 0).any():
            raise ValueError(
                f"`known` says that {name!r} is {known[differs][0]:g} under the action of these "
                f"cases, but {where(rows[name], differs)}. If they got another action from an "
                "earlier rule or by lot, name its column in `action`. If staff overrode the rule, "
                "the outcome under its advice is not known: fill the gaps, and leave `known` out."
            )
        return np.where(np.isnan(values), known, values)
