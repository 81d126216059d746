import numpy as np
import pytest
from sklearn.decomposition import PCA

from perfkit.study.projection import SAMPLE_SIZE, principal_view


@pytest.mark.parametrize("columns", [5, 250])
def test_the_view_is_scikit_learns(columns):
    points = 100 + np.random.default_rng(0).normal(size=(300, columns)) / np.arange(1, columns + 1)
    view, explained = principal_view(points)
    pca = PCA(2, svd_solver="full")
    np.testing.assert_allclose(np.abs(view.T), np.abs(pca.fit_transform(points)), atol=1e-8)
    np.testing.assert_allclose(explained, pca.explained_variance_ratio_)


def test_a_line_and_a_single_place_have_views_too():
    line = np.arange(2.0 * SAMPLE_SIZE)[:, None]
    view, explained = principal_view(line)
    assert (view.shape, explained.round(9).tolist()) == ((2, SAMPLE_SIZE), [1, 0])
    assert line[0, 0] == 0, "the points are left as they were"
    assert principal_view(np.ones((3, 2)))[1].tolist() == [0, 0]
