"""What `concurrency` and `speedup` share: show a sweep, run it, and report."""

import argparse
import re
import shlex
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

from perfkit import machine, model
from perfkit.cli._console import print_table, say
from perfkit.cli._finish import finish
from perfkit.cli._plan import command_line
from perfkit.cli._progress import ProgressDisplay, name_of
from perfkit.concurrency import Outcome, Plan, Shard, Sweep, prepare_sweep, run_sweep
from perfkit.concurrency.ranges import K
from perfkit.errors import PerfkitError
from perfkit.results import RepeatKey, Store
from perfkit.results.manifest import MANIFEST

_EXIT_INCOMPLETE = 1
_INCIDENTAL = re.compile(r"^job \d+|0x[0-9a-f]+")  # Which job crashed, and the addresses in its dump.


def add_sweep_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("how to run").add_argument
    add("--dry-run", action="store_true", help="show the cells and their CPUs, and run nothing")
    add("--shard", metavar="I/N", help="measure part I of N, counted from 0; `perfkit report` then merges")


def run_and_report(plan: Plan, args: argparse.Namespace) -> int:
    shard = None if args.shard is None else Shard.parse(args.shard)
    model.parse_machine(plan.model_machine)
    sweep = _fit_to_model(prepare_sweep(plan, args.out, shard, say=say, command=command_line(plan)))
    _introduce(sweep)
    if args.dry_run:
        _show_cells(sweep)
        return 0
    outcome = _run(sweep)
    _conclude(outcome)
    if shard:
        say(f"When every shard has ended: perfkit report {shlex.quote(str(sweep.folder))} --model")
    else:
        finish(sweep.folder, with_model=True)
    if outcome.failures:
        say(f"perfkit: {len(outcome.failures)} repeat(s) failed, as told above; run this again to retry them")
        return _EXIT_INCOMPLETE
    return 0


def _fit_to_model(sweep: Sweep) -> Sweep:
    """What is not counted is modelled afterwards, and the timed runs must be ones the model can follow."""
    plan, uncounted = sweep.plan, sweep.manifest["counters"]["unavailable"]
    shortfalls = model.shortfalls(plan, uncounted)
    if shortfalls and plan.strict:
        raise PerfkitError(f"--strict: {shortfalls[0]}")
    return sweep.amended(instruction_set=model.timing_instruction_set(plan, uncounted), notes=shortfalls)


def _introduce(sweep: Sweep) -> None:
    for source in sweep.sources.values():
        say(f"Data: {source.name}, {source.shape[0]:,} x {source.shape[1]:,}")
    cpus = machine.format_cpu_list(sweep.seating.cpus) or "none"
    say(f"CPUs: {cpus} ({sweep.plan.placement}) of {sweep.manifest['machine']['cpu_model']}")
    say(f"Results: {sweep.folder}")
    for note in sweep.notes:
        say(f"note: {note}")
    if noisy := [f"{noise.name} {noise.state}" for noise in machine.noise_sources() if noise.noisy]:
        say(f"note: timings may vary ({', '.join(noisy)}); `perfkit doctor` has the fixes")


def _show_cells(sweep: Sweep) -> None:
    resumes = (sweep.folder / MANIFEST).exists()
    done = Store.open(sweep.folder, sweep.manifest).done() if resumes else set()
    ks: dict[tuple[str, str], dict[int, None]] = {}
    for cell in sweep.cells:
        ks.setdefault((cell.dataset, cell.algorithm), {})[cell.k] = None
    print_table(["data set", "column", "k"], [[*column, K.format(tuple(k))] for column, k in ks.items()])
    print()
    print_table(["jobs", "CPUs, job 0 first", "passes"], [_seats(sweep, jobs) for jobs in sweep.plan.jobs])
    timed = sum(sweep.seating.fits(cell.jobs) for cell in sweep.cells)
    print(
        f"\n{timed} of {len(sweep.cells)} cells can be timed: {len(sweep.repeats)} repeats, "
        f"{len(done.intersection(sweep.repeats))} of them on disk. "
        f"They need about {sweep.memory_bytes / 2**20:,.0f} MiB."
    )


def _seats(sweep: Sweep, jobs: int) -> list[object]:
    seating = sweep.seating
    if not seating.fits(jobs):
        return [jobs, "not timed", None]
    cpus = ",".join(map(str, seating.cpus[:jobs])) + (" (time-shared)" if jobs > seating.room else "")
    return [jobs, cpus, len(seating.passes(jobs))]


def _run(sweep: Sweep) -> Outcome:
    told: set[tuple[str, str]] = set()

    def tell(key: RepeatKey, message: str) -> None:
        kind = (key.algorithm, _INCIDENTAL.sub("", message))
        if kind not in told:  # The cells of a broken column tend to fail alike.
            told.add(kind)
            where = f"{key.dataset}, " if len(sweep.sources) > 1 else ""
            display.say(f"failure in {where}{name_of(key)}: " + message.replace("\n", "\n    "))

    try:
        with _exit_on_sigterm(), ProgressDisplay() as display:
            return run_sweep(sweep, display.show, tell)
    except (KeyboardInterrupt, SystemExit):
        say(f"The finished repeats are in {sweep.folder}; the same command resumes.")
        raise


@contextmanager
def _exit_on_sigterm() -> Iterator[None]:
    """Unwind, so that the terminal gets its cursor back; and as process 1, SIGTERM would be ignored."""

    def leave(number: int, frame: FrameType | None) -> None:
        raise SystemExit(128 + number)

    before = signal.signal(signal.SIGTERM, leave)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def _conclude(outcome: Outcome) -> None:
    found = f", after {outcome.found} found on disk" if outcome.found else ""
    share = 100 * outcome.kernel_seconds / outcome.wall_seconds
    timing = f" in {outcome.wall_seconds:.1f} s ({share:.0f} % in kernels)" if outcome.measured else ""
    say(f"Measured {outcome.measured} repeat(s){timing}{found}.")
