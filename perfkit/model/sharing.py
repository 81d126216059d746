"""From one job's reuse distances to its misses in a last-level cache that like jobs share."""

from collections.abc import Mapping

import numpy as np

from perfkit.model.machine import Level


def expected_misses(reuses: Mapping[int, float], llc: Level, sharers: int) -> float:
    """How many of the loads miss, given how many came at each distance (in distinct lines).

    LRU has evicted a line once `ways` other lines have entered its set. Physical pages and the slice
    hash scatter lines over the sets, so the number that enter one set is binomial. While a job uses
    d other lines and this one, each neighbour uses d + 1 lines of its own.
    """
    from scipy.special import bdtrc  # Slow to import, and every sweep imports this package.

    distances = np.fromiter(reuses, np.int64, len(reuses))
    loads = np.fromiter(reuses.values(), np.float64, len(reuses))
    rivals = sharers * (distances + 1) - 1
    enough = rivals >= llc.ways
    return float(loads[enough] @ bdtrc(llc.ways - 1, rivals[enough], 1 / llc.sets))
