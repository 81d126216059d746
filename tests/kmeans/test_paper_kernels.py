"""standard, tie and norm: replayed against brute force, and their counts of work."""

import numpy as np
import pytest

from perfkit.kmeans import REFERENCES, instruction_sets, reference_point, seeding_kernel
from tests.kmeans import brute_force as brute


def assert_weights_are_brute_force(points, kernel):
    kernel()
    np.testing.assert_allclose(kernel.final_weights, brute.final_weights(points, kernel.indices), rtol=1e-13)


def work(points, k, algorithm):
    kernel = seeding_kernel(points, k, algorithm, seed=3)
    kernel()
    return kernel.work


@pytest.mark.parametrize("isa", instruction_sets())
@pytest.mark.parametrize("d", [1, 2, 3, 4, 5, 7, 8, 9, 16, 37])
def test_weights_equal_brute_force_in_every_dimension(d, isa):
    points = brute.blobs(1003, d)
    for spec in brute.PAPER_KERNELS:
        assert_weights_are_brute_force(points, brute.kernel(points, 70, spec, isa=isa))


@pytest.mark.parametrize("spec", brute.PAPER_KERNELS)
@pytest.mark.parametrize("offset", [0, 1e13])
def test_weights_equal_brute_force_on_a_large_weighted_input(spec, offset):
    points, weights = brute.blobs(30_000, 3) + offset, brute.uneven_weights(30_000)
    kernel = brute.kernel(points, 600, spec, sample_weights=weights)
    assert_weights_are_brute_force(points, kernel)
    assert weights[kernel.indices].all()


@pytest.mark.parametrize("spec", brute.PAPER_KERNELS)
def test_weights_equal_brute_force_on_a_grid_where_bounds_are_met_exactly(spec):
    points = np.indices((40, 40)).reshape(2, -1).T.copy() * 0.1
    assert_weights_are_brute_force(points, brute.kernel(points, 300, spec))


@pytest.mark.parametrize("name", [*REFERENCES, "auto"])
def test_no_reference_point_changes_the_weights(name):
    points = brute.blobs(5000, 4)
    kernel = brute.kernel(points, 200, "norm", reference=reference_point(points, name))
    assert_weights_are_brute_force(points, kernel)


@pytest.mark.parametrize("spec", ["standard", "tie", "norm"])
def test_a_run_is_a_prefix_of_a_longer_one(spec):
    points = brute.blobs(2000, 3)
    short, long = brute.kernel(points, 20, spec), brute.kernel(points, 90, spec)
    short(), long()
    assert short.indices.tolist() == long.indices[:20].tolist()


def test_standard_counts_every_point_for_every_centre_and_its_roulette_up_to_each_pick():
    kernel = brute.kernel(brute.blobs(1000, 3), 10, "standard")
    kernel()
    scanned = 1 + int((kernel.indices[1:] + 1).sum())
    assert kernel.work == {"points_updated": 10_000, "points_sampled": scanned, "distances": 10_000}


def test_tie_counts_clusters_as_points_and_centre_pairs_as_distances():
    points = brute.blobs(500, 2)
    kernel = brute.kernel(points, 40, "tie")
    kernel()
    picks = kernel.indices
    examined = distances = len(points)
    for count in range(1, len(picks)):
        to_older = ((points[:, None] - points[picks[:count]]) ** 2).sum(axis=2)
        cluster = to_older.argmin(axis=1)
        passes = 4 * to_older.min(axis=1) > to_older[picks[count]][cluster]
        examined += count + np.isin(cluster, cluster[passes]).sum()
        distances += count + passes.sum()
    assert (kernel.work["points_updated"], kernel.work["distances"]) == (examined, distances)
    assert kernel.work["points_sampled"] < 40 * 2 * np.log2(len(points))


def test_norm_counts_its_norms_as_distances():
    assert work(brute.blobs(500, 2), 1, "norm")["distances"] == 1000


def test_each_filter_and_option_saves_work():
    points = brute.blobs(20_000, 3) * [1, 1, 30]
    found = {
        name: work(points, 1000, name)["distances"]
        for name in ["standard", "tie", "tie+skip", "norm", "norm+positive", "norm+auto"]
    }
    assert found["standard"] > 10 * found["tie"]
    assert found["tie"] > found["tie+skip"] + 0.5 * 1000**2 / 2
    assert found["tie"] > found["norm"] > max(found["norm+positive"], found["norm+auto"])
