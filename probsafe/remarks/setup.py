"""Cautions about a problem's settings, which are given as soon as it is set."""

from probsafe._support.labels import Labels
from probsafe.remarks.base import Remark


class Doubt(Remark, kind="doubt"):
    """A model class's own sentence on why it does not suit the data."""

    text: str

    def sentence(self, labels: Labels) -> str:
        return f"{self.text} No rule can be called safe under this class."

    def brief(self, labels: Labels) -> str:
        return self.text


class CrowdingSparesDearAction(Remark, kind="crowding_spares_dear_action"):
    action: str | int | float

    def sentence(self, labels: Labels) -> str:
        return (
            f"Crowding counts the cases that do not get the first action, {self.action!r}, though "
            "that is not the cheapest. Name the action that it should not count with `free`."
        )

    def brief(self, labels: Labels) -> str:
        return "Crowding may be charged to the wrong action: see `free`."


class FewClusters(Remark, kind="few_clusters"):
    clusters: float

    def sentence(self, labels: Labels) -> str:
        return (
            f"One of today's actions is seen in only about {self.clusters:.0f} clusters, so the "
            "allowance for chance is itself rough."
        )

    def brief(self, labels: Labels) -> str:
        return f"With only about {self.clusters:.0f} clusters, the allowance for chance is rough."


class ExactWithWeights(Remark, kind="exact_with_weights"):
    def sentence(self, labels: Labels) -> str:
        return (
            "With weights, the finite-sample guarantee is for the study's own cases at their "
            "weights. It does not hold where cases were sampled by their outcome."
        )
