"""Draw a results folder: single figures, or every file of its report."""

import re
from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure

from perfkit.errors import PerfkitError
from perfkit.report.figure import draw_sheet
from perfkit.report.folder import Results, read_results
from perfkit.report.heatmaps import metrics_sheet, slowdown_sheet
from perfkit.report.looks import PAPER_METRICS
from perfkit.report.page import render_page
from perfkit.report.speedup import write_figures
from perfkit.report.style import save
from perfkit.results.files import Folder, replace_file


def draw_heatmaps(
    folder: Folder, metrics: Sequence[str] = PAPER_METRICS, dataset: str | None = None
) -> Figure:
    """The paper's figure, or a row for any metrics of summary.csv. By default, of the first data set."""
    results = read_results(folder)
    listed = list(dict.fromkeys(entry.metric for entry in results.entries.values()))
    if not metrics or not set(metrics) <= set(listed):
        raise PerfkitError(f"cannot draw the metrics {metrics!r}; give a list of some of {', '.join(listed)}")
    return draw_sheet(metrics_sheet(results, results.choose(dataset), metrics))


def draw_slowdown(folder: Folder, dataset: str | None = None) -> Figure:
    """Slowdown against one job. By default, of the first data set."""
    results = read_results(folder)
    return draw_sheet(slowdown_sheet(results, results.choose(dataset)), intervals=True)


def write_report(folder: Folder) -> list[Path]:
    """Write the folder's figures and report.html, from its journals as they are now."""
    return write_files(read_results(folder))


def write_files(results: Results) -> list[Path]:
    folder = results.folder
    if results.is_speedup:
        written = attached = write_figures(folder)
    else:
        written, attached = _write_heatmaps(results, folder), []
    page = folder / "report.html"
    replace_file(page, render_page(results, attached).encode(errors="backslashreplace"))
    return [*written, page]


def _write_heatmaps(results: Results, folder: Path) -> list[Path]:
    written = []
    for number, dataset in enumerate(results.datasets, 1):
        suffix = "" if number == 1 else f"-{number}-{re.sub(r'[^A-Za-z0-9_-]+', '_', dataset)[:40]}"
        heatmaps, slowdown = metrics_sheet(results, dataset), slowdown_sheet(results, dataset)
        written += save(draw_sheet(heatmaps), folder / f"heatmaps{suffix}", heatmaps.title)
        written += save(draw_sheet(slowdown, intervals=True), folder / f"slowdown{suffix}", slowdown.title)
    return written
