"""The sweeps of a grid, against all pairs of cells."""

from itertools import product

import numpy as np
import pytest
from pytest import approx
from scipy.sparse import coo_array
from scipy.sparse.csgraph import shortest_path

from probsafe.identify.geometry import Geometry


@pytest.fixture(params=product([(30,), (9, 7), (4, 5, 3)], [1, 0.7, 0.1]), ids=str)
def geometry(request):
    shape, share = request.param
    rng = np.random.default_rng(0)
    points = np.array(list(product(*(np.sort(rng.uniform(0, 5, size)) for size in shape))))
    points = points[np.sort(rng.permutation(len(points))[: int(share * len(points))])]
    return Geometry((), points, 0 * points, [np.arange(len(points))])


def distances(geometry):
    return np.abs(geometry.points[:, None] - geometry.points).sum(axis=2)


def test_the_envelope_is_the_greatest_floor_less_its_distance(geometry):
    floor = np.random.default_rng(1).normal(size=(3, len(geometry.points)))
    floor[:, ::3] = -np.inf
    expected = (floor[:, None] - 0.4 * distances(geometry)).max(axis=2)
    assert geometry.greatest_floor(floor, 0.4) == approx(expected)


def test_the_steepest_slope_is_that_of_all_pairs(geometry):
    values = np.random.default_rng(2).normal(size=len(geometry.points))
    among = np.arange(len(values)) % 3 > 0
    first, second = np.flatnonzero(among)[np.array(np.triu_indices(among.sum(), 1))]
    expected = (np.abs(values[first] - values[second]) / distances(geometry)[first, second]).max()
    assert geometry.steepest(np.where(among, values, np.nan), among) == approx(expected)


def test_paths_between_neighbours_give_every_distance(geometry):
    first, second, distance = geometry.neighbours()
    graph = coo_array((distance, (first, second)), (len(geometry.points),) * 2).toarray()
    assert shortest_path(graph, directed=False) == approx(distances(geometry))


@pytest.mark.parametrize(
    ("count", "axes", "levels"), [(400, 2, 10**6), (300, 2, 150), (700, 3, 90)]
)
def test_scattered_points_get_the_envelope_of_all_pairs(count, axes, levels):
    rng = np.random.default_rng(count)
    points = np.unique(rng.integers(0, levels, (count, axes)), axis=0) * 20 / levels
    geometry = Geometry((), points, 0 * points, [np.arange(len(points))])
    floor = rng.normal(size=(2, len(points)))
    floor[:, ::3] = -np.inf
    expected = (floor[:, None] - 0.4 * distances(geometry)).max(axis=2)
    assert geometry.greatest_floor(floor, 0.4) == approx(expected)
