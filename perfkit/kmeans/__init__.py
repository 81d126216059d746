"""Exact k-means++ seeding: the function for users, and the kernels that sweeps measure."""

from perfkit.kmeans.algorithms import (
    ALGORITHMS,
    PAPER_ALGORITHMS,
    Algorithm,
    expected_cost,
    parse_algorithm,
    working_bytes,
)
from perfkit.kmeans.kernel import compiler, instruction_set, instruction_sets, seeding_kernel, source_digest
from perfkit.kmeans.plusplus import greedy_init, kmeans_init, kmeans_plusplus
from perfkit.kmeans.references import REFERENCES, norm_variance, reference_point

__all__ = [
    "ALGORITHMS",
    "PAPER_ALGORITHMS",
    "REFERENCES",
    "Algorithm",
    "compiler",
    "expected_cost",
    "greedy_init",
    "instruction_set",
    "instruction_sets",
    "kmeans_init",
    "kmeans_plusplus",
    "norm_variance",
    "parse_algorithm",
    "reference_point",
    "seeding_kernel",
    "source_digest",
    "working_bytes",
]
