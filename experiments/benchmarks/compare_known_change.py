"""Whether `perfkit compare` finds a known change, raises no false alarm, and gives intervals that hold.

Two builds of one C program do a known amount of work. Each trial goes through the real command line:
one sweep of both and `perfkit compare DIR`; hyperfine on the same programs; and, in the first few
trials, a sweep of each and `perfkit compare A B`. Trials with and without a change take turns.
"""

import argparse
import csv
import json
import math
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from scipy import stats

PROGRAM = """
int main(void) {
    unsigned long long x = 1;
    for (unsigned long long step = 0; step < STEPS; step++) {
        x ^= x << 13;
        x ^= x >> 7;
        x ^= x << 17;
    }
    return x == 0;
}
"""
CALIBRATION_STEPS = 10_000_000
LEAST_FOUND, MOST_FALSE_ALARMS, CONFIDENCE, LONGEST_TRIAL = 18 / 20, 1 / 20, 0.95, 30
MIN_EFFECT_PCT = 5
PAIRED, FOLDERS, HYPERFINE = "compare DIR", "compare A B", "hyperfine"


class Trial(NamedTuple):
    change_pct: float
    low: float
    high: float
    is_significant: bool
    seconds: float


def run(*command: object) -> None:
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(f"{' '.join(map(str, command))} failed:\n{done.stderr}")


def perfkit(*arguments: object) -> None:
    run(sys.executable, "-m", "perfkit", *arguments, "--no-figures")


def build(path: Path, steps: int) -> Path:
    source = path.with_suffix(".c")
    source.write_text(PROGRAM)
    run(os.environ.get("CC", "cc"), "-O2", f"-DSTEPS={steps}ULL", source, "-o", path)
    return path


def sweep(out: Path, programs: list[Path], *flags: object) -> None:
    commands = [word for program in programs for word in ("--command", program)]
    perfkit("concurrency", *commands, "--jobs", 1, "--counters", "none", "--out", out, *flags)


def time_rows(path: Path, metric: str) -> list[dict[str, str]]:
    with path.open(newline="") as file:
        return [row for row in csv.DictReader(file) if row["metric"] == metric]


def calibrate(scratch: Path, seconds: float) -> tuple[int, float]:
    """The steps that take that long, and the share of it that is work and not the start of a process."""
    programs = [build(scratch / f"steps-{steps}", steps) for steps in (1, CALIBRATION_STEPS)]
    sweep(scratch / "calibration", programs, "--repeats", 30)
    rows = time_rows(scratch / "calibration/summary.csv", "median_seconds")
    start, whole = (float(row["value"]) for row in rows)
    return round(CALIBRATION_STEPS * (seconds - start) / (whole - start)), 1 - start / seconds


def compared(began: float, *folders: Path) -> Trial:
    perfkit("compare", *folders, "--out", folders[-1] / "change.png")
    (row,) = time_rows(folders[-1] / "change.csv", "seconds")
    change, low, high = (float(row[name]) for name in ("change_pct", "ci_low", "ci_high"))
    return Trial(change, low, high, row["significant"] == "True", time.monotonic() - began)


def in_one_sweep(folder: Path, programs: list[Path], seed: int, args: argparse.Namespace) -> Trial:
    began = time.monotonic()
    sweep(folder, programs, "--seed", seed, "--precision", args.precision, "--max-time", args.max_time)
    return compared(began, folder)


def in_two_folders(folder: Path, programs: list[Path], repeats: int) -> Trial:
    began = time.monotonic()
    for name, program in zip("ab", programs, strict=True):
        sweep(folder / name, [program], "--repeats", repeats)
    return compared(began, folder / "a", folder / "b")


def by_hyperfine(export: Path, programs: list[Path], runs: int) -> Trial:
    """Its ratio of means, with the ± that it prints: the runs' standard deviations, propagated."""
    began = time.monotonic()
    run("hyperfine", "-N", "--warmup", 1, "--runs", runs, "--export-json", export, *programs)
    a, b = json.loads(export.read_text())["results"]
    ratio = b["mean"] / a["mean"]
    spread = ratio * math.hypot(a["stddev"] / a["mean"], b["stddev"] / b["mean"])
    change, low, high = (100 * (ratio + shift - 1) for shift in (0, -spread, spread))
    return Trial(change, low, high, max(low, -high) > MIN_EFFECT_PCT, time.monotonic() - began)


def covered(trials: list[Trial], truth: float) -> int:
    return sum(one.low <= truth <= one.high for one in trials)


def show(trials: dict[tuple[str, float], list[Trial]]) -> None:
    print("\n| method | true change | called a change | covered | changes seen | median ± | longest trial |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for (method, truth), own in sorted(trials.items(), key=lambda item: -item[0][1]):
        changes = [one.change_pct for one in own]
        cells = [
            method,
            f"{truth:+.1f} %",
            f"{sum(one.is_significant for one in own)} of {len(own)}",
            f"{covered(own, truth)} of {len(own)}",
            f"{min(changes):+.1f} to {max(changes):+.1f} %",
            f"{statistics.median((one.high - one.low) / 2 for one in own):.1f}",
            f"{max(one.seconds for one in own):.1f} s",
        ]
        print(f"| {' | '.join(cells)} |")
    print(
        f"\nhyperfine makes no test; here it calls a change if its ± lies wholly beyond {MIN_EFFECT_PCT} %."
    )


def meets_targets(changed: list[Trial], same: list[Trial], truth: float) -> bool:
    found = sum(one.is_significant and one.change_pct > 0 for one in changed)
    false_alarms = sum(one.is_significant for one in same)
    total, hits = len(changed) + len(same), covered(changed, truth) + covered(same, 0)
    fewest_hits = int(stats.binom.ppf(0.05, total, CONFIDENCE))  # Honest intervals seldom do worse.
    longest = max(one.seconds for one in changed + same)
    checks = {
        f"found: {found} of {len(changed)} (target: {LEAST_FOUND:.0%})": found >= LEAST_FOUND * len(changed),
        f"false alarms: {false_alarms} of {len(same)} (target: at most {MOST_FALSE_ALARMS:.0%})": (
            false_alarms <= MOST_FALSE_ALARMS * len(same)
        ),
        f"coverage: {hits} of {total} (target: {fewest_hits}, for a true 95 %)": hits >= fewest_hits,
        f"longest trial: {longest:.1f} s (target: at most {LONGEST_TRIAL} s)": longest <= LONGEST_TRIAL,
    }
    for text, is_met in checks.items():
        print(f"{PAIRED}, {text}{'' if is_met else '  MISSED'}")
    return all(checks.values())


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    parser.add_argument("--trials", type=int, default=20, help="with a change, and as many without")
    parser.add_argument(
        "--folder-trials", type=int, default=10, help="of those, how many try two folders too"
    )
    parser.add_argument("--milliseconds", type=float, default=20, help="the time of the smaller program")
    parser.add_argument("--more-work", type=float, default=15, help="per cent")
    parser.add_argument("--precision", type=float, default=3, help="of the one sweep")
    parser.add_argument("--max-time", type=float, default=4, help="of the one sweep")
    parser.add_argument("--runs", type=int, default=40, help="of each program, for hyperfine and two folders")
    args = parser.parse_args()
    has_hyperfine = shutil.which("hyperfine") is not None
    if not has_hyperfine:
        print("hyperfine is not installed, and is left out")

    trials: dict[tuple[str, float], list[Trial]] = defaultdict(list)
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        # Where no bytecode is kept, compiling the libraries for every command would take most of the time.
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        os.environ["PYTHONPYCACHEPREFIX"] = str(scratch / "bytecode")
        steps, work_share = calibrate(scratch, args.milliseconds / 1000)
        old, truth = build(scratch / "old", steps), args.more_work * work_share
        print(f"{steps:,} steps are {work_share:.1%} of the time, so the further work adds {truth:.1f} %")
        news = {
            truth: build(scratch / "more", round(steps * (1 + args.more_work / 100))),
            0.0: build(scratch / "same", steps),
        }
        for number in range(args.trials):
            for change, new in news.items():
                folder, programs = scratch / f"{new.name}-{number}", [old, new]
                trials[PAIRED, change].append(in_one_sweep(folder / "both", programs, number, args))
                if has_hyperfine:
                    trials[HYPERFINE, change].append(by_hyperfine(folder / "runs.json", programs, args.runs))
                if number < args.folder_trials:
                    trials[FOLDERS, change].append(in_two_folders(folder, programs, args.runs))
            print(f"{number + 1} of {args.trials} done", file=sys.stderr)
    show(trials)
    return 0 if meets_targets(trials[PAIRED, truth], trials[PAIRED, 0.0], truth) else 1


if __name__ == "__main__":
    sys.exit(main())
