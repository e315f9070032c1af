"""Each model class's assumption, as a record with its constants."""

from typing import Any

from probsafe.models import Additive, AdditiveLipschitz, Bounded, Lipschitz, ModelClass
from probsafe.models.base import parts_of
from probsafe.models.effect import Effect
from probsafe.models.monotone import Monotone
from probsafe.models.parallel import Parallel
from probsafe.models.smooth import Smooth
from probsafe.models.steady_effect import SteadyEffect
from probsafe.problem import Problem
from probsafe.problem.problem import internals
from probsafe.remarks import models as records
from probsafe.settings.utility import in_action_order
from probsafe.study import OutcomeCells


def model_assumptions(problem: Problem) -> list[records.Assumed]:
    """One for each outcome and each part of its class."""
    pairs = zip(internals(problem).models, internals(problem).outcome_views, strict=True)
    return [_record(part, cells) for model, cells in pairs for part in parts_of(model)]


def _record(model: ModelClass, cells: OutcomeCells) -> records.Assumed:
    shared: dict[str, Any] = {
        "text": model.describe(cells),
        "outcome": cells.outcome.name,
        "has_control": cells.has_control,
        "scales": model.scaled(1) is not None,
    }

    def by_action(along: Any, constants: Any) -> dict[str, Any]:
        return shared | {
            "along": tuple(along),
            "actions": cells.rule.action_names,
            "constants": tuple(map(float, constants)),
            "binary": cells.outcome.binary,
        }

    # Types are matched exactly, since a user's subclass may assume something else.
    if type(model) is Bounded:
        return records.OnlyTheRange(**shared)
    if type(model) is Monotone:
        return records.OneWay(**shared, column=model.column, increasing=model.increasing)
    if type(model) is Additive:
        score = _straight_along(model, cells)
        return records.SumOfParts(**shared, pairs=model.order > 1, straight_along=score)
    if type(model) is Effect:
        return records.DifferenceLimit(**shared, slope=model.slope)
    if type(model) is Lipschitz:
        geometry, constants = model.setting(cells)
        along = geometry.axes if model.scale is None else ()
        return records.SlopeLimit(**by_action(along, constants))
    if type(model) is Smooth:
        return records.BendLimit(**by_action([model.score(cells)], model.stated_constants(cells)))
    if type(model) is SteadyEffect:
        shared["scales"] = model.uses_ratio(cells)
        return records.SteadyRatio(**shared, along=model.score(cells), ratio=float(model.ratio))
    if type(model) is AdditiveLipschitz:
        columns = list(cells.columns) if model.scale is None else []
        return records.SumOfSlopes(**by_action(columns, model.stated_constants(cells)))
    if type(model) is Parallel:
        others = [name for name in cells.columns if name != model.group]
        slopes = in_action_order("Parallel", model.slope, cells.actions)
        scores = [model.column] if model.column else others
        return records.GapLimit(**by_action(scores, slopes), group=model.group)
    return records.Assumed(**shared)


def _straight_along(model: Additive, cells: OutcomeCells) -> str | None:
    name, *others = cells.columns
    if others or name in model.categorical or cells.columns[name].dtype == object:
        return None
    return name
