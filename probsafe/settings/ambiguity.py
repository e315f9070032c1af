"""How data and model class become the set of possible worlds."""

from dataclasses import KW_ONLY, dataclass
from typing import Literal

from probsafe._support.values import checked_choice, checked_number


@dataclass(frozen=True)
class Ambiguity:
    """Which worlds count as possible, given the data.

    Parameters
    ----------
    confidence
        The level of the simultaneous band: 0 gives the point estimates, and 1 the whole range.
    band
        "robust" is approximate, and holds up in small cells and for rare events. "wald" is the
        paper's. "exact" holds in finite samples. "joint" judges all the samples together, as
        `Ambiguity.joint` says, and leaves `observed` and `sharp` nothing to do.
    feasible
        In a trial, require control mean + effect to lie in the outcome's range.
    observed
        "estimate" plugs in the observed part. "band" lets it range over its band too.
    sharp
        Cut the box of pointwise bounds by the model class's joint constraints.

    Examples
    --------
    >>> from dataclasses import replace
    >>> import probsafe as ps
    >>> problem = ps.psa.nvca_threshold(ps.psa.simulate(), cost=5)
    >>> careful = replace(problem, ambiguity=ps.Ambiguity.strict(0.95))
    >>> careful.size > problem.size
    True
    """

    confidence: float = 0.8
    _: KW_ONLY
    band: Literal["robust", "wald", "exact", "joint"] = "robust"
    feasible: bool = True
    observed: Literal["estimate", "band"] = "estimate"
    sharp: bool = False

    def __post_init__(self) -> None:
        checked_number("confidence", self.confidence, 0, 1)
        checked_choice("band", self.band, ["robust", "wald", "exact", "joint"])
        checked_choice("observed", self.observed, ["estimate", "band"])
        for name in ("feasible", "sharp"):
            if getattr(self, name) not in (True, False):
                raise ValueError(f"{name} must be true or false, but is {getattr(self, name)!r}.")
        if self.band == "joint" and not self.feasible:
            raise ValueError(
                "The joint set always keeps the means in the outcome's range. Leave out "
                "feasible=False, or choose another band."
            )

    @property
    def ties_cells(self) -> bool:
        # Whether the worlds keep to the restrictions across cells, and so are no box.
        return self.sharp or self.band == "joint"

    @property
    def cell_band(self) -> Literal["robust", "wald", "exact"]:
        # The kind of band for one estimate. The joint set's results show robust ones.
        return "robust" if self.band == "joint" else self.band

    @property
    def weighs_lone_arms(self) -> bool:
        """Whether a cell that lacks an arm is estimated, which only the paper's settings do."""
        return self.band == "wald" and not self.feasible

    @classmethod
    def paper(cls, confidence: float = 0.8) -> "Ambiguity":
        """The paper's settings: Wald bands, and effects anywhere from -1 to 1.

        A cell that lacks an arm gets an inverse-weighted estimate, which can pass that range.
        """
        return cls(confidence, band="wald", feasible=False)

    @classmethod
    def joint(cls, confidence: float = 0.8) -> "Ambiguity":
        """The members of the model class that fit all the data nearly as well as its best one.

        It pools neighbouring cells, and plugs nothing in. A rule's worst and best case are then
        a profile-likelihood interval for its gain, which falls short of its level if the truth lies
        on the edge of the class. For a promised error rate, use `CertifiedMaximin`.

        Returns
        -------
        Ambiguity

        Examples
        --------
        >>> from dataclasses import replace
        >>> import probsafe as ps
        >>> problem = ps.psa.nvca_threshold(ps.psa.simulate(), cost=5)
        >>> joint = replace(problem, model=ps.Lipschitz(0.02), ambiguity=ps.Ambiguity.joint())
        >>> ps.Maximin().decide(joint).policy.cutoff
        7
        """
        return cls(confidence, band="joint")

    @classmethod
    def strict(cls, confidence: float = 0.8) -> "Ambiguity":
        """Settings with a finite-sample guarantee.

        If the model class is right, takes no constant from the data, and the status quo meets any
        constraints, maximin is worse than the status quo on the sample's cells with probability at
        most 1 - `confidence`.
        """
        return cls(confidence, band="exact", observed="band")
