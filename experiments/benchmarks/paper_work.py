"""The work that tie and norm save on the real data sets. Counts are exact, so any machine gives the same.

    python -m experiments.benchmarks.paper_work [NAME ...]

standard is not run, as its counts follow from the picks, which have one distribution for all three.
"""

import argparse
from collections import Counter

import numpy as np

from experiments.benchmarks.real_data import NAMES, real_dataset
from perfkit.datasets.dataset import Points
from perfkit.kmeans import REFERENCES, norm_variance, seeding_kernel

KS = (4, 32, 256, 4096)
LARGEST_K = {"MNIST": 32}  # Little is filtered there, so a larger k takes minutes.
ALGORITHMS = ("tie", "norm")
SEEDS = 3


def standard_work(n: int, picks: np.typing.NDArray[np.int64]) -> dict[str, int]:
    """Every point meets every centre, and the roulette walks up to the point that it picks."""
    return {"examined": n * len(picks) + int(picks[1:].sum()) + len(picks), "distances": n * len(picks)}


def percentages(points: Points, k: int, algorithm: str) -> dict[str, float]:
    own: Counter[str] = Counter()
    standard: Counter[str] = Counter()
    for seed in range(SEEDS):
        kernel = seeding_kernel(points, k, algorithm, seed)
        kernel()
        work = kernel.work
        own.update(examined=work["points_updated"] + work["points_sampled"], distances=work["distances"])
        standard.update(standard_work(len(points), kernel.indices))
    return {measure: 100 * own[measure] / standard[measure] for measure in own}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=NAMES, metavar="NAME")
    print(f"Percent of standard's work over {SEEDS} seeds, as {' / '.join(ALGORITHMS)}, at k = {KS}")
    for name in parser.parse_args().names:
        dataset = real_dataset(name)
        ks = [k for k in KS if k <= LARGEST_K.get(name, k)]
        table = [[percentages(dataset.points, k, algorithm) for algorithm in ALGORITHMS] for k in ks]
        for measure in ("examined", "distances"):
            cells = [" / ".join(f"{one[measure]:.3g}" for one in at_k) for at_k in table]
            print(f"| {dataset.name} | {measure} | {' | '.join(cells)} |")
        variances = (
            f"{reference} {norm_variance(dataset.points, reference):.2f}" for reference in REFERENCES
        )
        print(f"| {dataset.name} | norm variance | {' | '.join(variances)} |", flush=True)


if __name__ == "__main__":
    main()
