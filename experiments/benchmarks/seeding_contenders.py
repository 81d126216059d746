"""The seeding implementations that the benchmarks time, each on one thread with one trial per centre."""

import itertools
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pyperf
from numpy.typing import NDArray
from sklearn.cluster import kmeans_plusplus
from threadpoolctl import threadpool_limits

import perfkit

Points = NDArray[np.floating[Any]]
Contender = Callable[[Points, int, int], object]

# A benchmark takes as many values as fit in about this time, within these counts.
SECONDS_EACH = 1.0
FEWEST_VALUES, MOST_VALUES = 3, 41
# A call this long is not repeated: a warm-up would change nothing, and the whole run would take hours.
LONG_CALL_SECONDS = 2.0


def ours(algorithm: str) -> Contender:
    return lambda points, k, seed: perfkit.kmeans_plusplus(points, k, algorithm=algorithm, random_state=seed)


def scikit_learn(points: Points, k: int, seed: int) -> object:
    return kmeans_plusplus(points, k, n_local_trials=1, random_state=seed)


def onedal(points: Points, k: int, seed: int) -> object:
    import daal4py

    daal4py.daalinit(1)
    fptype = "float" if points.dtype == np.float32 else "double"
    engine = daal4py.engines_mt19937(fptype=fptype, seed=seed)
    return daal4py.kmeans_init(k, fptype=fptype, method="plusPlusDense", nTrials=1, engine=engine).compute(
        points
    )


def faiss(points: Points, k: int, seed: int) -> object:
    import faiss as library

    library.omp_set_num_threads(1)
    seeding = library.ClusteringInitialization(points.shape[1], k)
    seeding.method, seeding.seed = library.ClusteringInitMethod_KMEANS_PLUS_PLUS, seed
    centres = np.empty((k, points.shape[1]), np.float32)
    seeding.init_centroids(len(points), library.swig_ptr(points), library.swig_ptr(centres))
    return centres


def plain_read(points: Points, k: int, seed: int) -> object:
    return points.max()


def make_runner() -> pyperf.Runner:
    """In one process, so that the data is read once and all contenders meet the same conditions."""
    threadpool_limits(1)
    return pyperf.Runner(processes=1, loops=1, warmups=0)


def median_seconds(runner: pyperf.Runner, name: str, contender: Contender, points: Points, k: int) -> float:
    """Times whole Python calls, each with a seed of its own."""
    seeds = itertools.count(1)

    def call(centres: int) -> float:
        run = partial(contender, points, centres, next(seeds))
        start = time.perf_counter()
        run()
        return time.perf_counter() - start

    call(2)  # Imports, and the data into the caches.
    first = call(k)
    unrepeated = [first] if first > LONG_CALL_SECONDS else []
    arguments = runner.parse_args()
    arguments.in_process = arguments.quiet = True
    arguments.values = len(unrepeated) or min(max(int(SECONDS_EACH / first), FEWEST_VALUES), MOST_VALUES)
    benchmark = runner.bench_time_func(name, lambda _: unrepeated[0] if unrepeated else call(k))
    return float(benchmark.median())
