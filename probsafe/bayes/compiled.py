"""The PyMC model with its shapes left open, compiled once. PyTensor keeps the code on disk."""

import threading
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.pytensorf import rewrite_pregrad
from pytensor.graph.replace import graph_replace

from criteria.protocol import Array
from probsafe._support.progress import progress
from probsafe.bayes.model import members, observe
from probsafe.bayes.parameters import Arrays, Parameters

_lock = threading.Lock()
_functions: dict[str, Any] = {}


def log_density(outcome: Parameters) -> Callable[[Array], tuple[float, Array]]:
    """From all z to the log posterior density and its gradient."""
    function, arrays, shared = _function("density", outcome), outcome.arrays, outcome.shared

    def evaluate(z: Array) -> tuple[float, Array]:
        value, gradient = function(z[:shared], z[shared:], *arrays)
        return float(value), gradient

    return evaluate


def members_at(outcome: Parameters, z: Array, rng: np.random.Generator) -> list[Array]:
    """The effects, control means and coefficients, each as [draw, ...], at `z` [draw, z]."""
    function, arrays, shared = _function("members", outcome), outcome.arrays, outcome.shared
    found = [
        function(own[:shared], own[shared:], rng.normal(size=len(arrays.group)), *arrays)
        for own in np.array(z, order="C")
    ]
    return [np.array(part) for part in zip(*found, strict=True)]


def _function(kind: str, outcome: Parameters) -> Any:
    with _lock:
        if kind not in _functions:
            _functions[kind] = _compile(kind, outcome)
        return _functions[kind]


def _compile(kind: str, example: Parameters) -> Any:
    # With fast math, fresh and cached code round differently, and one seed gives two answers.
    exact = pytensor.config.change_flags(numba__fastmath=False)
    with progress("Compiling the model"), warnings.catch_warnings(), exact:
        # Numba brings its own BLAS.
        warnings.filterwarnings("ignore", "PyTensor could not link to a BLAS|Cannot cache compiled")
        warnings.filterwarnings("ignore", "(?s).*is faster on contiguous arrays")
        data = Arrays(*map(pytensor.shared, example.arrays))
        with pm.Model(check_bounds=False) as model:
            part = members(data)
            events = observe(data.events, data.trials, part.rate)
        inputs = [model.rvs_to_values[own] for own in (part.shared, part.own, part.place)]
        if kind == "density":
            density = rewrite_pregrad(model.logp([part.shared, part.own, events]))
            inputs.pop()
            outputs = [density, pt.concatenate(pt.grad(density, inputs))]
        else:
            outputs = model.replace_rvs_by_values([part.effect, part.control, part.coefficients])
        slots = {own: own.type() for own in data}
        outputs = graph_replace(outputs, slots, strict=False)
        arguments = [*inputs, *slots.values()]
        function = pm.pytensorf.compile(arguments, outputs, mode="NUMBA", on_unused_input="ignore")
        # The bare function skips checks that would take longer than it does.
        bare = function.vm.jit_fn
        start = [*np.split(example.centre, [example.shared]), np.zeros(len(example.arrays.group))]
        bare(*start[: len(inputs)], *example.arrays)
        return bare
