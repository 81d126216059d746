"""The diverging heatmap of what changed between two results folders."""

import itertools
import math
from pathlib import Path
from typing import Any

from perfkit._wording import counted
from perfkit.report.captions import machine_line, stand_in_warnings
from perfkit.report.figure import draw_sheet
from perfkit.report.looks import PAPER_METRICS, name_of
from perfkit.report.numbers import change
from perfkit.report.scale import diverging
from perfkit.report.sheet import Band, Entry, Line, Look, Sheet, make_band, sentence
from perfkit.report.style import render
from perfkit.results import NO_DATASET, Cell, Comparison, read_manifest
from perfkit.results.files import replace_file

_NO_CHANGE_KNOWN = "not compared: one of the folders lacks the value, or A's is 0"


def draw_comparison(comparison: Comparison, path: Path) -> None:
    """Write the figure in the format that the path's suffix names: png, pdf or svg."""
    sheet = comparison_sheet(comparison)
    replace_file(path, render(draw_sheet(sheet), path.suffix[1:].lower(), sheet.title))


def comparison_sheet(comparison: Comparison) -> Sheet:
    """The paper's rows where both folders have them, and any other metric in which something changed."""
    rows: list[dict[Any, Any]] = comparison.table.to_dict("records")
    datasets, algorithms, ks, jobs = (list(dict.fromkeys(row[axis] for row in rows)) for axis in Cell._fields)
    grid = [Cell(*cell) for cell in itertools.product(datasets, algorithms, sorted(ks), sorted(jobs))]
    present = list(dict.fromkeys(row["metric"] for row in rows))
    changed = {row["metric"] for row in rows if row["significant"]} - {"slowdown"}  # The time row shows it.
    metrics = [metric for metric in PAPER_METRICS if metric in present]
    metrics += [metric for metric in present if metric in changed and metric not in PAPER_METRICS]

    def line_of(cell: Cell) -> Line:
        if len(datasets) == 1:
            return cell.jobs
        return cell.dataset if len(jobs) == 1 else f"{cell.dataset}, {counted(cell.jobs, 'job')}"

    lines = {cell: line_of(cell) for cell in grid}
    bands = [_band(metric, [row for row in rows if row["metric"] == metric], lines) for metric in metrics]
    a, b = read_manifest(comparison.a), read_manifest(comparison.b)
    machines = [f"A: {machine_line(a)}", f"B: {machine_line(b)}"]
    caption = [
        f"A is {comparison.a} and B is {comparison.b}. Red is higher in B and blue lower; "
        f"only significant changes of measured values are coloured. {comparison.method}",
        *(machines if machine_line(a) != machine_line(b) else [machine_line(a)]),
    ]
    stand_ins = dict.fromkeys(stand_in_warnings(a, datasets) + stand_in_warnings(b, datasets))
    warnings = [*stand_ins, *(f"Warning: {sentence(warning)}" for warning in comparison.warnings)]
    subject = f": {datasets[0]}" if len(datasets) == 1 and datasets != [NO_DATASET] else ""
    return Sheet(f"Change from A to B, in % of A{subject}", algorithms, sorted(ks), bands, caption, warnings)


def _band(metric: str, rows: list[dict[Any, Any]], lines: dict[Cell, Line]) -> Band:
    ratios = {cell: Entry(*cell, metric, note=_NO_CHANGE_KNOWN) for cell in lines}
    significant = {}
    for row in rows:
        cell, ratio = Cell(*(row[axis] for axis in Cell._fields)), 1 + row["change_pct"] / 100
        if math.isfinite(ratio):
            ratios[cell] = Entry(
                *cell, metric, ratio, source=row["source"], flags=tuple(row["flags"].split())
            )
            if row["significant"]:
                significant[cell] = ratio
    look = Look(
        name_of(metric).replace("%", "rate"),
        diverging(list(significant.values()), both_sides=True),
        change,
        lambda ratio: change(ratio).removesuffix(".0"),
        lambda entry: entry.cell in significant,
    )
    return make_band(look, {(cell.algorithm, line, cell.k): ratios[cell] for cell, line in lines.items()})
