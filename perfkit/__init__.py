"""perfkit: how does this kernel behave when N copies of it share a machine, and why?"""

from perfkit._version import __version__
from perfkit.counters import count
from perfkit.datasets import load_points
from perfkit.errors import PerfkitError
from perfkit.kmeans import kmeans_init, kmeans_plusplus, norm_variance
from perfkit.results import load_results

__all__ = [
    "PerfkitError",
    "__version__",
    "count",
    "kmeans_init",
    "kmeans_plusplus",
    "load_points",
    "load_results",
    "norm_variance",
]
