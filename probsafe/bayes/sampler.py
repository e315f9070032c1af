"""Compile each shape of model once, and sample it with nutpie."""

import warnings
from typing import Any

import numpy as np
import nutpie
import pymc as pm
import pytensor

from criteria.protocol import Array, Sampling
from probsafe._support.memo import Memo
from probsafe._support.progress import progress
from probsafe.bayes.inputs import Inputs
from probsafe.bayes.model import build_model

_compiled = Memo()
# A run that diverges is repeated with smaller steps.
_TARGET_ACCEPTS = (0.9, 0.96, 0.99)


def _compile(inputs: Inputs) -> Any:
    with progress("Compiling the model"), warnings.catch_warnings():
        # Numba brings its own BLAS, and a slice of a pack only looks as if it had gaps.
        warnings.filterwarnings("ignore", "PyTensor could not link to a BLAS|Cannot cache compiled")
        warnings.filterwarnings("ignore", "(?s).*is faster on contiguous arrays")
        model = build_model(inputs)
        # Default starts would read these data, and so make later fits depend on the first one.
        starts = {rv: np.zeros(rv.type.shape) for rv in model.free_RVs}
        kept = [variable.name for variable in model.deterministics]
        # With fast math, fresh and cached code round differently, and one seed gives two answers.
        with pytensor.config.change_flags(numba__fastmath=False):
            return nutpie.compile_pymc_model(model, var_names=kept, initial_points=starts)


def sample_posterior(
    inputs: Inputs, sampling: Sampling
) -> tuple[dict[str, Array], dict[str, Array]]:
    """The draws and the sampler's statistics, each as [chain, draw, ...]."""
    compiled = _compiled.get("model", inputs.shape, lambda: _compile(inputs), keep=32)
    compiled = compiled.with_data(**inputs.packed)
    for target_accept in _TARGET_ACCEPTS:
        trace = _run(compiled, sampling, target_accept)
        if not trace.sample_stats["diverging"].any():
            break
    names = (inputs.effect_name, "control_mean", "coefficients")
    draws = {name: trace.posterior[name].to_numpy() for name in names if name in trace.posterior}
    stats = {
        name: values.to_numpy()
        for name, values in trace.sample_stats.data_vars.items()
        if values.dims == ("chain", "draw") and values.dtype.kind in "biuf"
    }
    return draws, stats


def _run(compiled: Any, sampling: Sampling, target_accept: float) -> Any:
    with progress("Sampling"):
        run = nutpie.sample(
            compiled,
            draws=sampling.draws,
            tune=sampling.tune,
            chains=sampling.chains,
            seed=sampling.seed,
            target_accept=target_accept,
            save_warmup=False,
            progress_bar=False,
            blocking=False,
        )
        # Left to itself, nutpie answers Ctrl-C by returning the draws so far as if they were all.
        try:
            return run.wait()
        except BaseException:
            run.cancel()
            raise


def sample_prior(inputs: Inputs, draws: int, seed: int | None) -> dict[str, Array]:
    """Prior draws as [1, draw, ...]."""
    model = build_model(inputs)
    with progress("Drawing from the prior"):
        values = pm.draw(model.deterministics, draws, random_seed=seed, mode="FAST_COMPILE")
    return {
        v.name: np.asarray(own)[None] for v, own in zip(model.deterministics, values, strict=True)
    }
