"""Draw from the posterior or the prior. Outcomes are independent, so each is sampled alone."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import nutpie
from nutpie.compiled_pyfunc import from_pyfunc

from criteria.protocol import Array, Sampling
from probsafe._support.progress import progress
from probsafe.bayes.compiled import Members, log_density, members_at
from probsafe.bayes.observations import Observations
from probsafe.bayes.parameters import Parameters
from probsafe.bayes.reflective_hmc import ReflectiveHmc
from probsafe.identify.plans import LinearPlan
from probsafe.identify.polytope import LinearProgram
from probsafe.identify.region import Region

Draws = dict[str, Array]
# A run that diverges is repeated with smaller steps.
_TARGET_ACCEPTS = (0.85, 0.95, 0.99)
# The statistics that make sense for several outcomes together.
_ADDED_UP = ("diverging", "energy", "logp", "n_steps")
# The prior between walls needs no tuning, only to forget its start.
_PRIOR_WARM_UP = 100
# Each gradient is called as a Python object, so more threads would only wait for its lock.
_THREADS = 2
# With fewer parameters a gradient is so quick that a second thread mostly waits too.
_WORTH_THREADS = 250


def sample_posterior(outcomes: Sequence[Parameters], sampling: Sampling) -> tuple[Draws, Draws]:
    """The draws and the sampler's statistics, each as [chain, draw, ...]."""
    rng = np.random.default_rng(sampling.seed)
    runs = []
    for outcome in outcomes:
        sampler = _by_reflective_hmc if outcome.walls else _by_nuts
        runs.append(sampler(outcome, sampling, rng))
    stats = runs[0][1]
    for _, more in runs[1:]:
        stats = {name: stats[name] + more[name] for name in _ADDED_UP}
    return _variables(outcomes, [z for z, _ in runs], rng), stats


def sample_prior(outcomes: Sequence[Parameters], draws: int, seed: int | None) -> Draws:
    """Prior draws as [1, draw, ...]."""
    rng = np.random.default_rng(seed)
    zs = []
    for outcome in outcomes:
        shared = rng.normal(size=(draws, outcome.shared))
        if outcome.walls:
            with progress("Drawing from the prior"):
                shared = ReflectiveHmc(outcome.walls, None).chain(_PRIOR_WARM_UP, draws, rng)[0]
        local = rng.normal(outcome.with_uniforms(shared) @ outcome.arrays.centring.T)
        zs.append(np.c_[shared, local][None])
    return _variables(outcomes, zs, rng)


def _by_nuts(
    outcome: Parameters, sampling: Sampling, rng: np.random.Generator
) -> tuple[Array, Draws]:
    density = log_density(outcome)
    size = len(outcome.centre)

    def start(seed: int) -> Array:
        return outcome.centre + outcome.spread * np.random.default_rng(seed).uniform(-1, 1, size)

    def record(z: Array) -> Draws:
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
    threads = _THREADS if size > _WORTH_THREADS else 1
    for target_accept in _TARGET_ACCEPTS:
        trace = _run(model, sampling, seed, target_accept, threads)
        if not trace.sample_stats["diverging"].any():
            break
    stats = {
        name: values.to_numpy()
        for name, values in trace.sample_stats.data_vars.items()
        if values.dims == ("chain", "draw") and values.dtype.kind in "biuf"
    }
    return trace.posterior["z"].to_numpy(), stats


def _run(model: Any, sampling: Sampling, seed: int, target_accept: float, threads: int) -> Any:
    with progress("Sampling"):
        run = nutpie.sample(
            model,
            draws=sampling.draws,
            tune=sampling.tune,
            chains=sampling.chains,
            cores=threads,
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


def _by_reflective_hmc(
    outcome: Parameters, sampling: Sampling, rng: np.random.Generator
) -> tuple[Array, Draws]:
    """It runs on x, with z = centre + spread × x, where the density is nearly standard normal."""
    assert outcome.walls is not None
    density = log_density(outcome)
    centre = outcome.centre
    spread = outcome.spread

    def standardised(x: Array) -> tuple[float, Array]:
        value, gradient = density(centre + spread * x)
        return float(value), spread * gradient

    walls = outcome.walls.for_(centre[: outcome.shared], np.diag(spread)[: outcome.shared])
    sampler = ReflectiveHmc(walls, standardised)
    chains = []
    with progress("Sampling", sampling.chains) as advance:
        for _ in range(sampling.chains):
            chains.append(sampler.chain(sampling.tune, sampling.draws, rng))
            advance(1)
    stats = {name: np.array([each[name] for _, each in chains]) for name in chains[0][1]}
    return centre + spread * np.array([x for x, _ in chains]), stats


def _variables(
    outcomes: Sequence[Parameters], zs: Sequence[Array], rng: np.random.Generator
) -> Draws:
    """The model's variables [chain, draw, ...], from each outcome's z [chain, draw, z]."""
    cells = outcomes[0].observations.cells
    free: Draws = {}
    members = []
    for outcome, by_chain in zip(outcomes, zs, strict=True):
        z = by_chain.reshape(-1, by_chain.shape[2])
        free |= outcome.variables_at(z, rng)
        places = None
        if outcome.prior.uniform and outcome.prior.groups is not None:
            places = free[outcome.prior.coordinates.variables[-1].name]
        members.append(_finished(outcome, members_at(outcome, z, places), rng))

    effect = np.stack([each.effect for each in members], axis=1)
    effect = effect.reshape(*effect.shape[:2], *cells.shape)
    variables = {"effect" if cells.has_control else "mean": effect}
    if cells.has_control:
        controls = [each.control[:, :: cells.shape[1]] for each in members]
        variables["control_mean"] = np.stack(controls, axis=1)
    coefficients = [
        each.coefficients
        for each, outcome in zip(members, outcomes, strict=True)
        if isinstance(outcome.prior.plan, LinearPlan)
    ]
    if coefficients:
        variables["coefficients"] = np.hstack(coefficients)
    if members[0].shifts.size:
        variables["shift"] = np.stack([each.shifts for each in members], axis=1)
    variables["event_rate"] = np.hstack([each.rates for each in members])
    return {
        name: values.reshape(*zs[0].shape[:2], *values.shape[1:])
        for name, values in (variables | free).items()
    }


def _finished(outcome: Parameters, members: Members, rng: np.random.Generator) -> Members:
    plan = outcome.prior.plan
    observations = outcome.observations
    effect = members.effect
    control = members.control
    if isinstance(plan, Region) and outcome.prior.uniform:
        draws = zip(effect, control, rng.random(len(effect)), strict=True)
        effect = np.array([_between_the_extremes(plan, observations, *draw) for draw in draws])
    # Rounding can leave a mean a hair outside its range, or off its known value.
    if observations.cells.has_control:
        control = control.clip(outcome.limits.low, outcome.limits.high)
    effect = effect.clip(outcome.limits.low - control, outcome.limits.high - control)
    return members._replace(effect=effect, control=control)


def _between_the_extremes(
    region: Region, observations: Observations, effect: Array, control: Array, share: float
) -> Array:
    """A `share` of the way from the lowest to the highest member with these anchored entries."""
    cells = observations.cells
    anchored = observations.anchored.ravel()
    floor = np.where(anchored, effect, cells.outcome.low - control)
    ceiling = np.where(anchored, effect, cells.outcome.high - control)
    polytope = region.within(floor.reshape(cells.shape), ceiling.reshape(cells.shape), slack=1e-8)
    program = LinearProgram(polytope)
    total = 1.0 * (np.arange(len(polytope.low)) < region.entries)
    lowest = np.asarray(program.minimize(total))[: region.entries]
    highest = np.asarray(program.minimize(-total))[: region.entries]
    return (region.unit * (lowest + share * (highest - lowest))).clip(floor, ceiling)
