"""Tables and plots for exploring a results folder, as the notebooks do. Each takes any folder."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter

from perfkit.report.captions import TIMES, data_line, machine_line, stand_in_warnings
from perfkit.report.closing import lacking
from perfkit.report.findings import findings_of, speedup_findings
from perfkit.report.folder import Results, read_results
from perfkit.report.looks import is_count, name_of
from perfkit.report.sheet import MEASURED, Entry, sentence, why_missing
from perfkit.report.speedup.ratios import BASELINE, study_ratios
from perfkit.report.style import MUTED, render, styled
from perfkit.report.text import plain, wrap
from perfkit.results.files import Folder

_MARKERS = "osD^vP*X"
_SCREEN_DPI = 110


@dataclass(frozen=True)
class Picture:
    """A figure that a notebook displays exactly as it would be saved."""

    figure: Figure

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        return render(self.figure, "png"), {"width": round(self.figure.get_figwidth() * _SCREEN_DPI)}


def describe(folder: Folder, dataset: str | None = None) -> str:
    """The machine, the findings and the notes of report.html, as text."""
    results = read_results(folder)
    found = speedup_findings(results) if results.is_speedup else findings_of(results, results.choose(dataset))
    paragraphs = [*stand_in_warnings(results.manifest, results.datasets), machine_line(results.manifest)]
    paragraphs += [f"{one.topic}: {one.headline} ({one.source}). {one.text}" for one in found]
    return "\n\n".join([*paragraphs, "\n".join(f"note: {note}" for note in lacking(results))]).strip()


def _title(results: Results, metric: str, dataset: str) -> str:
    unit = " (s)" if metric == "seconds" else ""
    return f"{name_of(metric)}{unit}, {results.sources(metric, dataset) or 'unavailable'}"


def _largest_k(results: Results, dataset: str) -> int:
    return max((entry.k for entry, _ in results.known("seconds", dataset)), default=results.ks[-1])


def table_by_jobs(folder: Folder, metrics: Sequence[str], dataset: str | None = None) -> pd.DataFrame:
    """At the largest k: a row per job count, a column per metric and algorithm. NaN is no value.

    If any of those cells is flagged, a last column says how.
    """
    results = read_results(folder)
    dataset = results.choose(dataset)
    k = _largest_k(results, dataset)
    columns = {
        (_title(results, metric, dataset), algorithm): [
            results.at(dataset, algorithm, k, jobs, metric) for jobs in results.jobs
        ]
        for metric in metrics
        for algorithm in results.algorithms
    }
    values = {name: [entry.value for entry in column] for name, column in columns.items()}
    table = pd.DataFrame(values, index=pd.Index(results.jobs, name=f"jobs (k = {k})"), dtype=float)
    if any(flags := [_flags(row) for row in zip(*columns.values(), strict=True)]):
        table["flags", ""] = flags
    return table


def _flags(entries: Iterable[Entry]) -> str:
    return ", ".join(sorted({flag for entry in entries if entry.value is not None for flag in entry.flags}))


def draw_against_jobs(folder: Folder, metrics: Sequence[str], dataset: str | None = None) -> Figure:
    """A plot per metric and a curve per algorithm, at the largest k."""
    results = read_results(folder)
    dataset = results.choose(dataset)
    k = _largest_k(results, dataset)
    return _draw_curves(
        results, dataset, metrics, [(k, jobs) for jobs in results.jobs], "jobs", f"jobs, at k = {k}"
    )


def draw_against_k(folder: Folder, metrics: Sequence[str], dataset: str | None = None) -> Figure:
    """A plot per metric and a curve per algorithm, with the fewest jobs."""
    results = read_results(folder)
    jobs = results.jobs[0]
    cells = [(k, jobs) for k in results.ks]
    return _draw_curves(results, results.choose(dataset), metrics, cells, "k", f"k, at jobs = {jobs}")


def _explain(axes: Axes, reason: str) -> None:
    text = plain("\n".join(wrap(reason, 2.4, 7)))
    axes.text(0.5, 0.5, text, size=7, color=MUTED, ha="center", va="center", transform=axes.transAxes)
    axes.set(xticks=[], yticks=[])


def _legend(figure: Figure, names: Sequence[str], first: int = 0) -> None:
    handles = [Line2D([], [], color=f"C{i}", marker=_MARKERS[i % len(_MARKERS)]) for i in range(len(names))]
    labels = [plain("\n".join(wrap(name, 1.8, 7))) for name in names]
    figure.legend(handles[first:], labels[first:], loc="outside right upper")


@styled()
def _draw_curves(
    results: Results,
    dataset: str,
    metrics: Sequence[str],
    cells: list[tuple[int, int]],
    across: str,
    label: str,
) -> Figure:
    figure = Figure(figsize=(3.1 * len(metrics) + 1.4, 3.0), layout="constrained")
    for axes, metric in zip(figure.subplots(1, len(metrics), squeeze=False)[0], metrics, strict=True):
        axes.set(title=plain(_title(results, metric, dataset)), xlabel=label)
        curves = [[results.at(dataset, name, *cell, metric) for cell in cells] for name in results.algorithms]
        places = sorted(
            {getattr(entry, across) for curve in curves for entry in curve if entry.value is not None}
        )
        if not places:
            _explain(axes, why_missing(entry for curve in curves for entry in curve))
            continue
        for index, curve in enumerate(curves):
            _draw_curve(axes, [entry for entry in curve if entry.value is not None], across, index)
        if across == "k":
            axes.set_xscale("log", base=2)
            axes.minorticks_off()
        if metric == "seconds" or is_count(metric):
            axes.set_yscale("log")
        ticks = places[:: len(places) // 11 + 1]
        axes.set_xticks(ticks, map(str, ticks))
        axes.grid(axis="y")
    _legend(figure, results.algorithms)
    shown = itertools.product(results.algorithms, cells, metrics)
    flags = _flags(results.at(dataset, name, *cell, metric) for name, cell, metric in shown)
    caption = [
        sentence(data_line(results.manifest, dataset)),
        *stand_in_warnings(results.manifest, [dataset]),
        f"Hollow markers are flagged ({flags})." if flags else "",
    ]
    lines = wrap(" ".join(filter(None, caption)), figure.get_figwidth() - 0.2, 7)
    figure.supxlabel(plain("\n".join(lines)), x=0.01, ha="left", size=7, color=MUTED)
    return figure


def _draw_curve(axes: Axes, curve: list[Entry], across: str, index: int) -> None:
    known = pd.DataFrame(
        [(getattr(e, across), e.value, e.ci_low, e.ci_high) for e in curve],
        columns=["x", "y", "low", "high"],
        dtype=float,
    )
    dashes = "-" if all(entry.source == MEASURED for entry in curve) else "--"
    marker = _MARKERS[index % len(_MARKERS)]
    axes.plot(known["x"], known["y"], dashes, color=f"C{index}", marker=marker)
    if not (flagged := known.loc[[bool(entry.flags) for entry in curve]]).empty:
        axes.plot(flagged["x"], flagged["y"], marker, color=f"C{index}", mfc="white", mew=0.8)
    axes.vlines(known["x"], known["low"], known["high"], color=f"C{index}", linewidth=0.8)


def savings(folder: Folder) -> pd.DataFrame:
    """How many times less work, and less time, each algorithm takes than standard, with the fewest jobs.

    `realised` is the speed-up over the saving in points examined: 1 if time followed work.
    """
    results = read_results(folder)
    ratios = {
        (one.dataset, one.algorithm, one.k, one.measure): one
        for one in study_ratios(results.run)
        if one.baseline == BASELINE and one.jobs == results.jobs[0] and one.value
    }
    rows = []
    for (dataset, algorithm, k, measure), time in ratios.items():
        examined, distances = (
            ratios.get((dataset, algorithm, k, m)) for m in ("examined_pct", "distances_pct")
        )
        if measure == "speedup" and examined and distances:
            points, fewer = 100 / examined.value, 100 / distances.value
            rows.append((dataset, algorithm, k, points, fewer, time.value, time.value / points, time.flags))
    columns = ["dataset", "algorithm", "k", "fewer_points", "fewer_distances", "speedup", "realised", "flags"]
    return pd.DataFrame(rows, columns=columns)


@styled()
def draw_savings(table: pd.DataFrame) -> Figure:
    """Speed-up against work saved, from the rows of `savings`. A curve follows one data set as k grows."""
    figure = Figure(figsize=(7.6, 3.2), layout="constrained")
    names = list(dict.fromkeys([BASELINE, *table["algorithm"]]))  # Each keeps its colour of the other plots.
    measures = {"fewer_points": "Points examined", "fewer_distances": "Distances"}
    for axes, (column, title) in zip(figure.subplots(1, 2, sharey=True), measures.items(), strict=True):
        axes.set(title=title, xlabel=f"times fewer than {BASELINE}", ylabel="measured speed-up")
        if table.empty:
            _explain(axes, f"no work counts to compare; run {BASELINE} beside another built-in algorithm")
            continue
        for (_, algorithm), curve in table.groupby(["dataset", "algorithm"], sort=False):
            index = names.index(algorithm)
            axes.loglog(
                curve[column], curve["speedup"], color=f"C{index}", marker=_MARKERS[index % len(_MARKERS)]
            )
        for dataset, curves in table.groupby("dataset", sort=False):
            end = curves.sort_values("speedup").iloc[-1]
            axes.annotate(
                plain(str(dataset)),
                (end[column], end["speedup"]),
                size=7,
                xytext=(0, 5),
                textcoords="offset points",
                ha="center",
            )
        axes.margins(0.18, 0.1)
        axes.axline((1, 1), (2, 2), color=MUTED, linewidth=0.7, linestyle="--")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(LogLocator(subs=(1, 3)))
            axis.set_major_formatter(f"{{x:g}}{TIMES}")
            axis.set_minor_formatter(NullFormatter())
        axes.grid()
    if not table.empty:
        _legend(figure, names, first=1)
    return figure
