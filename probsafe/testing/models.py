from dataclasses import replace

import numpy as np

from criteria.protocol import Array
from probsafe.identify.forms import PolytopeForm
from probsafe.identify.forms.base import Bounds, with_known
from probsafe.identify.polytope import LinearProgram
from probsafe.identify.region import region_of
from probsafe.models import Draws, Evidence, ModelClass, Unknowns
from probsafe.models.base import DRAW_ROUNDING, RefutedError, name_of
from probsafe.settings.ambiguity import Ambiguity
from probsafe.study import OutcomeCells, Study
from probsafe.testing.studies import require, studies_or_default

_SETTINGS = (Ambiguity(), Ambiguity(0), Ambiguity(1), Ambiguity.paper(), Ambiguity.strict())


def check_model_class(model: ModelClass, study: Study | None = None, *, seed: int = 0) -> None:
    """Check that all that a model class overrides agrees with its restrictions.

    Parameters
    ----------
    model
        Its restrictions must be the same each time, and leave some world. On the same bands, its
        bounds and its refutations must be those that the restrictions give. It must accept their
        members as draws, and grow when `scaled`.
    study
        One that has the covariates that the class reads. By default two made-up ones, with a
        covariate `score` from 0 to 9 and a binary outcome `y`.
    seed
        Of the members tried.

    Examples
    --------
    >>> import probsafe as ps
    >>> check_model_class(ps.Lipschitz(0.05) & ps.Monotone("score"))
    """
    for each in studies_or_default(study):
        for cells in each.outcome_views():
            try:
                _check_repeatable(model, cells)
            except KeyError as error:
                error.add_note("If the class reads that column, pass a study that has it.")
                raise
            require(isinstance(model.describe(cells), str), model, "describe must return text")
            general = PolytopeForm(name_of(model), cells, model, model.internal_form(cells).clips)
            for ambiguity in _SETTINGS:
                # At confidence 1 a linear class gives the whole range, even to a fixed entry.
                if not (general.clips and ambiguity.confidence == 1):
                    _check_bounds(model, general, Evidence(cells, ambiguity))
            members = _members(model, cells, np.random.default_rng(seed))
            if (larger := model.scaled(2)) is not None:
                inside = region_of(larger, cells).holds(members, DRAW_ROUNDING)
                require(inside.all(), model, "scaled(2) lacks a member of the class itself")
            if not general.clips:
                _check_draws(model, general, members)


def _check_repeatable(model: ModelClass, cells: OutcomeCells) -> None:
    first, second = (
        f.polytope(model.restrictions(cells, f), type(model).__name__)
        for f in (Unknowns(cells), Unknowns(cells))
    )
    same = first.rows.shape == second.rows.shape and not (first.rows != second.rows).nnz
    limits = [np.r_[p.low, p.high, p.row_low, p.row_high] for p in (first, second)]
    require(same and np.array_equal(*limits), model, "its restrictions differ from call to call")


def _check_bounds(model: ModelClass, general: PolytopeForm, evidence: Evidence) -> None:
    def by_restrictions(evidence: Evidence) -> Bounds:
        return general.bounds(model.bands(evidence), evidence.limits)

    bounds = []
    for route in (model.pointwise_bounds, by_restrictions):
        try:
            bounds.append(np.array(route(evidence)))
        except RefutedError:
            bounds.append(np.full((2, *evidence.cells.shape), np.nan))
    require(
        _close(bounds[0], bounds[1], evidence.cells),
        model,
        f"under {evidence.ambiguity}, pointwise_bounds is not what the restrictions give",
    )


def _members(model: ModelClass, cells: OutcomeCells, rng: np.random.Generator) -> Array:
    """Some corners of the class within the outcome's range, and their mean."""
    region = region_of(model, cells)
    low, high = (with_known(cells, end) for end in _limits(cells))
    program = LinearProgram(region.within(low, high))
    require(not program.is_empty(), model, "its restrictions leave no world in the outcome's range")
    costs = rng.normal(size=(5, len(region.polytope.low)))
    costs[:, region.entries :] = 0
    corners = np.array([program.minimize(cost) for cost in costs])[:, : region.entries]
    return region.unit * np.r_[corners, [corners.mean(axis=0)]].reshape(-1, *cells.shape)


def _limits(cells: OutcomeCells) -> tuple[Array, Array]:
    return Evidence(cells, Ambiguity(0)).limits


def _check_draws(model: ModelClass, general: PolytopeForm, members: Array) -> None:
    cells = general.cells
    draws = Draws(members, _limits(cells))
    reason = model.violation(cells, draws)
    require(reason is None, model, f"violation refuses a member, saying that {reason}")
    for member in members:
        shaken = member + cells.outcome.scale * np.cos(np.arange(member.size)).reshape(cells.shape)
        other = replace(draws, effect=with_known(cells, shaken.clip(*draws.limits))[None])
        verdicts = (model.violation(cells, other), general.violation(other))
        require(verdicts.count(None) != 1, model, "violation and the restrictions disagree")
    given = np.array(model.bounds_given(cells, draws))
    require(
        _close(given, np.array(general.bounds_given(draws)), cells),
        model,
        "bounds_given is not what the restrictions give",
    )


def _close(first: Array, second: Array, cells: OutcomeCells) -> bool:
    room = 10 * DRAW_ROUNDING * cells.outcome.scale
    return first.shape == second.shape and np.allclose(first, second, 1e-9, room, equal_nan=True)
