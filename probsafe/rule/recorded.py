from collections.abc import Sequence
from dataclasses import dataclass

from criteria.protocol import Array
from probsafe._support.values import Columns
from probsafe.rule.base import ArrayRule, UncoveredError
from probsafe.rule.table import TableRule


@dataclass(frozen=True)
class RecordedRule(ArrayRule):
    """What is saved of a user's rule: its text, and its actions on the study's cells."""

    text: str
    table: TableRule

    def __post_init__(self) -> None:
        vars(self).update(actions=self.table.actions, names=self.table.names)

    @property
    def columns(self) -> tuple[str, ...]:
        return self.table.columns

    def cut_points(self, column: str) -> Sequence[float]:
        return self.table.cut_points(column)

    def _assign(self, columns: Columns, size: int) -> Array:
        try:
            return self.table.action_positions(columns, size)
        except UncoveredError as error:
            error.args = (f"{error} A saved rule of your own knows only the study's cells.",)
            raise

    def __str__(self) -> str:
        return self.text
