"""Each data set on its first two principal axes."""

import math
from collections.abc import Mapping

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from perfkit.report.captions import TIMES
from perfkit.report.speedup.groups import captioned_figure, groups_of, shortened
from perfkit.report.style import MUTED, RULE, styled
from perfkit.report.text import plain
from perfkit.results import Manifest
from perfkit.results.portraits import Portrait

VIEWS_TITLE = "The data sets on their first two principal axes"

_MOST_ACROSS = 4
_PANEL_INCHES = (1.8, 2.15)


@styled()
def draw_views(manifest: Manifest, portraits: Mapping[str, Portrait]) -> Figure:
    groups = groups_of(manifest)
    across = min(_MOST_ACROSS, max(map(len, groups.values())))
    rows = [
        (number, heading, group[start : start + across])
        for number, (heading, group) in enumerate(groups.items())
        for start in range(0, len(group), across)
    ]
    most = max(len(portrait.view[0]) for portrait in portraits.values())
    caption = [
        f"Principal component analysis of up to {most:,} points drawn at random from each set, unscaled.",
        "Both axes of a panel have the same scale; below it are their shares of the variance.",
    ]
    width = max(_PANEL_INCHES[0] * across, 4.4)
    figure = captioned_figure(manifest, VIEWS_TITLE, caption, width, _PANEL_INCHES[1] * len(rows) + 0.35)
    grid = figure.subplots(len(rows), across, squeeze=False)
    for panels, (number, heading, members) in zip(grid, rows, strict=True):
        panels[0].set_ylabel(heading, fontsize=7)
        for axes, one in zip(panels, members, strict=False):
            shape = f"{one['rows']:,} {TIMES} {one['columns']:,}"
            axes.set_title(plain(f"{shortened(one['name'], 20)}\n{shape}"), fontsize=7.5, fontweight="normal")
            _draw_view(axes, portraits.get(one["name"]), f"C{2 * number}")
        for axes in panels[len(members) :]:
            axes.set_axis_off()
    return figure


def _draw_view(axes: Axes, portrait: Portrait | None, colour: str) -> None:
    axes.set(xticks=[], yticks=[], box_aspect=1)
    axes.spines[:].set_visible(True)
    axes.spines[:].set_color(RULE)
    if portrait is None:
        axes.text(0.5, 0.5, "its points were\nnot at hand", color=MUTED, ha="center", va="center")
        return
    x, y = portrait.view
    size = min(12, 120 / math.sqrt(len(x)))
    axes.scatter(x, y, s=size, color=colour, alpha=min(1, 0.3 + size / 12), linewidths=0, rasterized=True)
    reach = 0.54 * max(max(x) - min(x), max(y) - min(y)) or 1
    middle_x, middle_y = (max(x) + min(x)) / 2, (max(y) + min(y)) / 2
    axes.set(xlim=(middle_x - reach, middle_x + reach), ylim=(middle_y - reach, middle_y + reach))
    first, second = portrait.explained
    axes.set_xlabel(f"{100 * first:.1f} % across, {100 * second:.1f} % up", fontsize=7, color=MUTED)
