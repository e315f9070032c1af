"""Membership of a model class, from its definition."""

import numpy as np
from pytest import approx

from probsafe.problem.problem import internals


def assert_members(problem, model, posterior):
    """Check each draw against the class named `model` in `problems.MODELS`."""
    trial = problem.study.arm is not None
    effect = posterior["effect" if trial else "mean"].to_numpy()
    effect = effect.reshape(-1, *effect.shape[3:])
    floor = -posterior["control_mean"].to_numpy().reshape(len(effect), -1, 1) if trial else 0
    assert np.ptp(effect, axis=0).max() > 0.01
    assert ((effect >= floor - 1e-9) & (effect <= floor + 1 + 1e-9)).all()
    if model == "bounded":
        return
    a, b = problem.cells[["a", "b"]].to_numpy().T
    if model == "lipschitz":
        unclipped = effect
    else:
        basis = internals(problem).models[0].terms(internals(problem).outcome_views[0])[0]
        coefficients = posterior["coefficients"].to_numpy().reshape(len(effect), -1)
        unclipped = np.einsum("dt,cat->dca", coefficients, basis)
        assert np.abs(unclipped.clip(floor, floor + 1) - effect).max() < 1e-9
        terms = {
            "second_order": np.c_[a, b, a * b, np.full(len(a), not trial)],
            "additive_lipschitz": np.c_[np.eye(4)[a], b],
        }.get(model, np.c_[a, b, np.ones(len(a))])
        assert np.abs(terms @ np.linalg.pinv(terms) @ unclipped - unclipped).max() < 1e-9
    if model == "linear":
        assert np.ptp(np.diff(unclipped, axis=2), axis=1).max() == approx(0, abs=1e-9)
    if "lipschitz" in model:
        distance = np.abs(a[:, None] - a) + np.abs(b[:, None] - b)
        rise = unclipped[:, :, None] - unclipped[:, None]
        assert (rise <= 0.15 * distance[..., None] + 1e-9).all()
