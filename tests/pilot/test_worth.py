"""The worth of a design, on normal and other posteriors that are written down by hand."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from probsafe.pilot.menu import Options
from probsafe.pilot.predictive import Predictive
from probsafe.pilot.worth import Preposterior

DRAWS = 40_000


def preposterior(means, gains, *, variance=1.0, correlation=((1.0,),), by_block=None):
    """`means` is [draw, outcome, entry], and `gains` [draw, option]."""
    correlation = np.array(correlation)
    normals = np.linalg.cholesky(correlation) @ np.random.default_rng(1).normal(size=means.shape)
    seen = np.ones(means.shape[1:])
    predictive = Predictive(means, np.full(means.shape, variance), seen, correlation, normals)
    by_block = np.arange(gains.shape[1])[None] if by_block is None else np.array(by_block)
    return Preposterior(predictive, Options(gains, by_block))


def normal_worth(mean, sd, variance):
    s = sd**2 / np.sqrt(sd**2 + variance)
    z = abs(mean) / s
    return s * (stats.norm.pdf(z) - z * stats.norm.sf(z))


def exactly_normal(mean, sd, rng):
    return rng.permutation(stats.norm.ppf((np.arange(DRAWS) + 0.5) / DRAWS, mean, sd))


def two_acts(difference, **settings):
    means = np.c_[0 * difference, difference]
    return preposterior(means[:, None], means, **settings)


@pytest.mark.parametrize(
    ("mean", "sd", "cases"), [(0, 1, 2), (0.05, 0.1, 300), (-0.1, 0.1, 1000), (30, 100, 0.001)]
)
def test_the_worth_is_the_normal_closed_form(mean, sd, cases):
    acts = two_acts(exactly_normal(mean, sd, np.random.default_rng(0)), variance=3.0)
    # The period's own shift is unknown, so both arms' noise counts.
    expected = normal_worth(mean, sd, 3 / cases + 3 / (2 * cases))
    assert acts.worth(np.array([cases, 2 * cases])) == approx(expected, rel=0.04)


def test_a_pilot_with_no_concurrent_controls_is_worth_nothing():
    acts = two_acts(exactly_normal(0.1, 1, np.random.default_rng(0)))
    assert acts.worth(np.array([0, 1000])) == approx(0, abs=1e-12)


@pytest.mark.parametrize("correlation", [-0.8, 0, 0.8])
def test_correlated_outcomes_have_the_noise_of_their_sum(correlation):
    rng = np.random.default_rng(0)
    effects = np.array([exactly_normal(0, 0.1, rng) for _ in range(2)]).T
    means = np.stack([0 * effects, effects], axis=-1)
    acts = preposterior(means, means.sum(axis=1), correlation=[[1, correlation], [correlation, 1]])
    expected = normal_worth(0, 0.1 * 2**0.5, (2 + 2 * correlation) * 2 / 100)
    assert acts.worth(np.array([100, 100])) == approx(expected, rel=0.03)


def test_cells_that_are_chosen_apart_add_up():
    rng = np.random.default_rng(0)
    first, second = (exactly_normal(mean, 1, rng) for mean in (0, 0.5))
    # Levels that are all but unknown keep one cell from serving as the other's control.
    levels = 1e3 * rng.normal(size=(DRAWS, 2)).repeat(2, axis=1)
    gains = np.c_[0 * first, first, 0 * second, second]
    acts = preposterior((gains + levels)[:, None], gains, by_block=[[0, 1], [2, 3]])
    expected = normal_worth(0, 1, 1) + normal_worth(0.5, 1, 1)
    assert acts.worth(np.full(4, 2.0)) == approx(expected, rel=0.03)


@pytest.mark.parametrize("seed", range(10))
def test_no_pilot_is_worth_more_than_the_truth(seed):
    """Skewed and heavy tails, on which the normal formula itself overshoots."""
    rng = np.random.default_rng(seed)
    means = rng.lognormal(0, 2, (500, 1, 6)) * (rng.random((500, 1, 6)) < 0.2)
    gains = means[:, 0] @ rng.normal(size=(6, 4))
    acts = preposterior(means, gains)
    perfect = gains.max(axis=1).mean() - gains.mean(axis=0).max()
    assert acts.perfect == approx(perfect)
    for cases in (0.01, 10, 1e9):
        assert 0 <= acts.worth(np.full(6, cases)) <= perfect + 1e-12


def test_many_samples_that_say_nothing_of_the_gain_do_not_flatter_the_worth():
    rng = np.random.default_rng(0)
    gains = np.c_[np.zeros(1000), rng.normal(size=1000)]
    acts = preposterior(rng.normal(size=(1000, 1, 200)), gains)
    # Fitted and scored on the same draws, they would seem to be worth 45% of the truth.
    assert acts.worth(np.full(200, 1e4)) < 0.1 * acts.perfect


def test_the_tie_breakers_variance_ratios():
    """Owen and Varian: straight lines on a uniform score, whose middle share is randomised."""
    rng = np.random.default_rng(0)
    x = (np.arange(20) - 9.5) / 10
    level, slope, effect, interaction = 10 * rng.normal(size=(4, DRAWS // 4, 1, 1))
    sign = np.array([-0.5, 0.5])
    means = level + slope * x[:, None] + (effect + interaction * x[:, None]) * sign
    gains = effect[:, 0] - effect.mean()
    acts = preposterior(means.reshape(len(means), 1, -1), gains)

    def variance_left(middle):
        treated = np.where(np.abs(x) < middle, 0.5, x > 0)
        signal, noise = acts.moves(np.c_[1 - treated, treated].ravel() * 100)
        return (gains - signal - noise).var()

    full_trial = variance_left(1)
    assert full_trial == approx(4 / 2000, rel=0.05)
    for middle in (0, 0.2, 0.5, 0.8):
        ratio = 1 / (1 - 0.75 * (1 - middle**2) ** 2)
        assert variance_left(middle) / full_trial == approx(ratio, rel=0.06)
