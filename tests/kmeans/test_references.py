import numpy as np
import pytest

from experiments.benchmarks.real_data import real_points
from perfkit import norm_variance
from perfkit.kmeans import REFERENCES, reference_point
from tests.kmeans import brute_force as brute

# Rodríguez Corominas, Blesa and Blum, Table 2: origin, mean, median, positive, mean norm.
TABLE_2 = {
    "MGT": [50.00, 28.26, 33.22, 18.40, 33.13],
    "S-NS": [75.45, 18.75, 27.42, 75.52, 15.81],
    "CRP": [52.92, 10.24, 11.65, 57.65, 13.32],
    "MNIST": [5.51, 1.82, 5.13, 5.55, 4.14],
}


@pytest.mark.parametrize("name", ["MGT", "S-NS", "CRP", pytest.param("MNIST", marks=pytest.mark.slow)])
def test_norm_variance_gives_the_papers_table(shared, name):
    points = real_points(name)
    assert [round(norm_variance(points, reference), 2) for reference in REFERENCES] == TABLE_2[name]


def test_points_on_a_ray_vary_in_norm_alone_and_points_on_a_circle_not_at_all():
    angles = np.linspace(0, 6, 50)
    assert norm_variance(np.outer(angles, [3, 4]), "origin") == pytest.approx(100)
    assert norm_variance(np.c_[np.cos(angles), np.sin(angles)], "origin") == pytest.approx(0)
    assert norm_variance(np.ones((5, 2)), "mean") == 0


def test_the_automatic_reference_is_the_one_with_the_highest_variance():
    points = brute.blobs(900, 3) * [1, 1, 30]
    best = max(REFERENCES, key=lambda reference: norm_variance(points, reference))
    assert best != "origin"
    np.testing.assert_array_equal(reference_point(points, "auto"), reference_point(points, best))


@pytest.mark.parametrize(
    ("X", "reference", "cause"),
    [
        ([[1.0]], "mode", "unknown reference"),
        ([[np.nan]], "mean", "NaN"),
        ([[0], [1e200]], "origin", "rescale"),
    ],
)
def test_what_has_no_answer_is_refused(X, reference, cause):
    with pytest.raises(ValueError, match=cause):
        norm_variance(X, reference)
