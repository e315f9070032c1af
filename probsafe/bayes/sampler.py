"""Draw from the posterior or the prior. Outcomes are independent, so each is sampled alone."""

import ctypes
import threading
from collections.abc import Sequence
from typing import Any

import numpy as np
import nutpie
from nutpie.compiled_pyfunc import from_pyfunc

from criteria.protocol import Array, Sampling
from probsafe._support.progress import progress
from probsafe.bayes.billiard import Billiard
from probsafe.bayes.compiled import log_density, members_at
from probsafe.bayes.parameters import Parameters
from probsafe.models.plans import LinearPlan
from probsafe.models.polytope import LinearProgram
from probsafe.models.region import Region
from probsafe.study import OutcomeCells

Draws = dict[str, Array]
# A run that diverges is repeated with smaller steps.
_TARGET_ACCEPTS = (0.85, 0.95, 0.99)
_ADDED_UP = ("diverging", "energy", "logp", "n_steps")
_PRIOR_WARM_UP = 100
# Each gradient is called through Python, so more threads would only wait for its lock.
_THREADS = 2
_this_thread = threading.local()


def sample_posterior(outcomes: Sequence[Parameters], sampling: Sampling) -> tuple[Draws, Draws]:
    """The draws and the sampler's statistics, each as [chain, draw, ...]."""
    rng = np.random.default_rng(sampling.seed)
    runs = [(_bounced if own.walls else _by_nuts)(own, sampling, rng) for own in outcomes]
    stats = runs[0][1]
    for _, more in runs[1:]:
        stats = {name: stats[name] + more[name] for name in _ADDED_UP}
    return _variables(outcomes, [z for z, _ in runs], rng), stats


def sample_prior(outcomes: Sequence[Parameters], draws: int, seed: int | None) -> Draws:
    """Prior draws as [1, draw, ...]."""
    rng, found = np.random.default_rng(seed), []
    for outcome in outcomes:
        z, shared = rng.normal(size=(draws, len(outcome.centre))), outcome.shared
        if outcome.walls:
            with progress("Drawing from the prior"):
                z[:, :shared] = Billiard(outcome.walls, None).chain(_PRIOR_WARM_UP, draws, rng)[0]
        z[:, shared:] += z[:, :shared] @ outcome.arrays.centring.T
        found.append(z[None])
    return _variables(outcomes, found, rng)


def _by_nuts(
    outcome: Parameters, sampling: Sampling, rng: np.random.Generator
) -> tuple[Array, Draws]:
    density, size = log_density(outcome), len(outcome.centre)

    def start(seed: int) -> Array:
        return outcome.centre + outcome.spread * np.random.default_rng(seed).uniform(-1, 1, size)

    def record(z: Array) -> Draws:
        _keep_thread_state()
        return {"z": z.copy()}

    model = from_pyfunc(
        size,
        lambda: density,
        lambda *_: record,
        [np.dtype(float)],
        [(size,)],
        ["z"],
        make_initial_point_fn=start,
    )
    seed = int(rng.integers(2**31))
    for target_accept in _TARGET_ACCEPTS:
        trace = _run(model, sampling, seed, target_accept)
        if not trace.sample_stats["diverging"].any():
            break
    stats = {
        name: values.to_numpy()
        for name, values in trace.sample_stats.data_vars.items()
        if values.dims == ("chain", "draw") and values.dtype.kind in "biuf"
    }
    return trace.posterior["z"].to_numpy(), stats


def _keep_thread_state() -> None:
    """Python sets nutpie's thread up anew for each gradient, which can cost as much as it does.

    One hold that is never released stops that, for a few kilobytes a run.
    """
    if not hasattr(_this_thread, "state"):
        _this_thread.state = ctypes.pythonapi.PyGILState_Ensure()


def _run(model: Any, sampling: Sampling, seed: int, target_accept: float) -> Any:
    with progress("Sampling"):
        run = nutpie.sample(
            model,
            draws=sampling.draws,
            tune=sampling.tune,
            chains=sampling.chains,
            cores=_THREADS,
            seed=seed,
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


def _bounced(
    outcome: Parameters, sampling: Sampling, rng: np.random.Generator
) -> tuple[Array, Draws]:
    assert outcome.walls is not None
    density, centre, spread = log_density(outcome), outcome.centre, outcome.spread

    def standardised(x: Array) -> tuple[float, Array]:
        value, gradient = density(centre + spread * x)
        return value, spread * gradient

    shared = outcome.shared
    walls = outcome.walls.for_(centre[:shared], np.diag(spread)[:shared])
    billiard, chains = Billiard(walls, standardised), []
    with progress("Sampling", sampling.chains) as advance:
        for _ in range(sampling.chains):
            chains.append(billiard.chain(sampling.tune, sampling.draws, rng))
            advance(1)
    stats = {name: np.array([own[name] for _, own in chains]) for name in chains[0][1]}
    return centre + spread * np.array([x for x, _ in chains]), stats


def _variables(
    outcomes: Sequence[Parameters], zs: Sequence[Array], rng: np.random.Generator
) -> Draws:
    cells, shape = outcomes[0].observations.cells, zs[0].shape[:2]
    effects, controls, coefficients = [], [], []
    for outcome, z in zip(outcomes, zs, strict=True):
        effect, control, own = members_at(outcome, z.reshape(-1, z.shape[2]), rng)
        plan, view = outcome.prior.plan, outcome.observations.cells
        if isinstance(plan, Region) and outcome.prior.uniform:
            pairs = zip(effect, control, rng.random(len(effect)), strict=True)
            effect = np.array([_between_the_extremes(plan, view, *each) for each in pairs])
        # Rounding can leave a mean a hair outside its range.
        low, high = view.outcome.low, view.outcome.high
        control = control.clip(low, high) if cells.has_control else control
        effect = effect.clip(low - control, high - control)
        effects.append(effect.reshape(*shape, *cells.shape))
        controls.append(control[:, :: cells.shape[1]].reshape(*shape, -1))
        if isinstance(plan, LinearPlan):
            coefficients.append(own.reshape(*shape, -1))
    found = {"effect" if cells.has_control else "mean": np.stack(effects, axis=2)}
    if cells.has_control:
        found["control_mean"] = np.stack(controls, axis=2)
    if coefficients:
        found["coefficients"] = np.concatenate(coefficients, axis=2)
    return found


def _between_the_extremes(
    region: Region, cells: OutcomeCells, effect: Array, control: Array, share: float
) -> Array:
    """A `share` of the way from the lowest to the highest member with these observed entries."""
    seen, outcome = cells.observed.ravel(), cells.outcome
    ends = [np.where(seen, effect, end - control) for end in (outcome.low, outcome.high)]
    polytope = region.within(ends[0].reshape(cells.shape), ends[1].reshape(cells.shape), slack=1e-8)
    program, cost = LinearProgram(polytope), 1.0 * (np.arange(len(polytope.low)) < len(seen))
    lowest, highest = (np.asarray(program.minimize(sign * cost))[: len(seen)] for sign in (1, -1))
    return (region.unit * (lowest + share * (highest - lowest))).clip(*ends)
