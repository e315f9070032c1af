"""A user's own draws: aligned with the problem, and held to its model classes."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from criteria.protocol import Array
from probsafe._support.progress import progress
from probsafe._support.warn import warn
from probsafe.bayes.containers import container, groups_of
from probsafe.bayes.convergence import LEAST_ESS, convergence, warn_if_unreliable
from probsafe.bayes.fit import Fit
from probsafe.bayes.labels import DIMS, coords_of, effect_name, term_names
from probsafe.bayes.observations import Observations
from probsafe.identify.evidence import Draws
from probsafe.identify.plans import LinearPlan
from probsafe.identify.regression import term_sizes
from probsafe.models.base import DRAW_ROUNDING, ModelClass, name_of
from probsafe.remarks.posterior import DrawsDropped, FewDrawsLeft
from probsafe.study import OutcomeCells

# With fewer than this share left, the posterior rests on the tail of the user's model.
_FEW_LEFT = 0.1
# The draws that are dropped may be the very losses that a limit of 1% on prob_worse is about.
_MANY_DROPPED = 0.01
# ArviZ needs this many draws in a chain.
_LEAST_DRAWS = 4
# Some classes solve a program for each draw of a batch, so a draw should be in few batches.
_SPLIT = 20


def adopt(
    views: Sequence[OutcomeCells], models: Sequence[ModelClass], idata: Any, *, drop: bool
) -> Fit:
    """The fit of these draws; if `drop`, of those that lie in the classes."""
    fit = Fit(views, models, _variables(views, models, idata), idata)
    if drop and not (inside := _members(fit)).all():
        return adopt(views, models, _only(fit, inside), drop=False)
    check_membership(fit)
    dropped, drawn = dropped_and_drawn(idata)
    if dropped > _MANY_DROPPED * drawn:
        fit.noted.append(DrawsDropped(dropped, drawn))
    if drawn and len(fit.effect) < max(LEAST_ESS, _FEW_LEFT * drawn):
        fit.noted.append(FewDrawsLeft(len(fit.effect), drawn))
        warn(str(fit.noted[-1]))
    warn_if_unreliable(convergence(idata))
    return fit


def dropped_and_drawn(idata: Any) -> tuple[int, int]:
    """How many draws `outside="drop"` took out, and of how many. Both are 0 if it took none."""
    attrs = groups_of(idata)["posterior"].attrs
    return int(attrs.get("dropped", 0)), int(attrs.get("drawn", 0))


def own_prior(fit: Fit) -> Fit:
    """The prior's draws that came with a user's own."""
    prior = groups_of(fit.idata).get("prior")
    if prior is None:
        raise ValueError(
            "These draws come from a model of your own, whose prior probsafe does not know. Add "
            "the group `prior` to them, from pm.sample_prior_predictive."
        )
    variables = _variables(fit.views, fit.models, container({"posterior": prior}))
    return Fit(fit.views, fit.models, variables)


def check_membership(fit: Fit) -> None:
    if reason := _violation(fit):
        raise ValueError(f'{reason} To keep only those that lie in it, set outside="drop".')


def _violation(fit: Fit) -> str | None:
    for outcome, (model, cells) in enumerate(zip(fit.models, fit.views, strict=True)):
        draws = fit.draws_of(outcome)
        stray = _out_of_range(cells, draws)
        if stray.any():
            draw, cell = np.argwhere(stray)[0]
            reason: str | None = (
                f"draw {draw} puts a mean outside the outcome's range, or off its known value, at "
                f"{cells.describe(cell)}"
            )
        else:
            reason = model.violation(cells, draws)
        if reason:
            return (
                f"The draws leave the model class {name_of(model)} of {cells.outcome.name!r}: "
                f"{reason}."
            )
    return None


def _out_of_range(cells: OutcomeCells, draws: Draws) -> Array:
    """As [draw, cell]. A NaN is out of range."""
    rounding = DRAW_ROUNDING * cells.outcome.scale
    effect = draws.effect
    off_known = (np.abs(effect - cells.outcome.known) > rounding).any(axis=2)
    if cells.has_control:
        # The control mean is the mean under an effect of 0.
        effect = np.pad(effect, ((0, 0), (0, 0), (0, 1)))
    inside = (effect >= draws.limits[0] - rounding) & (effect <= draws.limits[1] + rounding)
    return off_known | ~inside.all(axis=2)


def _members(fit: Fit) -> Array:
    """Which draws lie in every outcome's class.

    A class says only whether all of some draws do, so a batch that fails is split.
    """
    inside = np.ones(len(fit.effect), dtype=bool)
    for outcome, (model, cells) in enumerate(zip(fit.models, fit.views, strict=True)):
        draws = fit.draws_of(outcome)
        inside &= ~_out_of_range(cells, draws).any(axis=1)
        batches = [np.flatnonzero(inside)] if inside.any() else []
        with progress("Testing the draws against the model class", int(inside.sum())) as advance:
            while batches:
                batch = batches.pop()
                fails = model.violation(cells, _some(draws, batch)) is not None
                if fails and len(batch) > 1:
                    batches += np.array_split(batch, min(len(batch), _SPLIT))
                else:
                    inside[batch] = not fails
                    advance(len(batch))
    return inside


def _some(draws: Draws, which: Array) -> Draws:
    low, high = draws.limits
    coefficients = None if draws.coefficients is None else draws.coefficients[which]
    return replace(
        draws,
        effect=draws.effect[which],
        limits=(low[which], high[which]),
        coefficients=coefficients,
    )


def _only(fit: Fit, inside: Array) -> Any:
    """The container with just these draws, in one chain, since chains must be equally long."""
    import xarray

    groups = groups_of(fit.idata)
    sizes = {dim: groups["posterior"].sizes[dim] for dim in ("chain", "draw")}
    if inside.sum() < _LEAST_DRAWS:
        raise ValueError(
            f"Only {inside.sum()} of the {len(inside):,} draws would be left. {_violation(fit)}"
        )
    inside = inside.reshape(*sizes.values())
    figures = _convergence_of_kept(fit, inside)
    chain, draw = (xarray.DataArray(index[None], dims=("c", "d")) for index in np.nonzero(inside))
    for name, group in groups.items():
        goes_with_posterior = all(group.sizes.get(dim) == size for dim, size in sizes.items())
        if goes_with_posterior and not name.startswith(("prior", "warmup", "sample_stats_prior")):
            kept = group.isel(chain=chain, draw=draw).drop_vars(list(sizes), errors="ignore")
            kept = kept.rename(c="chain", d="draw")
            groups[name] = kept.assign_coords(chain=[0], draw=np.arange(inside.sum()))
    if "diverging" in groups.get("sample_stats", {}):
        figures["divergences"] = int(groups["sample_stats"]["diverging"].sum())
    counts = {"dropped": int((~inside).sum()), "drawn": inside.size}
    groups["posterior"] = groups["posterior"].assign_attrs(figures | counts)
    return container(groups)


def _convergence_of_kept(fit: Fit, inside: Array) -> dict[str, float]:
    """From the draws that are kept [chain, draw], with each chain cut to the shortest."""
    shortest = inside.sum(axis=1).min()
    if shortest < _LEAST_DRAWS:
        return {"r_hat": np.nan, "ess": float(shortest * len(inside)), "divergences": 0}
    cut = inside & (inside.cumsum(axis=1) <= shortest)
    variables = {
        name: values[cut].reshape(len(inside), shortest, *values.shape[2:])
        for name, values in fit.variables.items()
    }
    return convergence(container({"posterior": fit.dataset(variables)}))


def _variables(
    views: Sequence[OutcomeCells], models: Sequence[ModelClass], idata: Any
) -> dict[str, Array]:
    posterior = groups_of(idata).get("posterior")
    if posterior is None:
        raise ValueError("idata has no posterior group.")
    coords = coords_of(views, models)
    names = [effect_name(views[0])]
    if views[0].has_control:
        names.append("control_mean")
    if "period" in coords:
        names.append("shift")
    if any(Observations(view).has_missing for view in views):
        names.append("event_rate")
    if "term" in coords and "term" in getattr(posterior.get("coefficients"), "dims", ()):
        names.append("coefficients")
    variables = {name: _aligned(posterior, name, coords) for name in names}
    if "term" in coords and "coefficients" not in variables:
        variables["coefficients"] = _fitted_coefficients(views, models, variables[names[0]])
    return variables


def _fitted_coefficients(
    views: Sequence[OutcomeCells], models: Sequence[ModelClass], effect: Array
) -> Array:
    """The linear classes' least-squares coefficients, for draws that bring none."""
    coefficients = []
    for outcome, terms in enumerate(term_names(views, models)):
        plan = models[outcome].prior_plan(views[outcome]) if terms else None
        if isinstance(plan, LinearPlan):
            basis = plan.basis.reshape(-1, len(terms))
            size = term_sizes(basis)
            entries = effect[:, :, outcome].reshape(*effect.shape[:2], -1)
            coefficients.append(entries @ np.linalg.pinv(basis / size, 1e-10).T / size)
    return np.concatenate(coefficients, axis=2)


def _aligned(posterior: Any, name: str, coords: dict[str, Any]) -> Array:
    """A user's variable, with its dimensions and labels in this problem's order."""
    dims = ("chain", "draw", *DIMS[name])
    if name not in posterior or set(posterior[name].dims) != set(dims):
        raise ValueError(
            f"The posterior needs the variable {name!r} over {dims}, as problem.pymc_model() has "
            "and problem.observe() adds."
        )
    values = posterior[name].transpose(*dims)
    for dim in DIMS[name]:
        wanted = [str(label) for label in coords[dim]]
        given = [str(label) for label in values[dim].to_numpy().tolist()]
        if sorted(given) != sorted(wanted) and (dim in values.coords or len(given) != len(wanted)):
            raise ValueError(
                f"The draws belong to another problem: their {dim!r} has {len(given)} labels "
                f"{given[:5]}, where this problem has {len(wanted)}, {wanted[:5]}."
            )
        if given != wanted and dim in values.coords:
            values = values.isel({dim: [given.index(label) for label in wanted]})
    return np.asarray(values, dtype=float)
