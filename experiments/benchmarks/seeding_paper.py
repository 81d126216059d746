"""The paper's three kernels against scikit-learn, and what each option of its appendices saves.

python -m experiments.benchmarks.seeding_paper [--append FILE.json]
"""

import pyperf

from experiments.benchmarks.real_data import real_dataset, real_points
from experiments.benchmarks.seeding_contenders import make_runner, median_seconds, ours, scikit_learn
from perfkit.kmeans import REFERENCES, seeding_kernel

K = 4096
TARGETS = {"standard": 5, "tie": 60, "norm": 40}
OPTION_SETS = ("3DR-half", "MGT", "GSAD")
OPTIONS = (
    "tie+skip",
    "tie+dot",
    "norm+skip",
    "norm+dot",
    *(f"norm+{name}" for name in (*REFERENCES[1:], "auto")),
)


def against_scikit_learn(runner: pyperf.Runner) -> list[str]:
    points = real_points("3DR-half")
    baseline = median_seconds(runner, "scikit-learn", scikit_learn, points, K)
    lines = [f"3DR-half, k={K}: scikit-learn takes {baseline:.3g} s"]
    for algorithm, target in TARGETS.items():
        seconds = median_seconds(runner, algorithm, ours(algorithm), points, K)
        lines.append(f"{algorithm}: {seconds:.3g} s, {baseline / seconds:.1f}x (target {target}x)")
    return lines


def savings(runner: pyperf.Runner, name: str) -> list[str]:
    """Per option: its distances and its time, as percentages of the plain algorithm's."""
    dataset, distances, seconds = real_dataset(name), {}, {}
    for spec in ("tie", "norm", *OPTIONS):
        kernel = seeding_kernel(dataset.points, K, spec, seed=0)
        kernel()
        distances[spec] = kernel.work["distances"]
        seconds[spec] = median_seconds(runner, f"{name} {spec}", ours(spec), dataset.points, K)
    plain = {spec: spec.split("+")[0] for spec in OPTIONS}
    shares = [
        f"{distances[s] / distances[plain[s]]:.0%} / {seconds[s] / seconds[plain[s]]:.0%}" for s in OPTIONS
    ]
    return [dataset.name, *shares]


def main() -> None:
    runner = make_runner()
    lines = against_scikit_learn(runner)
    columns = [["distances / time", *OPTIONS], *(savings(runner, name) for name in OPTION_SETS)]
    print("", *lines, "", *(f"| {' | '.join(row)} |" for row in zip(*columns, strict=True)), sep="\n")


if __name__ == "__main__":
    main()
