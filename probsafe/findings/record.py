"""A comparison's contents. Printing, plots, the report and saved files read nothing else."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from criteria.decision import Decision
from criteria.protocol import Array
from probsafe._support.deferred import Deferred
from probsafe._support.labels import Labels
from probsafe._support.values import numbers_in, suggestion
from probsafe.findings.terms import Terms
from probsafe.remarks import Remark
from probsafe.rule.base import Rule
from probsafe.rule.lottery import Policy
from probsafe.study.bins import bin_text

STATUS_QUO = "status_quo"


@dataclass(frozen=True)
class Notes:
    """The sentences of `--json`, which are made last. `aims` and `strict` are by criterion.

    `promise` says what is certified, and is empty unless `CertifiedMaximin` was compared.
    `answer` is the result in a few sentences, and `rests_on` the model classes' descriptions.
    A file of version 1 or 2 holds these, and not the records that they are now made from.
    """

    source: str
    aims: dict[str, str]
    versions: dict[str, str]
    question: str = ""
    worth: str = ""
    assumptions: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    strict: dict[str, str] = field(default_factory=dict)
    promise: str = ""
    answer: list[str] = field(default_factory=list)
    rests_on: list[str] = field(default_factory=list)


def _no_checks() -> pd.DataFrame:
    return pd.DataFrame({"passed": [], "finding": []}).rename_axis("check")


@dataclass(frozen=True, eq=False, repr=False)
class Findings(Mapping[str, Decision]):
    """Each criterion's `Decision`, by name.

    Attributes
    ----------
    table : DataFrame
        One row for the status quo and for each criterion. Gains are per case, over the status
        quo. The posterior interval is central and holds 90%. `certified_gain` is there if
        `CertifiedMaximin` was compared, and is NaN for a rule outside the policy class. If a
        search ended unproven, the columns `optimal` and `gap` are added.
    baseline
        The status quo's rule.
    cells : DataFrame
        As `Problem.cells`.
    bounds : DataFrame
        As `Problem.bounds`, with each observed entry's `estimate`, `band_low` and `band_high`.
    action_shares : DataFrame
        Each `policy`'s `share` of each `action`, among the `n` cases of each `group` and `level`.
        The rows for all cases have an empty group and level.
    prior_shares : DataFrame
        For each row of the table and each criterion that sampled, the share of the posterior
        variance of the rule's gain that is the prior's, and not the data's noise.
    consequences : DataFrame
        Per 1,000 cases, what each `policy` changes. Rows of the `kind` "action" say how many are
        `given` the action `name`. `low` and `high` bound the change in that count, or in an
        "outcome", which also has the posterior columns. `by` is empty for all cases; or a group
        column, per 1,000 of its `level`; or "part", for a part of the rule, per 1,000 of all cases.
    breakdowns : DataFrame
        The `breakdown` of each criterion's rule that changes a case.
    value_of_information : float or None
        The `value_of_information` for the rule of the first `PosteriorExpectedUtility`.
    choices : DataFrame
        With `decision_map=True`, the `rule` of each `criterion` at each multiple of the `worth`
        and the `constants`.
    checks : DataFrame
        For each check that applies, whether it `passed`, and its `finding`.

    Examples
    --------
    >>> import probsafe as ps
    >>> problem = ps.psa.nvca_threshold(ps.psa.simulate(), cost=5)
    >>> ps.compare(problem, ps.MinimaxRegret()).table[["changed", "max_regret"]].round(2)
                    changed  max_regret
    status_quo         0.00        0.32
    minimax_regret     0.18        0.01
    """

    table: pd.DataFrame
    baseline: Rule
    cells: pd.DataFrame
    bounds: pd.DataFrame
    action_shares: pd.DataFrame
    prior_shares: pd.DataFrame
    consequences: pd.DataFrame
    breakdowns: pd.DataFrame
    value_of_information: float | None
    choices: pd.DataFrame
    # The rest is for wording, plots and saving, and is no part of the public interface.
    decisions: dict[str, Decision]
    # Each row of the table as probabilities [cell, action].
    chances: dict[str, Array]
    # The posterior columns under each sampling criterion's draws. The first is the table's.
    posteriors: dict[str, pd.DataFrame]
    has_control: bool
    notes: Notes
    labels: Labels
    # The outcomes that count events.
    binary: tuple[str, ...]
    # Each cell's cases, counted by their weights.
    sizes: Array
    # For each binned covariate, its cells' upper edges. Files of version 1 lack them.
    upper_edges: dict[str, Array]
    # Files of versions 1 and 2 lack all that follows.
    terms: Terms | None = None
    assumptions: list[Remark] = field(default_factory=list)
    cautions: list[Remark] = field(default_factory=list)
    checks: pd.DataFrame = field(default_factory=_no_checks)
    failed_checks: list[Remark] = field(default_factory=list)
    # Each part of a rule in `consequences`, with the study's labels for its columns.
    part_words: dict[str, str] = field(default_factory=dict)
    # By criterion, the `curves.marks` of the rival in its working.
    rivals: dict[str, dict[str, Any]] = field(default_factory=dict)
    # Those among them whose value is a regret.
    regrets: tuple[str, ...] = ()
    # By criterion, whether maximin's change survives exact bands.
    strict: dict[str, Remark] = field(default_factory=dict)
    # Where no change is certified, the nearest multiple of the worths that would certify one.
    turning_worth: float | None = None
    # The criterion whose rule `value_of_information` is measured from.
    informed: str | None = None
    # As `curves.gain_curve` and `curves.choices_by_worth`, which only pictures need.
    curve: Deferred[pd.DataFrame] = field(default_factory=lambda: Deferred(pd.DataFrame))
    by_worth: Deferred[pd.DataFrame] = field(default_factory=lambda: Deferred(pd.DataFrame))

    __eq__ = object.__eq__
    __hash__ = object.__hash__

    def __getitem__(self, name: str) -> Decision:
        if name not in self.decisions:
            raise KeyError(f"No criterion is named {name!r}. {suggestion(name, self.decisions)}")
        return self.decisions[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.decisions)

    def __len__(self) -> int:
        return len(self.decisions)

    def table_under(self, name: str) -> pd.DataFrame:
        """The table, with its posterior columns taken from the draws of the criterion `name`.

        `table` itself uses the first `PosteriorExpectedUtility`, or else the first criterion
        that sampled, so that a column never mixes priors.
        """
        if self[name].idata is None:
            raise ValueError(f"The criterion {name!r} has no posterior.")
        return self.table.assign(**self.posteriors[name])

    @property
    def answer(self) -> list[str]:
        """The result as a few plain sentences. A file of version 1 has none."""
        return list(self.notes.answer)

    @property
    def rules(self) -> pd.DataFrame:
        """One row for each distinct rule: today's, and then by the share of cases `changed`.

        Rules count as one if they treat the study's cases alike. `chosen_by` lists the criteria
        that chose it. The index and the other columns are those of its first row in `table`.
        """
        alike: dict[bytes, list[str]] = {}
        for name in self.table.index:
            alike.setdefault(self.chances[name].round(9).tobytes(), []).append(name)
        rules = self.table.loc[[names[0] for names in alike.values()]]
        rules = rules.drop(columns=["optimal", "gap"], errors="ignore")
        chosen_by = [[name for name in names if name != STATUS_QUO] for names in alike.values()]
        rules.insert(1, "chosen_by", chosen_by)
        return rules.sort_values("changed", kind="stable")

    @property
    def per(self) -> float:
        """The number of cases for which figures are shown."""
        return self.terms.per if self.terms else 1000

    @property
    def unit(self) -> str | None:
        """What gains are counted in, if the utility said."""
        return self.terms.unit if self.terms else None

    @property
    def policies(self) -> dict[str, Policy]:
        return {STATUS_QUO: self.baseline} | {name: d.policy for name, d in self.items()}

    @property
    def covariates(self) -> pd.DataFrame:
        return self.cells.drop(columns=["n", "baseline"])

    def cell_texts(self, name: str, cells: Any = slice(None)) -> list[str]:
        """A covariate's values in these cells, with a bin as its range."""
        values = self.cells[name].to_numpy()[cells]
        if name not in self.upper_edges:
            return list(map(str, values))
        starts = numbers_in({name: values}, name, "A bin")
        pairs = zip(starts, self.upper_edges[name][cells], strict=True)
        return [bin_text(*ends, dated=values.dtype == object) for ends in pairs]
