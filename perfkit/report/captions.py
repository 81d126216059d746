"""The sentences around a figure: the data, the machine, the method, and the source of each row."""

from collections.abc import Mapping, Sequence
from typing import Any

from perfkit.report.numbers import counted, memory
from perfkit.report.sheet import MEASURED, Band, distinct, letter, sentence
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
        f"Stand-in data: {one['name']} is generated, and took the place of a data set that could not be fetched."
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
        machine.get("cpu_model") or "not recorded",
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
    return sentence("Machine: " + "; ".join(filter(None, parts)))


def method_line(manifest: Manifest) -> str:
    plan = manifest["plan"]
    placement = f" ({plan['placement']} placement)" if plan.get("placement") else ""
    return (
        f"Each job is a pinned process{placement}. "
        f"A measured cell averages its jobs over {counted(plan['repeats'], 'repeat')}."
    )


def source_line(bands: Sequence[Band]) -> str:
    """Where each row's values come from, with the caveats that they carry."""
    rows: dict[str, list[str]] = {}
    for index, band in enumerate(bands):
        entries = [tile.entry for panel in band.panels for tile in panel.tiles]
        told = []
        for source in sorted({entry.source for entry in entries if entry.value is not None}):
            notes = "; ".join(distinct(entry.note for entry in entries if entry.source == source))
            head = source if source == MEASURED else f"{source}, not measured"
            told.append(f"{head}: {notes}" if notes else head)
        rows.setdefault("; ".join(told) or "unavailable", []).append(letter(index))
    return " ".join(
        unbroken(f"({', '.join(letters)}) ") + sentence(text[0].upper() + text[1:])
        for text, letters in rows.items()
    )
