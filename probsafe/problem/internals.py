"""A problem's working parts, each built when it is first needed. Users are never handed them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

from probsafe._support.memo import fingerprint
from probsafe._support.values import checked_choice
from probsafe.bayes.beliefs import Beliefs
from probsafe.certify import Certificate
from probsafe.models.base import ModelClass
from probsafe.policies.base import PolicyClass
from probsafe.problem.cautions import cautions, said_by_models
from probsafe.problem.identification import Identification
from probsafe.problem.payoffs import Payoffs
from probsafe.remarks import Remark, sentences
from probsafe.search.game import Game
from probsafe.search.goal import Crowding
from probsafe.search.optimizer import Optimizer
from probsafe.search.settings import Search
from probsafe.search.space import Space
from probsafe.settings.ambiguity import Ambiguity
from probsafe.settings.constraints import Constraint
from probsafe.settings.utility import Utility
from probsafe.study import OutcomeCells, Study

Models = tuple[ModelClass, ...]


@dataclass(frozen=True, eq=False)
class Internals:
    """Its fields are the problem's arguments. Work that problems share is in the study's memo."""

    study: Study
    model: ModelClass | Mapping[str, ModelClass]
    policies: PolicyClass
    utility: Utility
    ambiguity: Ambiguity
    constraints: Sequence[Constraint]
    search: Search

    @cached_property
    def models(self) -> Models:
        """Each outcome's model class."""
        if not isinstance(self.model, Mapping):
            return (self.model,) * len(self.study.outcomes)
        for name in self.model:
            checked_choice("An outcome in model", name, self.study.outcomes)
        for name in self.study.outcomes:
            if name not in self.model:
                raise ValueError(f"model has no class for the outcome {name!r}.")
        return tuple(self.model[name] for name in self.study.outcomes)

    @property
    def outcome_views(self) -> tuple[OutcomeCells, ...]:
        return self.study.outcome_views(weigh_lone_arms=self.ambiguity.weighs_lone_arms)

    @cached_property
    def doubts(self) -> list[str]:
        """Why a model class does not suit the data. With any, nothing is called safe."""
        return said_by_models("doubts", self.study, self.models) + sentences(self.poor_fits)

    @property
    def poor_fits(self) -> list[Remark]:
        """The joint set's own doubts, unless a class has already voiced some."""
        if self.ambiguity.band != "joint" or said_by_models("doubts", self.study, self.models):
            return []
        return [doubt for effects in self.identification.outcomes for doubt in effects.doubts]

    @property
    def cautions(self) -> list[Remark]:
        return self.poor_fits + cautions(self.study, self.models, self.utility, self.ambiguity)

    @cached_property
    def payoffs(self) -> Payoffs:
        return Payoffs(self.study, self.utility)

    @cached_property
    def space(self) -> Space:
        """The policies that the class and the constraints allow."""
        settings = (self.policies, self.constraints, self.search)
        compute = partial(Space, self.study.cell_view, *settings)
        return self.study.memo.get("space", fingerprint(settings), compute, keep=4)

    @cached_property
    def crowding(self) -> Crowding:
        return Crowding(self.utility.crowding, self.utility.free_position(self.study.actions))

    @cached_property
    def optimizer(self) -> Optimizer:
        """Searches that need no bounds."""
        return Optimizer(self.space, self.crowding, self.payoffs.scale)

    @cached_property
    def identification(self) -> Identification:
        return self.identification_under(self.ambiguity)

    def identification_under(self, ambiguity: Ambiguity) -> Identification:
        views = self.study.outcome_views(weigh_lone_arms=ambiguity.weighs_lone_arms)
        settings = (self.models, ambiguity, self.payoffs.control_matters, self.search.seconds)
        compute = partial(Identification, views, *settings)
        return self.study.memo.get("bounds", fingerprint(settings), compute)

    @cached_property
    def game(self) -> Game:
        """Worst cases and regrets."""
        return self.game_under(self.ambiguity)

    def game_under(self, ambiguity: Ambiguity) -> Game:
        known = self.identification_under(ambiguity)
        if ambiguity.ties_cells:
            return Game(self.optimizer, self.payoffs.convex(known))
        return Game(self.optimizer, self.payoffs.box(known))

    @cached_property
    def certificate(self) -> Certificate:
        parts = (self.study, self.outcome_views, self.models, self.utility, self.optimizer)
        return Certificate(*parts, self.ambiguity.confidence, suits=not self.doubts)

    @cached_property
    def beliefs(self) -> Beliefs:
        return Beliefs(self.outcome_views, self.models, self.study.memo)
