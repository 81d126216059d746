"""Work and speed-up against k on logarithmic axes: a row per comparison, a curve per data set."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from perfkit._wording import counted
from perfkit.report.captions import TIMES, machine_line, unbroken
from perfkit.report.speedup.groups import captioned_figure, groups_of, shortened
from perfkit.report.speedup.ratios import Measure, Ratio
from perfkit.report.style import MUTED, styled
from perfkit.report.text import plain, width_of
from perfkit.results import Manifest

_MARKERS = "osD^vP<>X*hpd"
_PANEL_INCHES = (3.6, 2.0)
_LEGEND_SIZE = 7
_LEGEND_ROW_INCHES = 0.16


@styled()
def draw_curves(manifest: Manifest, measure: Measure, ratios: Sequence[Ratio]) -> Figure:
    """Of the fewest jobs that were timed."""
    jobs = min(ratio.jobs for ratio in ratios)
    ratios = [ratio for ratio in ratios if ratio.jobs == jobs]
    comparisons = list(dict.fromkeys((ratio.algorithm, ratio.baseline) for ratio in ratios))
    groups = groups_of(manifest)
    width = max(_PANEL_INCHES[0] * len(groups), 5.0)
    labels = [
        [f"{shortened(one['name'])} (d={one['columns']})" for one in group] for group in groups.values()
    ]
    across = [_legend_columns(own, width / len(groups)) for own in labels]
    legend = _LEGEND_ROW_INCHES * max(math.ceil(len(own) / n) for own, n in zip(labels, across, strict=True))

    heights = [_PANEL_INCHES[1]] * len(comparisons) + [legend]
    caption = _caption(manifest, measure, ratios, jobs)
    figure = captioned_figure(manifest, measure.title, caption, width, sum(heights) + 0.9)
    grid = figure.subplots(len(heights), len(groups), squeeze=False, height_ratios=heights)
    for column, (heading, group) in enumerate(groups.items()):
        looks = {one["name"]: _look(index) for index, one in enumerate(group)}
        for row, comparison in enumerate(comparisons):
            shown = [ratio for ratio in ratios if (ratio.algorithm, ratio.baseline) == comparison]
            _draw_panel(grid[row, column], shown, looks)
            _scale(grid[row, column], measure, shown if measure.is_speedup else ratios, manifest["plan"]["k"])
            grid[row, 0].set_ylabel(_row_label(measure, *comparison))
        grid[0, column].set_title(heading)
        grid[-2, column].set_xlabel("centres, k")
        _draw_legend(grid[-1, column], labels[column], list(looks.values()), across[column])
    return figure


def _look(index: int) -> dict[str, Any]:
    colours = [colour for at, colour in enumerate(sns.color_palette("colorblind")) if at != 8]  # No yellow.
    return {
        "color": colours[index % len(colours)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "linestyle": "-" if index < len(colours) else ":",
    }


def _draw_panel(axes: Axes, ratios: Sequence[Ratio], looks: dict[str, dict[str, Any]]) -> None:
    for dataset, look in looks.items():
        own = sorted((ratio for ratio in ratios if ratio.dataset == dataset), key=lambda ratio: ratio.k)
        if not own:
            continue
        # A logarithmic axis has no place for zero.
        table = np.array([(one.k, one.value or None, one.ci_low, one.ci_high) for one in own], dtype=float)
        k, value, low, high = table.T
        axes.fill_between(k, low, high, color=look["color"], alpha=0.12, linewidth=0)
        axes.plot(k, value, linewidth=1.1, markersize=3.2, label=dataset, **look)
        flagged = np.array([bool(one.flags) for one in own])
        axes.plot(k[flagged], value[flagged], linewidth=0, markersize=3.8, mfc="white", mew=0.8, **look)
    if not axes.lines:
        axes.text(0.5, 0.7, "not measured yet", color=MUTED, ha="center", transform=axes.transAxes)


def _scale(axes: Axes, measure: Measure, ratios: Sequence[Ratio], ks: Sequence[int]) -> None:
    parity = 1.0 if measure.is_speedup else 100.0
    values = [parity, *(ratio.value for ratio in ratios if ratio.value)]
    bottom, top = min(values) / 1.3, max(values) * 1.3
    axes.set_xscale("log", base=2)
    axes.set_yscale("log", base=2 if measure.is_speedup else 10)
    axes.set(xlim=(min(ks) / 1.3, max(ks) * 1.3), ylim=(bottom, top))
    ticks = sorted(ks)[:: math.ceil(len(ks) / 7)]
    axes.set_xticks(ticks, [str(k) for k in ticks])
    if measure.is_speedup:
        axes.yaxis.set_major_locator(LogLocator(2, (1, 1.25, 1.5) if top < 5 * bottom else (1,), numticks=12))
    else:
        steps = (1, 1.5, 2, 3, 5, 7) if top < 8 * bottom else (1, 2, 5) if top < 1000 * bottom else (1,)
        axes.yaxis.set_major_locator(LogLocator(10, steps, numticks=12))
    axes.yaxis.set_major_formatter(FuncFormatter(_factor if measure.is_speedup else _percent))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_minor_locator(NullLocator())
    axes.axhline(parity, color=MUTED, linewidth=0.7, linestyle="--", zorder=1.5)
    axes.grid()


def _factor(value: float, _: int) -> str:
    is_fraction = value < 0.5 and math.isclose(1 / value, round(1 / value))
    return (f"1/{1 / value:.0f}" if is_fraction else f"{value:g}") + TIMES


def _percent(value: float, _: int) -> str:
    return f"{value:g} %"


def _row_label(measure: Measure, algorithm: str, baseline: str) -> str:
    joint = "\n" if len(algorithm) > 14 else " "
    return plain(
        shortened(algorithm, 30) + joint + (f"over {baseline}" if measure.is_speedup else f"/ {baseline}")
    )


def _legend_columns(labels: Sequence[str], inches: float) -> int:
    widest = max(width_of(label, _LEGEND_SIZE) for label in labels)
    return max(1, int((inches - 0.6) / (widest + 0.35)))


def _draw_legend(axes: Axes, labels: Sequence[str], looks: Sequence[dict[str, Any]], across: int) -> None:
    axes.set_axis_off()
    handles = [Line2D([], [], linewidth=1.1, **look) for look in looks]
    legend = axes.legend(
        handles,
        [""] * len(labels),
        loc="upper center",
        ncols=across,
        borderaxespad=0,
        borderpad=0,
        columnspacing=1,
        handlelength=1.6,
        handletextpad=0.4,
    )
    legend.set_in_layout(False)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(plain(label))  # Given to legend(), a label that starts with _ may be hidden.


def _caption(manifest: Manifest, measure: Measure, ratios: Sequence[Ratio], jobs: int) -> list[str]:
    flags = sorted({flag for ratio in ratios for flag in ratio.flags.split()})
    has_bands = any(ratio.ci_low is not None for ratio in ratios)
    repeats = counted(manifest["plan"]["repeats"], "repeat")
    return [
        measure.meaning,
        f"Measured: ratios of means over {repeats} of {counted(jobs, 'pinned job')}.",
        f"Bands are {unbroken('95 %')} intervals." if has_bands else "",
        f"Hollow markers are flagged ({', '.join(flags)})." if flags else "",
        "The values are in ratios.csv.",
        machine_line(manifest) if measure.is_speedup else "",
    ]
