"""The PyMC model with its shapes left open, compiled once. PyTensor keeps the code on disk."""

import threading
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.compile.mode import get_mode

from criteria.protocol import Array
from probsafe._support.progress import progress
from probsafe.bayes.model import extended, latent, log_kernel, member, rates
from probsafe.bayes.parameters import Arrays, Limits, Parameters

_lock = threading.Lock()
_functions: dict[Any, Any] = {}


def log_density(outcome: Parameters) -> Callable[[Array], tuple[float, Array]]:
    """From all z to the log posterior density, up to a constant, and its gradient."""
    function, shared = _model_function(outcome), outcome.shared
    data = (*outcome.arrays, *outcome.likelihood_limits)

    def evaluate(z: Array) -> tuple[float, Array]:
        found = function(z[:shared], z[shared:], *data)
        return float(found[0]), found[1]

    return evaluate


def members_at(outcome: Parameters, z: Array, rng: np.random.Generator) -> list[Array]:
    """The effects, control means and coefficients, each as [draw, ...], at `z` [draw, z]."""
    function, shared, arrays = _model_function(outcome), outcome.shared, outcome.arrays
    data = (*arrays, *outcome.limits)
    found = (function(own[:shared], own[shared:], *data)[2:] for own in np.array(z, order="C"))
    effect, control, coefficients, wanted = map(np.array, zip(*found, strict=True))
    if (groups := outcome.groups) is not None:
        seen = outcome.observations.cells.observed.ravel()
        ends = (np.where(seen, effect, end - control) for end in outcome.limits[:2])
        shares = np.full(effect.shape, -1.0)
        if outcome.prior.uniform:
            shares[:] = rng.random((len(z), groups.max() + 1))[:, groups]
        pairs = arrays.first, arrays.second, arrays.gaps
        each = [(*own, *pairs) for own in zip(wanted, *ends, shares, strict=True)]
        extend = _function(_extension_graph, each[0])
        effect = np.array([extend(*own)[0] for own in each])
    return [effect, control, coefficients]


def _model_function(outcome: Parameters) -> Any:
    z = np.split(outcome.centre, [outcome.shared])
    return _function(_model_graph, (*z, *outcome.arrays, *outcome.limits))


def _model_graph(inputs: list[Any]) -> tuple[list[Any], list[Any]]:
    data, limits = Arrays(*inputs[2:-4]), Limits(*inputs[-4:])
    with pm.Model(check_bounds=False) as model:
        part = latent(data)
        effect, control = member(part.values, data, limits)
        rate = rates(effect, control, data, limits)
        pm.Potential("events", log_kernel(data.events, data.trials, rate).sum())
    z = [model.rvs_to_values[own] for own in (part.shared, part.own)]
    density, members = (
        model.logp(),
        model.replace_rvs_by_values(
            [effect, control, part.coefficients, part.values[data.entry_value]]
        ),
    )
    return [*z, *inputs[2:]], [density, pt.concatenate(pt.grad(density, z)), *members]


def _extension_graph(inputs: list[Any]) -> tuple[list[Any], list[Any]]:
    return inputs, [extended(*inputs)]


def _function(graph: Callable[..., Any], example: Sequence[Array]) -> Any:
    with _lock:
        if graph not in _functions:
            _functions[graph] = _compile(graph, example)
        return _functions[graph]


def _compile(graph: Callable[..., Any], example: Sequence[Array]) -> Any:
    # With fast math, fresh and cached code round differently, and one seed gives two answers.
    exact = pytensor.config.change_flags(numba__fastmath=False)
    with progress("Compiling the model"), warnings.catch_warnings(), exact:
        # Numba brings its own BLAS.
        warnings.filterwarnings("ignore", "PyTensor could not link to a BLAS|Cannot cache compiled")
        warnings.filterwarnings("ignore", "(?s).*is faster on contiguous arrays")
        slots = [pt.tensor(dtype=own.dtype.name, shape=(None,) * own.ndim) for own in example]
        # Shape inference orders its checks at random, so the cache would not know the graph.
        mode = get_mode("NUMBA").excluding("ShapeOpt").including("local_remove_check_parameter")
        function = pytensor.function(*graph(slots), mode=mode, on_unused_input="ignore")
        # The bare function skips checks that would take longer than it does.
        bare = function.vm.jit_fn
        # Without Python's lock, chains run side by side.
        bare.targetoptions["nogil"] = True
        bare(*example)
        return bare
