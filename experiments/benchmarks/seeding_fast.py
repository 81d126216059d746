"""`fast` against the faster of oneDAL and faiss. Needs the `peers` extra and PERFKIT_TEST_DATA.

python -m experiments.benchmarks.seeding_fast [--sets MGT,CRP] [--generated] [--append FILE.json]

Each peer gets the type that suits it best, converted beforehand. `fast` is timed on both types.
"""

from experiments.benchmarks import seeding_contenders as contenders
from experiments.benchmarks.seeding_contenders import Contender, median_seconds, ours
from experiments.benchmarks.seeding_tables import add_set_arguments, chosen_sets, print_gains

TARGET_MEAN, TARGET_WORST = 70, 8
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


def main() -> None:
    runner = contenders.make_runner()
    add_set_arguments(runner.argparser, ks="32,256,4096")
    runner.argparser.add_argument("--peers-only", action="store_true", help="leave out " + ", ".join(OTHERS))
    arguments = runner.parse_args()
    slow = PEERS | ({} if arguments.peers_only else OTHERS)

    cells = {}
    for name, points in chosen_sets(arguments):
        typed = {dtype: points.astype(dtype) for dtype in ("f8", "f4")}
        for k in arguments.k:
            field = READ | FAST | (slow if points.size * k <= MOST_WORK else {})
            cells[name, k] = {
                column: median_seconds(runner, f"{name} k={k} {column}", contender, typed[dtype], k)
                for column, (contender, dtype) in field.items()
            }
    print_gains(cells, list(READ | FAST | slow), list(FAST), list(PEERS), TARGET_MEAN, TARGET_WORST)


if __name__ == "__main__":
    main()
