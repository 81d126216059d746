"""The paper's appendix B: points to take norms from, and how well each spreads the norms."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from perfkit.errors import PerfkitError
from perfkit.kmeans.inputs import as_matrix, refuse_non_finite

FloatPoints = NDArray[np.floating[Any]]

AUTOMATIC = "auto"
# This many rows rank the reference points well enough, at a cost that does not grow with n.
_ROWS_TO_RANK_ON = 1024
_VALUES_PER_CHUNK = 1 << 18


def _squared_norms(points: FloatPoints, reference: FloatPoints) -> NDArray[np.float64]:
    squares = np.empty(len(points))
    step = max(1, _VALUES_PER_CHUNK // points.shape[1])  # Chunks avoid a second copy of the data.
    for first in range(0, len(points), step):
        shifted = points[first : first + step] - reference
        squares[first : first + step] = np.einsum("ij,ij->i", shifted, shifted)
    return squares


def _nearest_to_mean_norm(points: FloatPoints) -> FloatPoints:
    norms = np.sqrt(_squared_norms(points, np.zeros(points.shape[1])))
    return np.asarray(points[np.abs(norms - norms.mean()).argmin()])


_FINDERS: dict[str, Callable[[FloatPoints], FloatPoints]] = {
    "origin": lambda points: np.zeros(points.shape[1]),
    "mean": lambda points: points.mean(axis=0),
    "median": lambda points: np.median(points, axis=0),
    # The paper's text says the minimum; its Table 2 was made with the minimum less one.
    "positive": lambda points: points.min(axis=0) - 1,
    "mean-norm": _nearest_to_mean_norm,
}
REFERENCES = tuple(_FINDERS)


def _variance_of_norms(points: FloatPoints, reference: FloatPoints) -> float:
    return float(np.sqrt(_squared_norms(points, reference)).var())


def reference_point(points: FloatPoints, name: str) -> NDArray[np.float64]:
    """Find the named point to take norms from. "auto" picks the one whose norms vary most on some rows."""
    with np.errstate(all="ignore"):  # What overflows here is refused by the kernel.
        if name == AUTOMATIC:
            rows = points[:: max(1, len(points) // _ROWS_TO_RANK_ON)]
            candidates = [find(rows) for find in _FINDERS.values()]
            point = max(candidates, key=lambda candidate: _variance_of_norms(rows, candidate))
        else:
            point = _FINDERS[name](points)
    return np.ascontiguousarray(point, dtype=np.float64)


def norm_variance(X: ArrayLike, reference: str = "origin") -> float:
    """The variance of the points' distances to a reference point, as a percentage of the data's variance.

    `reference` is "origin", "mean", "median", "positive" or "mean-norm". The higher the figure, the
    more the norm filter can rule out. It is 0 when all points are the same.
    """
    if reference not in _FINDERS:
        raise PerfkitError(f"unknown reference point {reference!r}; choose from {', '.join(REFERENCES)}")
    points = as_matrix(X).astype(np.float64, copy=False)
    refuse_non_finite(points)
    if (points == points[0]).all():
        return 0.0
    with np.errstate(all="ignore"):
        total_variance = _squared_norms(points, reference_point(points, "mean")).mean()
        share = _variance_of_norms(points, reference_point(points, reference)) / total_variance
    if not (np.isfinite(share) and np.finfo(np.float64).tiny < total_variance < np.inf):
        raise PerfkitError("the squares of X do not fit in float64; rescale X")
    return 100 * float(share)
