"""The study's likelihood, within a user's own PyMC model."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from probsafe.bayes.arrays import Softness
from probsafe.bayes.base_prior import SHIFT_SIZE
from probsafe.bayes.graph import as_rate
from probsafe.bayes.labels import DIMS, effect_name
from probsafe.bayes.model import add_effects, add_likelihood
from probsafe.bayes.observations import Observations
from probsafe.study import OutcomeCells


def observe(
    views: Sequence[OutcomeCells], coords: dict[str, Any], effect: Any, control_mean: Any
) -> None:
    model = pm.Model.get_context(error_if_none=False)
    if model is None:
        raise TypeError("Call problem.observe inside your model's block, `with pm.Model():`.")
    cells = views[0]
    outcomes = [Observations(view) for view in views]
    _require_no_missing(outcomes)
    if cells.has_control and control_mean is None:
        raise ValueError("The study has a control arm, so observe needs control_mean too.")
    if not cells.has_control and control_mean is not None:
        raise ValueError(
            "The study has no control arm, so leave out control_mean, and give each action's mean."
        )
    effect = _checked("effect", effect, (len(views), *cells.shape))
    if cells.has_control:
        control_mean = _checked("control_mean", control_mean, (len(views), len(cells)))
    _claim_names(model, cells, coords)

    known = np.array([each.known for each in outcomes])
    effect = pt.where(np.isnan(known), effect, np.nan_to_num(known))
    add_effects(cells, effect, control_mean)
    worlds = [effect.reshape((len(views), -1))]
    if cells.has_control:
        worlds.append(control_mean)
    if "period" in coords:
        sd = np.array([[SHIFT_SIZE * each.unit] for each in outcomes])
        worlds.append(pm.Normal("shift", 0, sd, dims=DIMS["shift"]))
    world = pt.concatenate(worlds, axis=1)
    rates = [_rates(world[index], each) for index, each in enumerate(outcomes)]
    add_likelihood(outcomes, pt.concatenate(rates))


def _rates(world: Any, observations: Observations) -> Any:
    terms = observations.matrix.tocoo()
    means = pt.zeros(len(observations.means))
    means = pt.inc_subtensor(means[terms.row], terms.data * world[terms.col])
    corner = Softness.of(observations).corner[observations.cell * observations.cells.shape[1]]
    return as_rate((means - observations.ends[0]) / observations.span, corner / observations.span)


def _require_no_missing(outcomes: list[Observations]) -> None:
    for each in outcomes:
        if each.has_missing:
            raise ValueError(
                f'observe cannot keep to missing="bound" for {each.cells.outcome.name!r}: your '
                "prior would fill in the missing outcomes, as if the data showed them. Use "
                'problem.pymc_model(), or missing="drop" if they are missing at random.'
            )


def _checked(name: str, given: Any, shape: tuple[int, ...]) -> Any:
    """The tensor, with the outcomes' axis."""
    tensor = pt.as_tensor_variable(given)
    actual = tuple(tensor.shape.eval(mode="FAST_COMPILE").tolist())
    if actual != shape and (1, *actual) != shape:
        wanted = f"[{', '.join(DIMS[name])}] = {shape}"
        if shape[0] == 1:
            wanted += f", or {shape[1:]} without the outcome"
        raise ValueError(f"{name} must have the shape {wanted}, but has {actual}.")
    return tensor.reshape(shape)


def _claim_names(model: pm.Model, cells: OutcomeCells, coords: dict[str, Any]) -> None:
    names = [effect_name(cells), "difference", "event_rate", "event_counts", "events"]
    names += ["control_mean"] * cells.has_control + ["shift"] * ("period" in coords)
    if model.name:
        raise ValueError(f"observe needs a model with no name, but this one is {model.name!r}.")
    for name in names:
        if name in model.named_vars:
            raise ValueError(
                f"observe adds the variable {name!r}, which your model already has. Give yours "
                "another name, and call observe once."
            )
    for dim, labels in coords.items():
        if dim == "term":
            continue
        if dim not in model.coords:
            model.add_coord(dim, labels)
        elif list(model.coords[dim] or ()) != list(labels):
            raise ValueError(
                f"observe needs the dimension {dim!r} with the labels {list(labels)[:5]}, and your "
                "model has it with others. Give yours these labels, or another name."
            )
