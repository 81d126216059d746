"""Which runs of a sweep are replayed, and on what data."""

from collections import defaultdict
from statistics import fmean

import numpy as np
from numpy.typing import NDArray

from perfkit.concurrency.plan import Plan
from perfkit.concurrency.schedule import job_seed
from perfkit.datasets.loading import load_again
from perfkit.model.ledger import Subject
from perfkit.model.replay import runs_for
from perfkit.results import Manifest, Run

Batch = tuple[Subject, ...]
"""Subjects that differ only in k, and that one replay serves."""


def batches_of(run: Run, plan: Plan) -> list[Batch]:
    work: dict[tuple[str, str, int], dict[int, int]] = defaultdict(dict)
    for sample in run.samples:
        if sample["job"] == 0 and "distances" in sample:  # Job 0 has the same seeds on every host.
            series = sample["dataset"], sample["algorithm"], sample["k"]
            work[series][sample["seed"]] = sample["points_updated"] + sample["distances"]
    batches = []
    for dataset in (one["name"] for one in run.manifest["datasets"]):
        for algorithm in plan.algorithms:
            for group in runs_for(algorithm, plan.k):
                seed = typical_seed([work[dataset, algorithm, k] for k in group], job_seed(plan.seed, 0, 0))
                batches.append(tuple(Subject(dataset, algorithm, k, seed) for k in group))
    return batches


def typical_seed(work_by_seed: list[dict[int, int]], otherwise: int) -> int:
    """The seed whose work came nearest to the mean, over all the values of k that it was timed at."""
    gaps: dict[int, list[float]] = defaultdict(list)
    for work in filter(None, work_by_seed):
        mean = fmean(work.values())
        for seed, done in work.items():
            gaps[seed].append((done / mean - 1) ** 2)
    return min(gaps, key=lambda seed: (-len(gaps[seed]), fmean(gaps[seed]), seed), default=otherwise)


def timed_points(manifest: Manifest, plan: Plan, name: str) -> NDArray[np.float64]:
    timed, location = next(
        pair for pair in zip(manifest["datasets"], plan.datasets, strict=True) if pair[0]["name"] == name
    )
    return load_again(location, plan.read_options, timed["checksum"]).points
