"""How often `perfkit compare` calls a cell significant between two runs of one plan.

A last run on half as many points again is the positive control: a comparison that never
finds anything would have no false alarms either.
"""

import argparse
import itertools
import os
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import perfkit
from perfkit.concurrency import Plan, prepare_sweep, run_sweep
from perfkit.results import compare

MOST_FALSE_ALARMS = 0.05
LEAST_FOUND = 0.80
CONTROL_GROWTH = 1.5


def sweep(folder: Path, points: np.ndarray, repeats: int) -> Path:
    folder.mkdir()
    np.save(folder / "points.npy", points)
    jobs = (1, 2)[: len(os.sched_getaffinity(0))]
    plan = Plan(datasets=(str(folder / "points.npy"),), jobs=jobs, k=(32, 64, 128, 256), repeats=repeats)
    outcome = run_sweep(prepare_sweep(plan, folder / "results"))
    if outcome.failures:
        sys.exit(f"the sweep failed: {next(iter(outcome.failures.values()))}")
    return outcome.folder


def plain_t_test(a: Path, b: Path) -> list[bool]:
    """What a test per cell at 5 % would say, with no allowance for drift, size or the number of cells."""
    cell = ["algorithm", "k", "jobs"]
    before, after = (
        perfkit.load_results(folder).groupby([*cell, "repeat"])["seconds"].mean().unstack("repeat")
        for folder in (a, b)
    )
    return list(stats.ttest_ind(before, after, axis=1, equal_var=False).pvalue < 0.05)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--repeats", type=int, default=10)
    parser.add_argument("--points", type=int, default=150_000)
    args = parser.parse_args()
    roads = perfkit.load_points("3DR-synthetic")

    def sample(count: int) -> np.ndarray:
        return np.take(roads, np.linspace(0, len(roads) - 1, count).astype(int), axis=0)

    with tempfile.TemporaryDirectory() as scratch:
        runs = [sweep(Path(scratch, str(run)), sample(args.points), args.repeats) for run in range(args.runs)]
        control = sweep(Path(scratch, "control"), sample(int(args.points * CONTROL_GROWTH)), args.repeats)
        pairs = list(itertools.combinations(runs, 2))
        same = pd.concat([compare(a, b).table for a, b in pairs]).dropna(subset="ci_low")
        changed = pd.concat([compare(run, control).table for run in runs])
        plain = np.mean([plain_t_test(a, b) for a, b in pairs])

    times = same[same["metric"] == "seconds"]
    false_alarms = times["significant"].mean()
    found = changed[changed["metric"] == "seconds"]["significant"].mean()
    print(f"{args.runs} runs of one plan, {len(pairs)} pairs, {len(times)} comparisons of time")
    print(f"significant times:            {false_alarms:6.1%}  (target: at most {MOST_FALSE_ALARMS:.0%})")
    print(f"  by a plain t-test per cell: {plain:6.1%}")
    print(f"significant, all metrics:     {same['significant'].mean():6.1%}")
    print(f"found with {CONTROL_GROWTH}x the points:   {found:6.1%}  (target: at least {LEAST_FOUND:.0%})")
    return 0 if false_alarms <= MOST_FALSE_ALARMS and found >= LEAST_FOUND else 1


if __name__ == "__main__":
    sys.exit(main())
