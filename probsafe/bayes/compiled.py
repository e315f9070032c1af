"""The model's graph with its shapes left open, compiled once. PyTensor keeps the code on disk."""

import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.compile.mode import get_mode

from criteria.protocol import Array
from probsafe._support.progress import progress
from probsafe._support.warn import warn
from probsafe.bayes import envelope, fast_path
from probsafe.bayes.arrays import Arrays, Limits
from probsafe.bayes.graph import Latent, latent, log_kernel, member, rates
from probsafe.bayes.parameters import Parameters
from probsafe.bayes.variables import UNIFORM_REACH

Graph = Callable[[Iterator[Any]], list[Any]]

_lock = threading.Lock()
_functions: dict[Graph, Callable[..., Any]] = {}


class Members(NamedTuple):
    """Each is [draw, ...]. The effects and the control means go by entry."""

    effect: Array
    control: Array
    coefficients: Array
    shifts: Array
    rates: Array


def log_density(outcome: Parameters) -> Callable[[Array], tuple[Any, Array]]:
    """From all z to the log posterior density, up to a constant, and its gradient.

    It is a `partial`, so that a call from nutpie's threads runs no Python code. Setting up Python's
    stack there would take twice as long as the gradient does.
    """
    data = (*outcome.arrays, *outcome.likelihood_limits)
    return partial(_function(_density_graph, (*data, outcome.centre)), *data)


def members_at(outcome: Parameters, z: Array, places: Array | None = None) -> Members:
    """The members at `z` [draw, z]. A uniform prior on pairs also needs `places` [draw, group]."""
    shares = np.full((len(z), len(outcome.is_final)), -1.0)
    if places is not None:
        shares[:] = places[:, outcome.prior.groups]
    data = (
        *outcome.arrays,
        *outcome.likelihood_limits,
        *outcome.limits,
        outcome.is_final * 1.0,
        outcome.shift_values,
    )
    function = _function(_member_graph, (*data, shares[0], outcome.centre))
    by_draw = map(partial(function, *data), shares, np.array(z, order="C"))
    return Members(*map(np.array, zip(*by_draw, strict=True)))


def _taken(kind: Any, inputs: Iterator[Any]) -> Any:
    return kind(*islice(inputs, len(kind._fields)))


def _latent_at(z: Any, data: Arrays) -> tuple[Latent, Any]:
    """The Gaussian's values at the sampler's z, and the log prior density there."""
    shared = z[: data.uniform.shape[0]]
    # A uniform is the normal distribution function of its z.
    standard = pt.where(data.uniform > 0, UNIFORM_REACH * pt.erf(shared / 2**0.5), shared)
    local = z[data.uniform.shape[0] :] - pt.dot(data.centring, standard)
    return latent(standard, local, data), -((shared**2).sum() + (local**2).sum()) / 2


def _density_graph(inputs: Iterator[Any]) -> list[Any]:
    data = _taken(Arrays, inputs)
    rounded = _taken(Limits, inputs)
    (z,) = inputs
    part, log_prior = _latent_at(z, data)
    density = log_prior + log_kernel(data.events, data.trials, rates(part, data, rounded)).sum()
    return [density, pt.grad(density, z)]


def _member_graph(inputs: Iterator[Any]) -> list[Any]:
    data = _taken(Arrays, inputs)
    rounded = _taken(Limits, inputs)
    limits = _taken(Limits, inputs)
    is_final, shift_values, share, z = inputs
    part = _latent_at(z, data)[0]
    effect, control = member(part, data, limits, is_final > 0, share)
    shifts = part.values[shift_values]
    return [effect, control, part.coefficients, shifts, rates(part, data, rounded)]


def _function(graph: Graph, example: Sequence[Array]) -> Any:
    with _lock:
        if graph not in _functions:
            _functions[graph] = _compile(graph, example)
        return _functions[graph]


def _compile(graph: Graph, example: Sequence[Array]) -> Any:
    # With fast math, fresh and cached code round differently, and one seed gives two answers.
    exact = pytensor.config.change_flags(numba__fastmath=False)
    with progress("Compiling the model"), warnings.catch_warnings(), exact:
        # Numba brings its own BLAS.
        warnings.filterwarnings("ignore", "PyTensor could not link to a BLAS|Cannot cache compiled")
        warnings.filterwarnings("ignore", "(?s).*is faster on contiguous arrays")
        warnings.filterwarnings("ignore", "Numba will use object mode")
        inputs = [pt.tensor(dtype=each.dtype.name, shape=(None,) * each.ndim) for each in example]
        outputs = graph(iter(inputs))
        return _fast(inputs, outputs, example) or _public(inputs, outputs)


def _fast(
    inputs: list[Any], outputs: list[Any], example: Sequence[Array]
) -> Callable[..., Any] | None:
    if not envelope.COMPILES:
        return None
    # Shape inference orders its checks at random, so the cache would not know the graph.
    mode = get_mode("NUMBA").excluding("ShapeOpt")
    function = pytensor.function(inputs, outputs, mode=mode, on_unused_input="ignore")
    return fast_path.bare_function(function, example)


def _public(inputs: list[Any], outputs: list[Any]) -> Callable[..., Any]:
    import pymc as pm

    _warn_of_slow_route()
    function = pm.compile(inputs, outputs, on_unused_input="ignore")
    # It keeps its inputs and outputs in itself, so only one chain can use it at a time.
    in_use = threading.Lock()

    def one_at_a_time(*arrays: Array) -> Any:
        with in_use:
            return tuple(function(*arrays))

    return one_at_a_time


@cache
def _warn_of_slow_route() -> None:
    warn(
        f"PyTensor {pytensor.__version__} lacks a part that probsafe's fast sampling uses, so the "
        "model is compiled by PyMC's public route. The posterior is the same, and takes longer."
    )
