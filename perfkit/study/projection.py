"""A two-dimensional view of a data set, by principal component analysis."""

import numpy as np

from perfkit.datasets.dataset import Points

SAMPLE_SIZE = 10_000
_LARGEST_DENSE = 200  # Beyond this many rows and columns, finding two axes beats finding them all.


def principal_view(points: Points) -> tuple[Points, Points]:
    """A seeded sample's coordinates along its first two axes, (2, m), and their shares of its variance."""
    random = np.random.default_rng(0)
    sample = points[np.sort(random.choice(len(points), min(len(points), SAMPLE_SIZE), replace=False))]
    sample -= sample.mean(axis=0)
    view, total = np.zeros((2, len(sample))), np.einsum("ij,ij->", sample, sample)
    if not total:
        return view, np.zeros(2)
    if min(sample.shape) > _LARGEST_DENSE:
        from scipy.sparse.linalg import svds

        _, lengths, axes = svds(sample, k=2, v0=random.normal(size=min(sample.shape)))
    else:
        _, lengths, axes = np.linalg.svd(sample, full_matrices=False)
    for place, axis in enumerate(axes[np.argsort(-lengths)[:2]]):
        view[place] = sample @ axis * np.sign(axis[np.abs(axis).argmax()])  # An axis has no sign of its own.
    return view, np.square(view).sum(axis=1) / total
