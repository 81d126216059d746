"""The sentences around a figure: the data, the machine, the method, and the source of each row."""

from collections.abc import Mapping, Sequence
from typing import Any

from perfkit._wording import counted
from perfkit.report.numbers import memory
from perfkit.report.sheet import MEASURED, Band, Entry, distinct, letter, sentence
from perfkit.results import Manifest

TIMES = "\N{MULTIPLICATION SIGN}"


def unbroken(text: str) -> str:
    return text.replace(" ", "\N{NO-BREAK SPACE}")


def data_line(manifest: Manifest, name: str) -> str:
    """A data set with its shape; empty for a sweep of commands alone."""
    dataset = next((one for one in manifest["datasets"] if one["name"] == name), None)
    if dataset is None:
        return ""
    if not dataset.get("rows"):
        return name
    return f"{name} " + unbroken(f"({dataset['rows']:,} {TIMES} {dataset.get('columns')})")


def stand_in_warnings(manifest: Manifest, names: Sequence[str]) -> list[str]:
    return [
        f"Stand-in data: {one['name']} is generated, in place of a data set that could not be fetched."
        for one in manifest["datasets"]
        if one.get("stand_in") and one["name"] in names
    ]


def cores(machine: Mapping[str, Any]) -> str:
    count, sockets = machine.get("cores"), machine.get("sockets") or 1
    if not count:
        return ""
    even = sockets > 1 and count % sockets == 0
    text = f"{sockets} {TIMES} {count // sockets} cores" if even else counted(count, "core")
    return unbroken(text + (f" ({machine['cpus']} threads)" if machine.get("cpus", count) > count else ""))


def caches(machine: Mapping[str, Any]) -> str:
    sizes = [f"L{one['level']} {memory(one['size'])}" for one in machine.get("caches", ()) if one.get("size")]
    return ", ".join(map(unbroken, sizes))


def machine_line(manifest: Manifest) -> str:
    """The processor, its caches and the build, as one sentence."""
    machine = manifest["machine"]
    hardware = [
        machine.get("cpu_model") or "an unrecorded machine",
        "virtual machine" if machine.get("virtualised") else "",
        cores(machine),
        caches(machine),
    ]
    has_kernels = manifest["plan"].get("algorithms") and manifest.get("instruction_set")
    software = [
        f"Linux {machine['kernel']}" if machine.get("kernel") else "",
        f"perfkit {manifest['perfkit_version']}" if manifest.get("perfkit_version") else "",
        f"{manifest['instruction_set']} kernels" if has_kernels else "",
        manifest.get("compiler") if has_kernels else "",
    ]
    parts = (", ".join(filter(None, part)) for part in (hardware, software))
    return sentence("Measured on " + "; ".join(filter(None, parts)))


def method_line(manifest: Manifest) -> str:
    plan = manifest["plan"]
    placement = f" ({plan['placement']} placement)" if plan.get("placement") else ""
    return (
        f"Each job is a pinned process{placement}. "
        f"A measured cell averages its jobs over {counted(plan['repeats'], 'repeat')}."
    )


def source_notes(entries: Sequence[Entry], mark: str = "") -> str:
    """Where these values come from, with the caveats that they carry. Empty if there are no values."""
    told = []
    for source in sorted({entry.source for entry in entries if entry.value is not None}):
        notes = "; ".join(distinct(entry.note for entry in entries if entry.source == source))
        head = source if source == MEASURED else f"{source}{mark}, not measured"
        told.append(f"{head}: {notes}" if notes else head)
    return "; ".join(told)


def grouped(notes: Sequence[tuple[str, str]]) -> dict[str, list[str]]:
    """From (row, note) pairs, each note with its rows. A note that ends like an earlier one refers to it."""
    rows: dict[str, list[str]] = {}
    for row, note in notes:
        rows.setdefault(note, []).append(row)
    first_with: dict[str, str] = {}
    shortened = {}
    for note, of_note in rows.items():
        start, _, end = note.rpartition("; ")
        repeats_model = start and end in first_with and "not measured" in start
        shortened[f"{start}; otherwise as {first_with[end]}" if repeats_model else note] = of_note
        first_with.setdefault(end, of_note[0])
    return shortened


def source_lines(bands: Sequence[Band]) -> list[str]:
    """A line for each source, naming its rows by their letters."""
    entries = [[tile.entry for panel in band.panels for tile in panel.tiles] for band in bands]
    notes = [(f"({letter(index)})", source_notes(row) or "unavailable") for index, row in enumerate(entries)]
    return [
        f"{' '.join(rows)} {sentence(note[0].upper() + note[1:])}" for note, rows in grouped(notes).items()
    ]
