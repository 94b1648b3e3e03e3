import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist

from netloc_ros.errors import InputError
from netloc_ros.network.embedding import embed


@pytest.mark.parametrize(("true", "wanted"), [(1, 1), (2, 2), (5, 5), (2, 4), (3, 20)])
def test_points_that_fit_are_recovered_exactly(true, wanted):
    points = np.random.default_rng(0).normal(size=(15, true))
    points[1] = points[0]
    embedding = embed(cdist(points, points), wanted)
    assert embedding.points.shape == (15, wanted)
    np.testing.assert_allclose(pdist(embedding.points), pdist(points), atol=1e-6)


def test_the_cost_is_the_sum_over_pairs_and_more_starts_lower_it():
    points = np.random.default_rng(0).normal(size=(40, 6))
    one, many = (embed(cdist(points, points), 2, starts=starts) for starts in (1, 8))
    assert many.cost == pytest.approx(np.sum((pdist(many.points) - pdist(points)) ** 2))
    assert many.cost < one.cost


@pytest.mark.parametrize(
    ("matrix", "k", "cause"),
    [
        ([[0, 1, 2], [1, 0, 3]], 2, "square"),
        ([[0, 1], [2, 0]], 2, "row 1, column 2 differs"),
        ([[0, -1], [-1, 0]], 2, "non-negative"),
        ([[1, 1], [1, 0]], 2, "diagonal"),
        ([[0, 1], [1, 0]], 0, "1 or more"),
        ([[0, 1], [1, 0]], 9999, "exceed"),
    ],
)
def test_bad_input_is_refused(matrix, k, cause):
    with pytest.raises(InputError, match=cause):
        embed(np.array(matrix), k)


@pytest.mark.parametrize(
    ("name", "k", "best"),
    [("data_opt", 2, 7486.57), ("data_opt", 3, 2597.41), ("dataProj", 2, 7.6431e-5)],
)
def test_the_best_known_costs_are_met(recordings, name, k, best):
    points = np.loadtxt(recordings / "embedding" / f"{name}.csv", delimiter=",")
    assert embed(cdist(points, points), k).cost <= best
