"""What a seeding run will need, for checking memory and sharing out work before it starts."""

import math

from perfkit.kmeans.algorithms import parse_algorithm

# Rough, for one server core. They only balance shards and start the first ETA; no result uses them.
_SECONDS_PER_COORDINATE = 0.7e-9
_SECONDS_PER_SCATTERED_POINT = 15e-9


def working_bytes(n: int, d: int, k: int, algorithm: str) -> int:
    """An upper bound on the memory that one run takes beside the points."""
    chosen = parse_algorithm(algorithm)
    if chosen.kernel == "standard":
        return 8 * (n + k)
    if chosen.kernel == "fast":
        return 6 * n + 8 * (k + 256) * (d + 1)
    # Weights, joiners, norms and their squares; member lists up to twice full, and one being copied.
    total = (5 * 8 + 3 * 16) * n + (8 * d + 384) * k
    if "skip" in chosen.switches:
        total += 2 * k * (k + 2)
    if chosen.reference != "origin":
        total += 8 * n * d  # The median partitions a copy.
    return total


def expected_cost(n: int, d: int, k: int, algorithm: str) -> float:
    """Seconds for one run, to within a small factor."""
    kernel = parse_algorithm(algorithm).kernel
    one_pass = n * (d + 1) * _SECONDS_PER_COORDINATE
    if kernel == "standard":
        return k * one_pass
    centre_pairs = k * k / 2 * (d + 4) * _SECONDS_PER_COORDINATE
    if kernel == "fast":
        return 2 * one_pass + centre_pairs / 8
    # A new centre reaches more neighbouring clusters the more dimensions there are.
    neighbours = min(k, 1.5 ** min(d, 24) + 2)
    passes = neighbours * (1 + math.log(k / neighbours))
    return passes * (one_pass + n * _SECONDS_PER_SCATTERED_POINT) + centre_pairs
