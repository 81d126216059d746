"""`perfkit doctor`: what this machine can count, and what disturbs it."""

import argparse
import json
from collections.abc import Iterable
from typing import Any

from perfkit.api.console import print_table
from perfkit.counters import parse_events
from perfkit.counters.region import REGION_EVENTS
from perfkit.doctor import examine
from perfkit.doctor.examination import CoreFindings, Examination

EXAMPLES = """\
perfkit doctor
perfkit doctor --json
perfkit doctor --events cycles,instructions,branch-misses,r08d1
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Which events to try, and the form of the findings."""
    parser.add_argument("--json", action="store_true", help="print the findings as JSON")
    parser.add_argument(
        "--events", metavar="LIST", help="events to try (default: a sweep's, task-clock and page-faults)"
    )


def run(args: argparse.Namespace) -> int:
    """The status is 1 only if a count was wrong: lacking counters and noise are findings."""
    found = examine(REGION_EVENTS if args.events is None else parse_events(args.events))
    if args.json:
        print(json.dumps(found.to_json(), indent=2))
    else:
        _print_findings(found)
    return 1 if found.failed_checks else 0


def _plural(number: int, noun: str, ending: str = "s") -> str:
    return f"{number} {noun}{'' if number == 1 else ending}"


def _size(size: int) -> str:
    unit = min(3, (size.bit_length() - 1) // 10) if size else 0
    return f"{round(size / 1024**unit, 2):g} {('B', 'KiB', 'MiB', 'GiB')[unit]}"


def _cache_row(cache: dict[str, Any]) -> tuple[str, str]:
    facts = [f"{cache['count']} x {_size(cache['size']) if cache['size'] else 'unknown size'}"]
    if cache["ways"]:
        facts.append(f"{cache['ways']}-way")
    if cache["line"]:
        facts.append(f"{cache['line']} B lines")
    return f"L{cache['level']} cache", ", ".join(facts)


def _print_machine(found: Examination) -> None:
    machine = found.machine
    nouns = {"sockets": "socket", "cores": "core", "cpus": "CPU", "numa_nodes": "NUMA node"}
    rows = [
        ("processor", machine["cpu_model"] + (", virtualised" if machine["virtualised"] else "")),
        ("topology", ", ".join(_plural(machine[key], noun) for key, noun in nouns.items())),
        ("allowed CPUs", machine["allowed_cpus"]),
        *map(_cache_row, machine["caches"]),
        ("memory", _size(machine["memory_bytes"]) if machine["memory_bytes"] else "unknown"),
        ("kernel", f"{machine['kernel']} on {machine['architecture']}"),
        ("perf_event_paranoid", "absent" if found.perf_event_paranoid is None else found.perf_event_paranoid),
    ]
    print_table(("Machine", machine["hostname"]), rows)


def _number_notes(notes: Iterable[str]) -> dict[str, str]:
    """One reason often covers many rows, so each is printed once, as a footnote."""
    return {note: f"[{number}]" for number, note in enumerate(dict.fromkeys(filter(None, notes)), 1)}


def _print_core(core: CoreFindings) -> None:
    marks = _number_notes([event.note for event in core.events] + [check.note for check in core.checks])
    counting = sum(bool(event.passes) for event in core.events)
    title = f"CPU {core.cpu} ({f'PMU {core.pmu}' if core.pmu else 'no PMU'}): "
    title += f"{counting} of {_plural(len(core.events), 'event')} can be counted"
    print(f"\n{title}" + (f", in {_plural(core.passes, 'pass', 'es')}" if counting else ""))
    events = [
        (one.event, ",".join(map(str, one.passes)) or "-", one.encoding or "not counted", marks.get(one.note))
        for one in core.events
    ]
    print_table(("Event", "Pass", "Encoding", "Note"), events)
    print()
    checks = [
        (
            check.name,
            check.event,
            "-" if check.counted is None else f"{check.counted:,}",
            check.expected or "-",
            f"{check.status} {marks.get(check.note, '')}",
        )
        for check in core.checks
    ]
    print_table(("Check", "Event", "Counted", "Expected", "Result"), checks)
    if marks:
        print("", *(f"{mark} {note}" for note, mark in marks.items()), sep="\n")


def _print_findings(found: Examination) -> None:
    _print_machine(found)
    for core in found.counters:
        _print_core(core)
    print()
    print_table(("Noise", "State", "Fix"), [(noise.name, noise.state, noise.fix) for noise in found.noise])
