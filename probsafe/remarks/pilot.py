"""Cautions about a planned pilot."""

from probsafe._support.labels import Labels
from probsafe.remarks.base import Remark


class PlaceholderWorths(Remark, kind="placeholder_worths"):
    def sentence(self, labels: Labels) -> str:
        return (
            "The worths are placeholders that nobody chose, and the whole plan rests on them. Set "
            "them in the utility before you run it."
        )

    def brief(self, labels: Labels) -> str:
        return self.sentence(labels)
