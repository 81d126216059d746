"""Exact k-means++ seeding: the function for users, and the kernels that sweeps measure."""

from perfkit.seeding.algorithms import PAPER_ALGORITHMS, Algorithm, parse_algorithm
from perfkit.seeding.costs import expected_cost, working_bytes
from perfkit.seeding.kernel import compiler, instruction_set, instruction_sets, seeding_kernel
from perfkit.seeding.plusplus import kmeans_init, kmeans_plusplus
from perfkit.seeding.references import REFERENCES, norm_variance, reference_point

__all__ = [
    "PAPER_ALGORITHMS",
    "REFERENCES",
    "Algorithm",
    "compiler",
    "expected_cost",
    "instruction_set",
    "instruction_sets",
    "kmeans_init",
    "kmeans_plusplus",
    "norm_variance",
    "parse_algorithm",
    "reference_point",
    "seeding_kernel",
    "working_bytes",
]
