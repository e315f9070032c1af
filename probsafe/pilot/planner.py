"""Choose the design whose information is worth most, and of those nearly as good the cheapest.

That worth is to someone who follows the posterior. Where the posterior has all but settled on a
rule that is not certified, what is missing is proof, and the design tries out that rule.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from criteria import Decision
from criteria.protocol import Array, Sampling
from probsafe._support.deferred import Deferred
from probsafe._support.progress import progress
from probsafe.bayes.fit import Fit
from probsafe.checks import data_checks
from probsafe.pilot.candidates import Candidate, Family, families
from probsafe.pilot.certifying import Certifying
from probsafe.pilot.design import Design
from probsafe.pilot.menu import Menu
from probsafe.pilot.plan import Plan
from probsafe.pilot.predictive import Predictive, thinning
from probsafe.pilot.worth import Preposterior
from probsafe.problem.internals import Internals
from probsafe.remarks import Remark, pilot
from probsafe.search.cuts import ROUNDING

# A design is nearly as good at this share of the best one's worth. A smaller gap is about the
# simulation's own error.
_NEARLY = 0.95
# A worth below this share of the gains' standard deviation is none. Between two acts, perfect
# information is worth that little once one of them is better with 99.7% probability.
_NOTHING = 1e-3
# The table's sizes, as multiples of the one asked for.
_MULTIPLES = (0.25, 0.5, 1, 2, 4)
# The update solves a dense system with a row for each outcome, cell and action.
_MOST_SAMPLES = 4000


@dataclass(frozen=True, eq=False)
class Planner:
    """Plans pilots for a problem's working `parts`, from the posterior that `sampling` gives."""

    parts: Internals
    sampling: Sampling

    def __post_init__(self) -> None:
        study = self.parts.study
        for role, column, need in (
            ("clusters", study.roles.clusters, "which clusters the next cases lie in"),
            ("weights", study.roles.weights, "how the next cases are sampled and weighted"),
        ):
            if column is not None:
                raise ValueError(
                    f"A pilot cannot be planned for a study with `{role}` ({column!r}). Its worth "
                    f"depends on {need}, and a plan for equal, independent cases would promise "
                    "too much."
                )
        samples = len(study.outcomes) * study.cell_view.today.size
        if samples > _MOST_SAMPLES:
            raise ValueError(
                f"A pilot can be planned for up to {_MOST_SAMPLES:,} cells × actions × outcomes, "
                f"and this study has {samples:,}. Use coarser bins or fewer covariates."
            )

    def plan(self, size: int) -> Plan:
        study = self.parts.study
        cells = study.cell_view
        choice = self.choose(size)
        figures = self.figures(choice, size)

        def at_other_sizes() -> pd.DataFrame:
            sizes = sorted({max(1, round(multiple * size)) for multiple in _MULTIPLES})
            rows = [figures if each == size else self.figures(choice, each) for each in sizes]
            return pd.DataFrame(rows, pd.Index(sizes, name="size"))

        return Plan(
            size=size,
            **figures,
            value_of_information=self.preposterior.perfect,
            design=choice.design,
            best_now=self.menu.best_now[1],
            other_sizes=Deferred(at_other_sizes),
            cells=study.cells,
            chances=pd.DataFrame(choice.chances, study.cells.index, list(cells.actions)),
            upper_edges=dict(cells.upper_edges),
            shortlisted=self.menu.whole_class is None,
            replaces_today=bool(self.parts.space.broken_today),
            has_control=cells.has_control,
            counts=study.roles.counts,
            confidence=float(self.parts.ambiguity.confidence),
            unit=self.parts.utility.unit,
            source=study.source,
            labels=study.labels,
            remarks=self._remarks(),
            for_proof=choice.for_proof,
            partly_certified=choice.for_proof and self._certified_now.value > 0,
        )

    def choose(self, size: int) -> Candidate:
        ladders = [family.ladder() for family in self._families]
        fullest = [(ladder, top) for ladder in ladders if (top := next(ladder, None))]
        worths = []
        with progress("Weighing pilots", len(fullest)) as advance:
            for _, candidate in fullest:
                worths.append(self.worth(candidate, size))
                advance(1)
        idle = fullest[0][1]
        # The design that gains most tries out just the posterior's choice.
        gains_most = int(np.argmin([self._loss(candidate.chances) for _, candidate in fullest]))
        trying = fullest[gains_most][1]
        if trying is not idle and self._proof_matters_more(max(worths), worths[gains_most]):
            return replace(trying, for_proof=True)
        if not max(worths):
            return idle

        enough = _NEARLY * max(worths)
        good = [pair for pair, worth in zip(fullest, worths, strict=True) if worth >= enough]
        cheapest = min((candidate for _, candidate in good), key=self._dearness)
        for ladder, _ in good:
            # Moving fewer may be cheaper, and may still tell enough.
            for candidate in ladder:
                if self._dearness(candidate) < self._dearness(cheapest):
                    if self.worth(candidate, size) < enough:
                        break
                    cheapest = candidate
        return cheapest

    def figures(self, candidate: Candidate, size: int) -> dict[str, float]:
        chances = candidate.chances
        loss = self._loss(chances)
        moved = self._moved(candidate)
        worst_loss = 0.0
        if moved:
            worst_loss = -self.parts.game.worst_case(chances, self._crowding_cost(chances))
        certifying = Certifying(self.parts.certificate, self.menu, self.predictive)
        with progress(f"Certifying after {size:,} cases"):
            chance = certifying.chance(self._counts(chances, size), self._rng(1))
        return {
            "moved": size * moved,
            "value": self.worth(candidate, size),
            "cost": size * loss,
            # The worst case may take estimates as exact, where the posterior does not.
            "worst_cost": size * max(worst_loss, loss),
            "chance_certified": chance,
        }

    def worth(self, candidate: Candidate, size: int) -> float:
        worth = self.preposterior.worth(self._counts(candidate.chances, size))
        return worth if worth > self._negligible else 0.0

    @cached_property
    def fit(self) -> Fit:
        return self.parts.beliefs.fit(self.sampling)

    @cached_property
    def menu(self) -> Menu:
        draws = thinning(self.fit)
        gain = self.parts.payoffs.gains(self.fit.effect[draws], self.fit.control[draws])
        return Menu(self.parts.optimizer, gain)

    @cached_property
    def predictive(self) -> Predictive:
        return Predictive.of(self.parts.study, self.fit, thinning(self.fit), self._rng(0))

    @cached_property
    def preposterior(self) -> Preposterior:
        return Preposterior(self.predictive, self.menu.options)

    def _rng(self, stream: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.sampling.seed, spawn_key=[stream]))

    @cached_property
    def _families(self) -> list[Family]:
        study = self.parts.study
        space = self.parts.space
        base = self.menu.best_now[1] if space.broken_today else study.baseline
        idle = Design(study.baseline, base, (), dict(study.roles.special), study.roles.donut)
        return families(idle, [rule for _, rule in self.menu.promising], space)

    @cached_property
    def _negligible(self) -> float:
        gains = self.menu.options.gains
        return max(_NOTHING * gains.std(axis=0).max(), ROUNDING * self.parts.payoffs.scale)

    @cached_property
    def _mean_gain(self) -> Array:
        return self.menu.gain.mean(axis=0)

    def _proof_matters_more(self, best_worth: float, own_worth: float) -> bool:
        """Whether to try out the posterior's choice, by a design whose worth is `own_worth`.

        The unproven gain is what that choice is expected to gain over the certified rule. It must
        exceed any design's worth, and dwarf the worth that is given up for it.
        """
        expected = self._expected_gain(self.menu.best_now[0])
        least = max(
            best_worth,
            (best_worth - own_worth) / (1 - _NEARLY),
            # A certified rule that is nearly as good leaves nothing to prove.
            (1 - _NEARLY) * expected,
            self._negligible,
        )
        # Most plans end here, and so never wait for the certified rule.
        if expected <= least or not self.parts.certificate.suits:
            return False
        certified = self.parts.study.cell_view.assign(self._certified_now.policy)
        return expected - self._expected_gain(certified) > least

    @cached_property
    def _certified_now(self) -> Decision:
        return self.parts.certificate.best()

    def _expected_gain(self, assignment: Array) -> float:
        """Per case, over the rule that a pilot starts from."""
        cells = self.parts.study.cell_view
        start = self.menu.best_now[0] if self.parts.space.broken_today else cells.baseline
        return self._loss(cells.one_hot(start)) - self._loss(cells.one_hot(assignment))

    def _counts(self, chances: Array, size: int) -> Array:
        return (size * self.parts.study.cell_view.shares[:, None] * chances).ravel()

    def _crowding_cost(self, chances: Array) -> float:
        """The lot is drawn case by case, so the share that is crowded is its expected one."""
        crowding = self.parts.crowding
        share = (crowding.shares(self.parts.study.cell_view) * chances).sum()
        return float(crowding.cost * share**2)

    def _loss(self, chances: Array) -> float:
        """The expected loss for each case that gets its action by `chances` [cell, action]."""
        today = 1.0 * self.parts.study.cell_view.today
        more_crowding = self._crowding_cost(chances) - self._crowding_cost(today)
        return more_crowding - float((self._mean_gain * chances).sum())

    def _moved(self, candidate: Candidate) -> float:
        cells = self.parts.study.cell_view
        return float(cells.shares @ (candidate.chances * ~cells.today).sum(axis=1))

    def _dearness(self, candidate: Candidate) -> tuple[float, float]:
        """Of designs that cost nothing, the cheapest moves the fewest.

        A gain that only the prior expects is no reason to experiment on more people.
        """
        return max(self._loss(candidate.chances), 0), self._moved(candidate)

    def _remarks(self) -> list[Remark]:
        parts = self.parts
        remarks: list[Remark] = [pilot.PlaceholderWorths()] if parts.utility.placeholder else []
        remarks += [check.finding for check in data_checks(parts.study) if not check.passed]
        remarks += [*parts.cautions, *parts.study.remarks, *self.fit.remarks]
        return list(dict.fromkeys(remarks))
