"""Read a folder's journals into one run: finished, running or killed."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from perfkit.errors import PerfkitError
from perfkit.results.files import Folder
from perfkit.results.journal import Record, journal_paths, origin, read_headers, read_records
from perfkit.results.keys import Cell, RepeatKey
from perfkit.results.manifest import MANIFEST, Manifest, load_manifest, plan_id, planned_cells

Sample = dict[str, Any]

_SAID_BY_WRITER = ("machine", "instruction_set", "compiler")


@dataclass
class Run:
    manifest: Manifest
    writers: list[Record]
    """The journals' headers, the earliest first."""
    notes: list[str]
    """What was lacking, and what was found wrong with the journals."""
    repeats: dict[RepeatKey, list[Sample]] = field(default_factory=dict)
    """In the plan's order. A count that was not taken is absent from its sample."""
    skipped: dict[Cell, str] = field(default_factory=dict)
    failures: dict[RepeatKey, str] = field(default_factory=dict)
    """Only those that no later attempt has made good."""
    finished: dict[RepeatKey, float] = field(default_factory=dict)
    """When each repeat was written, in seconds since the epoch."""
    nodes: dict[RepeatKey, str] = field(default_factory=dict)
    """Where each repeat was measured."""
    totals: list[Record] = field(default_factory=list)
    """kernel_seconds and wall_seconds of each writer that ran to its end."""

    @property
    def counter_plans(self) -> list[dict[str, Any]]:
        """One for each writer: nodes of one CPU model may still differ in what they may count."""
        return [self.manifest["counters"], *(writer.get("counters") or {} for writer in self.writers[1:])]

    @property
    def samples(self) -> list[Sample]:
        return [sample for samples in self.repeats.values() for sample in samples]


def read_manifest(folder: Folder) -> Manifest:
    """The manifest, describing the machine that measured, which may not be the one that made the folder."""
    return _as_measured(load_manifest(Path(folder)), list(read_headers(Path(folder)).values()))


def read_run(folder: Folder) -> Run:
    folder = Path(folder)
    manifest = load_manifest(folder)
    paths = journal_paths(folder)
    headers = read_headers(folder)
    notes = [
        f"{path.name} has lost its header and is left out; run the sweep again to measure its repeats"
        for path in paths
        if path not in headers and any(read_records(path))
    ]
    headers = _poolable(headers, manifest, notes)
    records: list[Record] = []
    for path, header in headers.items():
        lines = list(read_records(path))
        records += ({**record, "node": _node_of(header)} for record in lines if record)
        if damaged := lines.count(None):
            notes.append(f"{path.name} has {damaged} damaged line(s), left out")
    writers = list(headers.values())
    run = Run(_as_measured(manifest, writers), writers, [*manifest["notes"], *notes])
    _replay(sorted(records, key=lambda record: record["time"]), run)
    return run


def _poolable(headers: dict[Path, Record], manifest: Manifest, notes: list[str]) -> dict[Path, Record]:
    """The first writer settles the CPU model. Others can only have raced it, or been copied in."""
    kept = {}
    first = next(iter(headers.values()), {})
    for path, header in headers.items():
        if header["plan_id"] != plan_id(manifest):
            raise PerfkitError(
                f"{path} was written for another plan than {MANIFEST} holds; move the journal away, "
                f"or if {MANIFEST} was edited, move that away and run the sweep's command again"
            )
        if origin(header) == origin(first):
            kept[path] = header
        else:
            notes.append(
                f"{path.name} was measured on {origin(header)}, not {origin(first)}, and is left out; "
                "run the sweep again on the latter"
            )
    for key in ("perfkit_version", "compiler"):
        builds = sorted({header[key] for header in kept.values() if header.get(key)})
        if len(builds) > 1:
            notes.append(f"the samples come from more than one {key.replace('_', ' ')}: {', '.join(builds)}")
    return kept


def _as_measured(manifest: Manifest, writers: list[Record]) -> Manifest:
    first = writers[0] if writers else {}
    measured = manifest | {key: first[key] for key in _SAID_BY_WRITER if first.get(key)}
    measured["counters"] = manifest["counters"] | (first.get("counters") or {})
    return measured


def _node_of(header: Record) -> str:
    machine = header.get("machine") or {}
    return (machine.get("slurm") or {}).get("node") or machine.get("hostname") or "an unnamed host"


def _split_series(nodes: dict[RepeatKey, str]) -> list[str]:
    """A requeued task may finish on another node, which is the same model but not the same machine."""
    of_series: dict[tuple[str, str, int], set[str]] = {}
    for key, node in nodes.items():
        of_series.setdefault((key.dataset, key.algorithm, key.k), set()).add(node)
    split = [names for names in of_series.values() if len(names) > 1]
    names = ", ".join(sorted(set[str]().union(*split)))
    note = f"{len(split)} series were measured on more than one node ({names})"
    return [f"{note}, so their job counts may not compare"] if split else []


def _replay(records: Iterable[Record], run: Run) -> None:
    repeats: dict[RepeatKey, list[Sample]] = {}
    twice = 0
    for record in records:
        match record["type"]:
            case "repeat":
                key = RepeatKey(*record["key"])
                twice += key in repeats
                run.finished.setdefault(key, record["time"])
                run.nodes.setdefault(key, record["node"])
                repeats.setdefault(key, [key._asdict() | sample for sample in record["samples"]])
            case "skipped":
                run.skipped[Cell(*record["cell"])] = record["reason"]
            case "failure":
                run.failures[RepeatKey(*record["key"])] = record["message"]
            case "totals":
                run.totals.append(record)
            case "note":
                run.notes.append(record["text"])
    if twice:
        run.notes.append(f"{twice} repeat(s) were measured again by a second writer; the first is kept")
    run.notes += _split_series(run.nodes)
    place = {cell: index for index, cell in enumerate(planned_cells(run.manifest))}
    in_order = sorted(repeats, key=lambda key: (place.get(key.cell, len(place)), key))
    timed = {key.cell for key in repeats}
    run.repeats = {key: repeats[key] for key in in_order}
    run.skipped = {cell: reason for cell, reason in run.skipped.items() if cell not in timed}
    run.failures = {key: message for key, message in run.failures.items() if key not in repeats}
    run.notes = list(dict.fromkeys(run.notes))
