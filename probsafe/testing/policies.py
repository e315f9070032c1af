import numpy as np

from probsafe.policies import PolicyClass
from probsafe.rule import Rule
from probsafe.rule.base import action_position
from probsafe.search import Search
from probsafe.search.goal import Goal
from probsafe.search.space import Space
from probsafe.study import Study
from probsafe.testing.studies import require, studies_or_default

_GOALS = 8


def check_rule(rule: Rule, study: Study | None = None) -> None:
    """Check that a rule prints, and gives each case an action that depends on its columns alone.

    Parameters
    ----------
    rule
        It must give all cases of a bin one action.
    study
        As for `check_model_class`.

    Examples
    --------
    >>> import probsafe as ps
    >>> problem = ps.psa.nvca_threshold(ps.psa.simulate(), cost=5)
    >>> ps.testing.check_rule(ps.ThresholdRule("nvca_points", 5), problem.study)
    """
    cells = studies_or_default(study)[0].cell_view
    require(" object at 0x" not in str(rule), rule, "it needs a __str__")
    try:
        expected = cells.assign(rule)
    except (KeyError, TypeError, ValueError) as error:
        raise AssertionError(f"{type(rule).__name__} breaks its contract: {error!r}") from error
    frame = cells.frame()
    for rows in (frame, frame[::-1], frame[:1], frame[-1:]):
        given = [action_position(cells.actions, a, "predict") for a in rule.predict(rows.copy())]
        same = given == expected[rows.index].tolist()
        require(same, rule, "a row's action depends on other rows, or on chance")


def check_policy_class(policies: PolicyClass, study: Study | None = None, *, seed: int = 0) -> None:
    """Check that a class's list and its encoding hold the same rules, and that those are sound.

    Parameters
    ----------
    policies
        For random gains, each search that it supports must find a rule with the same total.
    study
        As for `check_model_class`.
    seed
        Of the gains.

    Examples
    --------
    >>> import probsafe as ps
    >>> check_policy_class(ps.TreeClass(2))
    """
    study, rng = studies_or_default(study)[0], np.random.default_rng(seed)
    cells = study.cell_view
    spaces = [Space(cells, policies, (), Search(method=method)) for method in ("auto", "program")]
    for _ in range(_GOALS):
        gain = rng.normal(size=cells.shape) + rng.normal(size=cells.shape[1])
        goal = Goal(cells, gain[None], np.zeros(1))
        found = [own.engine(coupled=False).best(goal, own.search.deadline()) for own in spaces]
        for each in found:
            check_rule(each.rule(), study)
            same = np.array_equal(cells.assign(each.rule()), each.assignment)
            require(same, policies, f"the rule {each.rule()} does not do what its listing says")
        agree = max(each.value for each in found) <= min(each.bound for each in found) + 1e-6
        require(agree, policies, "rules and encode hold different rules")
        proven = found[1].bound <= found[1].value + 1e-6
        require(proven, policies, "its encoding misreads its rules, or was not solved in time")
