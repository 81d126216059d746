"""report.html: one page that needs no other file and no network."""

import base64
import csv
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import jinja2
from PIL import Image

from perfkit._wording import counted
from perfkit.report import captions, style
from perfkit.report.closing import Table, lacking
from perfkit.report.findings import Finding, findings_of, speedup_findings
from perfkit.report.folder import Results
from perfkit.report.heatmaps import datasets_sheet, metrics_sheet, slowdown_sheet
from perfkit.report.hover import Hovers
from perfkit.report.marks import mark_of
from perfkit.report.numbers import memory, span
from perfkit.report.sheet import Sheet
from perfkit.results import Manifest

_FURTHER_METRICS = ("l1_mpki", "llc_mpki", "ghz")
_STUDY_METRICS = ("seconds", "distances", "points_updated", "points_sampled")
# Their ratios have a row already, and each cell's tip gives them raw.
_SHOWN_AS_RATIOS = ("cycles", "instructions", "l1_loads", "l1_misses", "llc_loads", "llc_misses")


@dataclass(frozen=True)
class Section:
    """What the page shows of one data set, or of a whole speed-up study."""

    name: str
    findings: list[Finding]
    sheets: dict[str, Sheet]


@dataclass(frozen=True)
class _Embedded:
    title: str
    width: int
    png: str


def render_page(results: Results, attached: Sequence[Path] = ()) -> str:
    """`attached` are files drawn for the folder: the page embeds the PNGs, and shows the CSVs as tables."""
    manifest = results.manifest
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("perfkit.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {"mark_of": mark_of, "hovers": Hovers(results)}
    return environment.get_template("page.html.j2").render(
        study="Speed-up study" if results.is_speedup else "Concurrent jobs",
        title=", ".join(one["name"] for one in manifest["datasets"]) or "Commands",
        outline=_outline(results),
        warnings=captions.stand_in_warnings(manifest, results.datasets),
        sections=_sections(results),
        pictures=[_picture(path) for path in attached if path.suffix == ".png"],
        tables=[_table(path) for path in attached if path.suffix == ".csv"],
        notes=lacking(results),
        machine=_machine(manifest),
        run=_run(results),
        command=manifest.get("command"),
    )


def _sections(results: Results) -> list[Section]:
    if results.is_speedup:
        metrics = [metric for metric in _STUDY_METRICS if metric == "seconds" or results.sources(metric)]
        return [Section("", speedup_findings(results), {"Every cell": datasets_sheet(results, metrics)})]

    events = [name for name in results.manifest["counters"]["encodings"] if name not in _SHOWN_AS_RATIOS]
    sections = []
    for dataset in results.datasets:
        sheets = {
            "Heatmaps": metrics_sheet(results, dataset),
            "Slowdown against one job": slowdown_sheet(results, dataset),
        }
        if further := [name for name in (*_FURTHER_METRICS, *events) if results.sources(name, dataset)]:
            sheets["Further metrics"] = metrics_sheet(results, dataset, further)
        sections.append(
            Section(dataset if len(results.datasets) > 1 else "", findings_of(results, dataset), sheets)
        )
    return sections


def _outline(results: Results) -> list[str]:
    ks = results.ks
    return [
        f"k = {ks[0]} to {ks[-1]}" if len(ks) > 2 else f"k = {span(ks)}",
        "1 job" if results.jobs == [1] else f"{span(results.jobs)} jobs",
        counted(results.manifest["plan"]["repeats"], "repeat"),
        results.manifest["machine"].get("cpu_model") or "machine not recorded",
    ]


def _picture(path: Path) -> _Embedded:
    with Image.open(path) as image:
        title, width = image.info.get("Title") or path.stem, image.width
    on_screen = round(width / style.PNG_DPI * 130)  # Pixels an inch at which 7-point type is easy to read.
    return _Embedded(title, on_screen, base64.b64encode(path.read_bytes()).decode())


def _table(path: Path) -> Table:
    with path.open(newline="", encoding="utf-8") as file:
        headers, *rows = csv.reader(file)
    filled = [column for column in range(len(headers)) if any(row[column] for row in rows)]
    return Table(
        path.stem.replace("-", " ").capitalize(),
        [headers[column].replace("_pct", " %").replace("_", " ") for column in filled],
        [[row[column] for column in filled] for row in rows],
    )


def _known(facts: dict[str, object]) -> dict[str, str]:
    words = {name: ("yes" if f else "no") if isinstance(f, bool) else f for name, f in facts.items()}
    return {name: str(fact) for name, fact in words.items() if fact not in (None, "")}


def _machine(manifest: Manifest) -> dict[str, str]:
    machine = manifest["machine"]
    return _known(
        {
            "Processor": machine.get("cpu_model"),
            "Cores": captions.cores(machine),
            "Caches": captions.caches(machine),
            "NUMA nodes": machine.get("numa_nodes"),
            "Memory": machine.get("memory_bytes") and memory(machine["memory_bytes"]),
            "Virtualised": machine.get("virtualised"),
            "Governor": machine.get("governor"),
            "Turbo": machine.get("turbo"),
            "SMT": machine.get("smt"),
            "Huge pages": machine.get("transparent_hugepages"),
            "Kernel": " ".join(filter(None, (machine.get("kernel"), machine.get("architecture")))),
        }
    )


def _run(results: Results) -> dict[str, str]:
    manifest = results.manifest
    hosts = {(writer.get("machine") or {}).get("hostname") for writer in (manifest, *results.run.writers)}
    data = [f"{captions.data_line(manifest, one['name'])}\n{one['checksum']}" for one in manifest["datasets"]]
    encodings = [f"{name}: {encoding}" for name, encoding in manifest["counters"]["encodings"].items()]
    return _known(
        {
            "Started": manifest.get("created"),
            "Hosts": ", ".join(sorted(filter(None, hosts))),
            "perfkit": manifest.get("perfkit_version"),
            "Compiler": manifest.get("compiler"),
            "Instruction set": manifest.get("instruction_set"),
            "Placement": manifest["plan"].get("placement"),
            "Seed": manifest["plan"].get("seed"),
            "Samples": f"{len(results.run.samples):,}",
            "Data": "\n".join(data),
            "Events": "\n".join(encodings),
        }
    )
