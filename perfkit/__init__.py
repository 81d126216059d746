"""perfkit: how does this kernel behave when N copies of it share a machine, and why?"""

from typing import TYPE_CHECKING, Any

from perfkit._version import __version__
from perfkit.counters import count
from perfkit.datasets import load_points
from perfkit.errors import PerfkitError
from perfkit.kmeans import greedy_init, kmeans_init, kmeans_plusplus, norm_variance
from perfkit.results import load_results

__all__ = [
    "PerfkitError",
    "__version__",
    "count",
    "greedy_init",
    "kmeans_init",
    "kmeans_plusplus",
    "load_points",
    "load_results",
    "measure",
    "norm_variance",
]

if TYPE_CHECKING:
    from perfkit.api.measure import measure
else:

    def __getattr__(name: str) -> Any:
        if name != "measure":
            raise AttributeError(f"module 'perfkit' has no attribute {name!r}")
        from perfkit.api.measure import measure  # Only on use, as every worker imports this package.

        return measure

    def __dir__() -> list[str]:
        return [*globals(), "measure"]
