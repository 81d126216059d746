"""Draw one panel: a seaborn heatmap with its values and marks, or the intervals of one of its rows."""

import math
from collections.abc import Sequence

import numpy as np
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection

from perfkit.report.marks import HATCHED, mark_of
from perfkit.report.scale import Scale
from perfkit.report.sheet import MEASURED, Panel, Tile
from perfkit.report.style import BLANK, INK, MUTED, RULE
from perfkit.report.text import POINTS_PER_INCH

VALUE_SIZE = 6.5
MARK_SIZE = 0.05  # Inches.
_HATCH_PITCH = 0.045


def draw_heatmap(axes: Axes, panel: Panel, scale: Scale, cell: tuple[float, float]) -> None:
    """`cell` is a cell's width and height in inches."""
    shades = np.array([[tile.shade for tile in row] for row in panel.rows], dtype=float)
    sns.heatmap(
        shades,
        ax=axes,
        cmap=scale.colours.with_extremes(bad=BLANK),
        norm=scale.norm(),
        cbar=False,
        xticklabels=False,
        yticklabels=False,
        linewidths=0.5,
        linecolor="white",
    )
    axes.set_axis_off()

    placed = [(x, y, tile) for y, row in enumerate(panel.rows) for x, tile in enumerate(row)]
    baseline = 0.5 + 0.365 * VALUE_SIZE / POINTS_PER_INCH / cell[1]
    for x, y, tile in placed:
        slant = "normal" if tile.entry.source == MEASURED else "italic"
        axes.text(
            x + 0.5, y + baseline, tile.label, ha="center", size=VALUE_SIZE, color=tile.ink, style=slant
        )
    _draw_flags(axes, [(x, y, tile) for x, y, tile in placed if tile.entry.value is not None], cell)


def hatching(width: float, height: float) -> list[list[tuple[float, float]]]:
    """Diagonals across a box. Drawn as lines, they look the same in the PNG and in every PDF viewer."""
    starts = np.arange(_HATCH_PITCH / 2, width + height, _HATCH_PITCH).tolist()
    return [[(min(at, width), max(at - width, 0)), (max(at - height, 0), min(at, height))] for at in starts]


def _draw_flags(axes: Axes, placed: Sequence[tuple[int, int, Tile]], cell: tuple[float, float]) -> None:
    diagonals = np.array(hatching(*cell)) / cell
    strokes, stroke_inks, shapes, shape_inks = [], [], [], []
    for x, y, tile in placed:
        for flag in tile.entry.flags:
            if flag == HATCHED:
                strokes += list(diagonals + np.array([x, y]))
                stroke_inks += [tile.ink] * len(diagonals)
            else:
                mark = mark_of(flag)
                shapes.append(np.array(mark.shape) * MARK_SIZE / cell + mark.anchor + (x, y))
                shape_inks.append(tile.ink)
    if strokes:
        axes.add_collection(LineCollection(strokes, colors=stroke_inks, linewidths=0.4, alpha=0.3), False)
    if shapes:
        axes.add_collection(PolyCollection(shapes, facecolors=shape_inks, linewidths=0, alpha=0.8), False)


def interval_limits(tiles: Sequence[Tile]) -> tuple[float, float]:
    """An axis that holds 1, every value and every interval, with a margin."""
    ends = [end for t in tiles for end in (t.entry.value, t.entry.ci_low, t.entry.ci_high) if end is not None]
    low, high = min([0.95, *ends]), max([1.05, *ends])
    margin = 0.08 * (high - low)
    return max(0, low - margin), high + margin


def draw_intervals(axes: Axes, row: Sequence[Tile], limits: tuple[float, float], labelled: bool) -> None:
    """Each ratio of a heatmap's row as a point with its interval, beneath its cell."""
    across = np.arange(len(row)) + 0.5
    values = [math.nan if tile.entry.value is None else tile.entry.value for tile in row]
    lows, highs = zip(*(tile.entry.interval or (math.nan, math.nan) for tile in row), strict=True)
    axes.axhline(1, color=MUTED, linewidth=0.6, linestyle=(0, (4, 2)))
    axes.vlines(across, lows, highs, color=INK, linewidth=0.8)
    axes.scatter(
        across, values, s=20, c=[tile.fill for tile in row], edgecolors=INK, linewidths=0.7, zorder=3
    )
    axes.set(xlim=(0, len(row)), ylim=limits, xticks=[])
    axes.locator_params(axis="y", nbins=5, steps=[1, 2, 5, 10])
    axes.grid(axis="y")
    axes.tick_params(axis="y", length=0, pad=3, labelleft=labelled, labelsize=VALUE_SIZE)
    axes.spines["left"].set_visible(False)
    axes.spines["bottom"].set_color(RULE)
