"""The study as it would stand after a simulated pilot, which is a further period of it."""

from dataclasses import replace

import numpy as np

from criteria.protocol import Array
from probsafe.pilot.predictive import missing_shares
from probsafe.study import Outcome, Study
from probsafe.study.moments import Moments
from probsafe.study.tally import Tally


def pooled_study(
    study: Study,
    counts: Array,
    means: Array,
    variances: Array,
    correlation: Array,
    rng: np.random.Generator,
) -> Study:
    """Add about `counts` [entry] cases, drawn with the `means` and `variances` [outcome, entry]."""
    sampler = study.sampler
    cells = study.cell_view
    outcomes = [view.outcome for view in study.outcome_views()]
    entry, cases, gaps = _groups(counts, outcomes, rng)
    cell, action = np.divmod(entry, cells.shape[1])

    old = sampler.tally
    # A new group takes its covariates from an old one of its cell.
    like = np.unique(old.cell, return_index=True)[1][cell]
    keys = {key: values[like] for key, values in old.keys.items()}
    keys["action", ""] = action
    keys["period", ""] = np.full(len(cell), sampler.period.max() + 1)
    if cells.has_control:
        keys["arm", ""] = np.ones(len(cell))
    for outcome, lacks in zip(outcomes, gaps, strict=True):
        if ("gap", outcome.name) in keys:
            keys["gap", outcome.name] = lacks
    places = {
        name: cases * (np.bincount(old.cell, sums) / np.bincount(old.cell, old.moments.n))[cell]
        for name, sums in old.places.items()
    }
    drawn = [
        _drawn(outcome, cases, mean[entry], variance[entry], rng)
        for outcome, mean, variance in zip(outcomes, means, variances, strict=True)
    ]
    mean, squares, cubes = np.swapaxes(drawn, 0, 1)
    products = correlation[..., None] * np.sqrt(squares * squares[:, None])
    new = Tally(keys, places, cases, Moments(cases, mean, products, cubes))

    labelled = {("action", ""): sampler.action.clip(0), ("period", ""): sampler.period}
    return study.with_tally(replace(old, keys=old.keys | labelled).plus(new))


def _groups(
    counts: Array, outcomes: list[Outcome], rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """Whole cases in groups: each one's entry, its cases, and the outcomes [outcome] it lacks."""
    actions = len(outcomes[0].known)
    missing = np.array([missing_shares(outcome) for outcome in outcomes])
    missing = np.tile(missing, len(counts) // actions)
    # The cases of an entry stand in a row from 0 to 1, and those who lack an outcome stand first.
    ends = np.sort(np.vstack([missing, np.ones(len(counts))]), axis=0)
    expected = (counts * np.diff(ends, axis=0, prepend=0)).T
    # Rounding the running total keeps small groups from all rounding to none.
    cases = np.diff(np.floor(expected.cumsum() + rng.random()), prepend=0).reshape(expected.shape)
    entry, part = np.nonzero(cases)
    return entry, cases[entry, part], ends[part, entry] <= missing[:, entry]


def _drawn(
    outcome: Outcome, cases: Array, mean: Array, variance: Array, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """Each group's mean, and its sums of the squares and the cubes of the deviations from it."""
    if outcome.two_valued:
        rate = ((mean - outcome.low) / outcome.span).clip(0, 1)
        rate = rng.binomial(cases.astype(int), rate) / cases
        squares = cases * rate * (1 - rate) * outcome.span**2
        return outcome.low + outcome.span * rate, squares, squares * (1 - 2 * rate) * outcome.span
    mean = rng.normal(mean, np.sqrt(variance / cases)).clip(outcome.low, outcome.high)
    squares = (cases - 1) * variance
    # New cases are as skewed as the old ones.
    samples = outcome.samples
    return mean, squares, squares * samples.cubes.sum() / (samples.scatter.sum() or np.inf)
