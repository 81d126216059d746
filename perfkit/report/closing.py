"""What the terminal shows after a sweep: a table of its corners, and what was lacking."""

import itertools
from dataclasses import dataclass

from perfkit._wording import counted
from perfkit.report.captions import TIMES, data_line, grouped, source_notes
from perfkit.report.folder import Results
from perfkit.report.looks import PAPER_METRICS, name_of, spell
from perfkit.report.marks import mark_of
from perfkit.report.numbers import figures, rate, span
from perfkit.report.sheet import MEASURED, Entry, distinct
from perfkit.report.speedup.ratios import BASELINE, study_ratios
from perfkit.results import Cell

# Narrow enough for 80 columns. MPKI is misses per 1,000 instructions.
_COLUMNS = {
    "seconds": "time",
    "slowdown": "slow-\ndown",
    "l1_miss_pct": "L1\nmiss %",
    "l1_mpki": "L1\nMPKI",
    "llc_miss_pct": "LLC\nmiss %",
    "llc_mpki": "LLC\nMPKI",
    "ipc": "IPC",
}
_MISSING = "-"


@dataclass(frozen=True)
class Table:
    title: str
    headers: list[str]
    rows: list[list[str]]


def closing_tables(results: Results) -> list[Table]:
    if results.is_speedup:
        tables = [_speedup_table(results)]
    else:
        tables = [_corners(results, dataset) for dataset in results.datasets]
    return [table for table in tables if table.rows]


def _cell(entry: Entry) -> str:
    if entry.value is None:
        return _MISSING
    text = spell(entry.metric, entry.value) if entry.metric in ("seconds", "slowdown") else rate(entry.value)
    return text if entry.source == MEASURED else f"~{text}"


def _with_flags(table: Table, entries: list[list[Entry]]) -> Table:
    flags = ["".join(sorted({mark_of(f).initial for entry in row for f in entry.flags})) for row in entries]
    if not any(flags):
        return table
    rows = [[*row, flagged] for row, flagged in zip(table.rows, flags, strict=True)]
    return Table(table.title, [*table.headers, "flags"], rows)


def _corners(results: Results, dataset: str) -> Table:
    """The least and the greatest k, with the fewest jobs and with the most that each metric reaches."""
    sources = {
        metric: source
        for metric in _COLUMNS
        if (source := results.sources(metric, dataset)) and (source == MEASURED or "mpki" not in metric)
    }
    reached = [[entry for entry, _ in results.known(metric, dataset)] for metric in sources]
    jobs = sorted({end(entry.jobs for entry in entries) for entries in reached for end in (min, max)})
    ks = sorted({end(entry.k for entry in entries) for entries in reached for end in (min, max)})
    rows, entries = [], []
    for algorithm in results.algorithms:
        name = algorithm
        for k, count in itertools.product(ks, jobs):
            row = [results.at(dataset, algorithm, k, count, metric) for metric in sources]
            if any(entry.value is not None for entry in row):
                rows.append([name, str(k), str(count), *map(_cell, row)])
                entries.append(row)
                name = ""
    headers = [_COLUMNS[metric] + f"\n{source}" * (source != MEASURED) for metric, source in sources.items()]
    return _with_flags(
        Table(data_line(results.manifest, dataset), ["algorithm", "k", "jobs", *headers], rows), entries
    )


def _speedup_table(results: Results) -> Table:
    ratios = {
        (Cell(one.dataset, one.algorithm, one.k, one.jobs), one.measure): figures(one.value)
        for one in study_ratios(results.run)
        if one.baseline == BASELINE
    }
    units = {"speedup": TIMES, "examined_pct": " %", "distances_pct": " %"}
    rows, entries = [], []
    for dataset in results.datasets:
        ks = [entry.k for entry, _ in results.known("seconds", dataset)]
        for algorithm in results.algorithms if ks else ():
            time = results.at(dataset, algorithm, max(ks), results.jobs[0], "seconds")
            shares = [
                ratios[time.cell, m] + unit if (time.cell, m) in ratios else _MISSING
                for m, unit in units.items()
            ]
            rows.append([dataset, algorithm, str(time.k), _cell(time), *shares])
            entries.append([time])
    headers = ["data set", "algorithm", "k", "time", "speed-up", "examined", "distances"]
    return _with_flags(Table(f"Measured at the largest k, against {BASELINE}", headers, rows), entries)


def lacking(results: Results, keyed: bool = False) -> list[str]:
    """A line for each thing that was missing, stood in for, or is in doubt; `keyed` to the table's marks."""
    shown = ("seconds",) if results.is_speedup else PAPER_METRICS
    by_metric = [
        (name_of(metric), note) for metric in shown for note in _metric_notes(results, metric, keyed)
    ]
    notes = [f"{', '.join(names)}: {note}" for note, names in grouped(by_metric).items()]
    # The sweep's own notes read "what: reason". Most reasons are told above, with the rows that they affect.
    told = " ".join(notes)
    untold = [note for note in results.run.notes if (note.partition(": ")[2] or note) not in told]
    return [
        *untold,
        *notes,
        *_flag_notes(results, shown if results.is_speedup else (*shown, "slowdown"), keyed),
    ]


def _metric_notes(results: Results, metric: str, keyed: bool) -> list[str]:
    entries = [entry for entry in results.entries.values() if entry.metric == metric]
    source = source_notes(entries, mark=" (~)" * keyed)
    notes = [] if source in ("", MEASURED) else [source]
    missing = [entry for entry in entries if entry.value is None]
    for reason in distinct(entry.note for entry in missing):
        alike = [entry for entry in missing if len(distinct([reason, entry.note])) == 1]
        jobs = sorted({entry.jobs for entry in alike})
        if len(alike) == len(entries):
            where = "unavailable"
        elif len(alike) == sum(entry.jobs in jobs for entry in entries):
            where = f"no value at {span(jobs)} {'job' if jobs == [1] else 'jobs'}"
        else:
            columns = ", ".join(dict.fromkeys(entry.algorithm for entry in alike))
            where = f"no value in {counted(len(alike), 'cell')} of {columns}"
        notes.append(f"{where}, {reason}" if reason.startswith("not ") else f"{where}: {reason}")
    return notes


def _flag_notes(results: Results, metrics: tuple[str, ...], keyed: bool) -> list[str]:
    cells: dict[str, set[Cell]] = {}
    for entry in (entry for metric in metrics for entry, _ in results.known(metric)):
        for flag in entry.flags:
            cells.setdefault(flag, set()).add(entry.cell)
    notes = []
    for flag in sorted(cells):
        mark = mark_of(flag)
        key = f" ({mark.initial})" if keyed else ""
        notes.append(f"{counted(len(cells[flag]), 'cell')} {flag}{key}: {mark.meaning}; {mark.fix}")
    return notes
