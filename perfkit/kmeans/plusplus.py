"""kmeans_plusplus, which runs a kernel and handles inputs that overflow or have too few distinct points."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from perfkit.errors import PerfkitError
from perfkit.kmeans.algorithms import parse_algorithm
from perfkit.kmeans.inputs import RandomState, as_count, as_matrix, as_seed, as_weights, refuse_non_finite
from perfkit.kmeans.kernel import seeding_kernel
from perfkit.kmeans.references import FloatPoints

Indices = NDArray[np.int64]
Weights = NDArray[np.float64] | None

# Rescaling brings the largest coordinate near 2^450, so that even 2^90 squared differences sum under 2^1000.
_RESCALED_EXPONENT = 450
_VALUES_PER_CHUNK = 1 << 14


def kmeans_plusplus(
    X: ArrayLike,
    n_clusters: int,
    *,
    algorithm: str = "fast",
    sample_weight: ArrayLike | None = None,
    random_state: RandomState = None,
) -> tuple[NDArray[np.floating[Any]], Indices]:
    """Choose `n_clusters` rows of X by exact k-means++ (D² sampling), and return (centers, indices).

    Every algorithm ("fast", "standard", "tie", "norm", the last two with options such as "tie+skip")
    draws from the same distribution. A point's chance is in proportion to its `sample_weight`, the
    first centre's too. The indices are distinct; with too few distinct points, every distinct one
    comes first and a RuntimeWarning is given. Centers are float32 if X is, else float64.

    Raises ValueError for NaN, infinity, an empty X, or more centres than points with a weight.
    """
    reads_float32 = parse_algorithm(algorithm).reads_float32
    matrix = as_matrix(X)
    k = as_count(n_clusters, len(matrix))
    weights = as_weights(sample_weight, len(matrix), k)
    seed = as_seed(random_state)

    indices = _draw(matrix, _for_kernel(matrix, reads_float32), k, algorithm, seed, weights)
    if indices is None:
        refuse_non_finite(matrix)
        indices = _draw(matrix, _rescaled(matrix), k, algorithm, seed, weights)
        if indices is None:
            raise PerfkitError(
                "the distances between the points of X, times their weights, span more than float64 "
                "can hold; round X or drop its outliers"
            )
    if len(indices) < k:
        warnings.warn(
            f"X has only {len(indices)} distinct points to choose from, so {k - len(indices)} of the "
            f"{k} centres repeat one; ask for fewer centres",
            RuntimeWarning,
            stacklevel=2,
        )
        indices = _with_repeats(indices, len(matrix), k, seed, weights)
    centers = matrix[indices]
    return centers.astype(np.float32 if matrix.dtype == np.float32 else np.float64, copy=False), indices


def kmeans_init(X: ArrayLike, n_clusters: int, random_state: RandomState = None) -> NDArray[np.floating[Any]]:
    """The centres alone, for `sklearn.cluster.KMeans(init=perfkit.kmeans_init)`."""
    return kmeans_plusplus(X, n_clusters, random_state=random_state)[0]


def _for_kernel(matrix: NDArray[Any], reads_float32: bool) -> FloatPoints:
    if matrix.dtype.itemsize > 4 and matrix.dtype != np.float64:
        return _rescaled(matrix)
    narrow = reads_float32 and np.can_cast(matrix.dtype, np.float32)
    return np.require(matrix, np.float32 if narrow else np.float64, ["C", "A"])


def _rescaled(matrix: NDArray[Any]) -> NDArray[np.float64]:
    """The same geometry in float64, as far as can be from both overflow and underflow."""
    wide = np.empty(matrix.shape, np.promote_types(matrix.dtype, np.float64))
    with np.errstate(all="ignore"):  # NaN and infinity pass through, for the kernel to refuse.
        if matrix.dtype.itemsize > 8 or matrix.dtype.kind in "iu":
            # Float64 would merge close neighbours far from zero. Columns move towards zero and never past
            # it, so that no value grows and loses digits that it had.
            shift = np.clip(matrix.dtype.type(0), matrix.min(axis=0), matrix.max(axis=0))
            np.subtract(matrix, shift, out=wide)
        else:
            wide[:] = matrix
        np.ldexp(wide, _RESCALED_EXPONENT - np.frexp(max(wide.max(), -wide.min()))[1], out=wide)
        return wide.astype(np.float64, copy=False)


def _draw(
    matrix: NDArray[Any], points: FloatPoints, k: int, algorithm: str, seed: int, weights: Weights
) -> Indices | None:
    """The kernel's picks from `points`, its form of `matrix`, or None if it ran out of range or precision."""
    kernel = seeding_kernel(points, k, algorithm, seed, weights)
    try:
        kernel()
    except OverflowError:
        return None
    indices = kernel.indices
    return indices if len(indices) == k or _all_are_picked(matrix, points, indices, weights) else None


def _all_are_picked(matrix: NDArray[Any], points: FloatPoints, indices: Indices, weights: Weights) -> bool:
    """Whether every row with a weight equals a pick. In chunks, to spare memory and to answer Ctrl-C."""
    picked = _as_keys(points[indices])
    order = picked.argsort()
    step = max(1, _VALUES_PER_CHUNK // matrix.shape[1])
    for first in range(0, len(matrix), step):
        rows = slice(first, first + step)
        places = picked.searchsorted(_as_keys(points[rows]), sorter=order)
        matches = indices[order.take(places, mode="clip")]
        unpicked = (matrix[rows] != matrix[matches]).any(axis=1)
        if (unpicked if weights is None else weights[rows][unpicked]).any():
            return False
    return True


def _as_keys(rows: FloatPoints) -> NDArray[np.void]:
    """Each row as one sortable string of bytes. Adding zero turns -0.0 into 0.0."""
    return (rows + 0).view(f"V{rows[0].nbytes}").ravel()


def _with_repeats(indices: Indices, n: int, k: int, seed: int, weights: Weights) -> Indices:
    """Fills up to k with unused rows, each as likely as its weight."""
    chances = np.ones(n) if weights is None else weights.copy()
    chances[indices] = 0
    unused = np.flatnonzero(chances)
    keys = np.log(chances[unused]) + np.random.default_rng(seed).gumbel(size=len(unused))
    return np.concatenate([indices, unused[np.argsort(-keys)[: k - len(indices)]]])
