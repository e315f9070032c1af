"""Cautions about the set of possible worlds."""

from probsafe._support.labels import Labels
from probsafe._support.phrases import figure
from probsafe.remarks.base import Remark


class PoorJointFit(Remark, kind="poor_joint_fit"):
    """Even the best member of the model class has too large a deviance."""

    outcome: str
    model: str
    p_value: float

    def sentence(self, labels: Labels) -> str:
        shown = "< 0.0001" if self.p_value < 1e-4 else f"= {figure(self.p_value, digits=1)}"
        return (
            f"The data contradict the model class: even the best member of {self.model} fits "
            f"{labels.column(self.outcome)} too poorly (p {shown}). Widen the class. No rule can "
            "be called safe under this one."
        )

    def brief(self, labels: Labels) -> str:
        return f"The data on {labels.column(self.outcome)} contradict the assumption."
