"""`fast` against the faster of oneDAL and faiss. Needs the `peers` extra and PERFKIT_TEST_DATA.

python -m experiments.benchmarks.seeding_fast [--sets MGT,CRP] [--generated] [--append FILE.json]

Each peer gets the type that suits it best, converted beforehand. `fast` is timed on both types.
"""

import math
import statistics
from collections.abc import Callable

import numpy as np

from experiments.benchmarks import seeding_contenders as contenders
from experiments.benchmarks.real_data import NAMES, real_dataset
from experiments.benchmarks.seeding_contenders import Contender, Points, median_seconds, ours

KS = (32, 256, 4096)
TARGET_MEAN, TARGET_WORST = 40, 8
# Coordinates times centres. Past it (MNIST at 4096) every contender but `fast` takes minutes, and sits out.
MOST_WORK = 5e10

FAST: dict[str, tuple[Contender, str]] = {"fast f64": (ours("fast"), "f8"), "fast f32": (ours("fast"), "f4")}
PEERS: dict[str, tuple[Contender, str]] = {
    "oneDAL f64": (contenders.onedal, "f8"),
    "oneDAL f32": (contenders.onedal, "f4"),
    "faiss f32": (contenders.faiss, "f4"),
}
OTHERS: dict[str, tuple[Contender, str]] = {
    "scikit-learn": (contenders.scikit_learn, "f8"),
    **{name: (ours(name), "f8") for name in ("standard", "tie", "norm")},
}
READ: dict[str, tuple[Contender, str]] = {"one read": (contenders.plain_read, "f8")}

# Kinds of data that the real sets lack: no structure at all, tight clusters, heavy tails.
GENERATED: dict[str, Callable[[np.random.Generator], Points]] = {
    "uniform-2": lambda rng: rng.random((200_000, 2)),
    "gaussian-16": lambda rng: rng.normal(size=(60_000, 16)),
    "gaussian-128": lambda rng: rng.normal(size=(20_000, 128)),
    "blobs-32": lambda rng: (
        rng.normal(0, 30, (100, 32))[rng.integers(0, 100, 50_000)] + rng.normal(size=(50_000, 32))
    ),
    "cauchy-5": lambda rng: rng.standard_cauchy((100_000, 5)),
}


def print_results(columns: list[str], cells: dict[tuple[str, int], dict[str, float]]) -> None:
    ratios: dict[str, list[float]] = {name: [] for name in FAST}
    print("\nMedian milliseconds, then the best peer's time over that of fast:\n")
    print("| data | k |", " | ".join([*columns, *(f"x {name[-3:]}" for name in FAST)]), "|")
    for (name, k), seconds in cells.items():
        row = [
            f"{float(f'{1000 * seconds[column]:.3g}'):,g}" if column in seconds else "" for column in columns
        ]
        best = min(seconds.get(peer, math.inf) for peer in PEERS)
        for fast, found in ratios.items():
            found += [best / seconds[fast]] * (best < math.inf)
            row.append(f"{found[-1]:.0f}" if best < math.inf else "")
        print(f"| {name} | {k} |", " | ".join(row), "|")
    for fast, found in ratios.items():
        print(
            f"{fast}: geometric mean {statistics.geometric_mean(found):.1f}x (target {TARGET_MEAN}x), "
            f"worst {min(found):.1f}x (target {TARGET_WORST}x), over {len(found)} cells"
        )


def main() -> None:
    runner = contenders.make_runner()
    runner.argparser.add_argument("--sets", help="comma-separated names (default: all)")
    runner.argparser.add_argument(
        "--generated", action="store_true", help="generated sets, not the real ones"
    )
    runner.argparser.add_argument("--peers-only", action="store_true", help="leave out " + ", ".join(OTHERS))
    arguments = runner.parse_args()
    slow = PEERS | ({} if arguments.peers_only else OTHERS)

    cells = {}
    for name in arguments.sets.split(",") if arguments.sets else GENERATED if arguments.generated else NAMES:
        if name in GENERATED:
            points = GENERATED[name](np.random.default_rng(0))
        else:
            dataset = real_dataset(name)
            name, points = dataset.name, dataset.points
        typed = {dtype: points.astype(dtype) for dtype in ("f8", "f4")}
        for k in KS:
            field = READ | FAST | (slow if points.size * k <= MOST_WORK else {})
            cells[name, k] = {
                column: median_seconds(runner, f"{name} k={k} {column}", contender, typed[dtype], k)
                for column, (contender, dtype) in field.items()
            }
    print_results(list(READ | FAST | slow), cells)


if __name__ == "__main__":
    main()
