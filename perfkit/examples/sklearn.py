"""scikit-learn's k-means++ as a workload, to set beside the built-in kernels:

perfkit concurrency --dataset 3DR --algorithms standard,tie --workload perfkit.examples.sklearn:seeding
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from sklearn.cluster import kmeans_plusplus


def seeding(points: NDArray[np.float64], k: int, seed: int) -> Callable[[], object]:
    """This part is set-up and is not measured. The function that it returns is, and may be called often."""
    # One trial per centre is the algorithm of the built-in kernels; the default is a greedy variant.
    return lambda: kmeans_plusplus(points, k, n_local_trials=1, random_state=seed)
