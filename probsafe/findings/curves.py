"""The numbers behind the first page's two pictures, where they are cheap to find."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import criteria as built_in
from criteria import Criterion, Decision, Sampling
from criteria.protocol import Array
from probsafe._support.progress import progress
from probsafe.findings.decisions import decide, samplers
from probsafe.findings.margins import searches_are_cheap
from probsafe.problem import Problem
from probsafe.problem.problem import internals
from probsafe.problem.scoring import chances_and_cost, score
from probsafe.robustness.multiples import scaled_utility
from probsafe.rule import Rule
from probsafe.rule.words import are_like_cutoffs, single_cutoff

WORTH_MULTIPLES = (0.25, 0.5, 0.8, 1.0, 1.2, 2.0, 4.0)
_MOST_CUTOFFS = 60


def sole_action(chances: Array) -> int:
    """The position of the action that every cell gets, or -1."""
    everywhere = np.flatnonzero((chances > 1 - 1e-9).all(axis=0))
    return int(everywhere[0]) if len(everywhere) else -1


def gain_curve(
    problem: Problem,
    criteria: Sequence[Criterion],
    decisions: Mapping[str, Decision],
    certified: bool,
) -> pd.DataFrame:
    """The scores of each `cutoff`, in order. It is empty unless all the rules are cutoffs."""
    rules = _cutoff_rules(problem)
    if not rules:
        return pd.DataFrame()
    parts = internals(problem)
    chosen = [problem.study.baseline, *(decision.policy for decision in decisions.values())]
    posterior = None
    if sampled := samplers(criteria, decisions):
        posterior = problem.posterior(Sampling(idata=decisions[sampled[0]].idata))
    certificate = parts.certificate if certified else None
    rows: dict[bytes, dict[str, Any]] = {}
    with progress("Scoring the cutoffs", len(chosen) + len(rules)) as advance:
        # The chosen rules come first, so that their cutoffs stand for the others that act alike.
        for rule in [*chosen, *rules]:
            advance(1)
            chances, _ = chances_and_cost(parts.optimizer, rule)
            if not are_like_cutoffs(rule, rules[0]) or chances.tobytes() in rows:
                continue
            scores = score(parts.game, rule, posterior, regret=False, certificate=certificate)
            del scores["max_regret"]
            place = {"cutoff": single_cutoff(rule), "sole_action": sole_action(chances)}
            rows[chances.tobytes()] = place | scores
    return pd.DataFrame(list(rows.values())).sort_values("cutoff", ignore_index=True)


def _cutoff_rules(problem: Problem) -> list[Rule]:
    """The class's rules, or evenly spaced ones, if they differ from today's in one cutoff."""
    listing = internals(problem).space.listing
    if listing is None or len(listing.sizes) > 1:
        return []
    count = listing.sizes[0]
    options = np.unique(np.linspace(0, count - 1, min(count, _MOST_CUTOFFS)).round().astype(int))
    rules = [listing.rule(np.array([option])) for option in options]
    if not all(are_like_cutoffs(rule, problem.study.baseline) for rule in rules):
        return []
    return rules


def choices_by_worth(
    problem: Problem,
    criteria: Sequence[Criterion],
    decisions: Mapping[str, Decision],
    chances: Mapping[str, Array],
) -> pd.DataFrame:
    """What each `criterion` chooses at each multiple of the outcomes' `worth`.

    `row` is the first row of the table whose rule acts alike, if any. The frame is empty where the
    searches are dear, or where the actions cost the same, so that the worth changes no choice.
    """
    utility = problem.utility
    action_worths = utility.worths(problem.study.outcomes, problem.study.actions)[1]
    if not (np.ptp(action_worths) or utility.crowding) or not searches_are_cheap(problem):
        return pd.DataFrame()
    # A user's criterion may take any time, or have effects of its own.
    known = [each for each in criteria if type(each) in vars(built_in).values()]
    rows = []
    with warnings.catch_warnings(), progress("Varying the worth", len(WORTH_MULTIPLES)) as advance:
        # Each was already given at the stated worth.
        warnings.simplefilter("ignore")
        for multiple in WORTH_MULTIPLES:
            variant = replace(problem, utility=scaled_utility(problem, multiple))
            for criterion in known:
                policy = decisions[criterion.name].policy
                if multiple != 1:
                    policy = _choice(variant, criterion, decisions[criterion.name])
                if policy is not None:
                    place = {"criterion": criterion.name, "worth": multiple}
                    rows.append(place | marks(problem, policy, chances))
            advance(1)
    return pd.DataFrame(rows)


def _choice(problem: Problem, criterion: Any, stated: Decision) -> Any:
    """None where no rule is within the criterion's own limits."""
    if stated.idata is not None:
        # The draws do not depend on the worths.
        criterion = replace(criterion, idata=stated.idata, prior=None)
    try:
        return decide(problem, criterion).policy
    except ValueError:
        return None


def marks(problem: Problem, policy: Any, chances: Mapping[str, Array]) -> dict[str, Any]:
    """What is needed to name a policy that may not be in the table."""
    its_chances, _ = chances_and_cost(internals(problem).optimizer, policy)
    alike = (name for name, other in chances.items() if np.allclose(other, its_chances))
    is_cutoff = are_like_cutoffs(policy, problem.study.baseline)
    return {
        "row": next(alike, ""),
        "cutoff": single_cutoff(policy) if is_cutoff else math.nan,
        "sole_action": sole_action(its_chances),
    }
