"""The paper's two groups of data sets, and the caption under a figure of them."""

from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure

from perfkit.report.captions import stand_in_warnings
from perfkit.report.style import ALERT, MUTED
from perfkit.report.text import POINTS_PER_INCH, plain, wrap
from perfkit.results import Manifest

MOST_LOW_DIMENSIONS = 16

_CAPTION_SIZE = 6.5
_LINE_INCHES = 1.45 * _CAPTION_SIZE / POINTS_PER_INCH
_MARGIN_INCHES = 0.1


def groups_of(manifest: Manifest) -> dict[str, list[dict[str, Any]]]:
    """By heading, without an empty group; each in order of size, as in the paper."""
    by_size = sorted(manifest["datasets"], key=lambda one: one["rows"])
    groups = {
        f"Low-dimensional (d ≤ {MOST_LOW_DIMENSIONS})": [
            one for one in by_size if one["columns"] <= MOST_LOW_DIMENSIONS
        ],
        f"High-dimensional (d > {MOST_LOW_DIMENSIONS})": [
            one for one in by_size if one["columns"] > MOST_LOW_DIMENSIONS
        ],
    }
    return {heading: members for heading, members in groups.items() if members}


def shortened(name: str, most: int = 24) -> str:
    """Cut in the middle, since names of files tend to differ at their ends."""
    return name if len(name) <= most else f"{name[: most // 2 - 1]}…{name[-(most // 2) :]}"


def captioned_figure(
    manifest: Manifest, title: str, sentences: Sequence[str], width: float, height: float
) -> Figure:
    """A figure with `height` inches for its panels, and its caption below them."""
    room = width - 2 * _MARGIN_INCHES
    warnings = stand_in_warnings(manifest, [one["name"] for one in manifest["datasets"]])
    lines = [(line, ALERT) for warning in warnings for line in wrap(warning, room, _CAPTION_SIZE)]
    lines += [(line, MUTED) for line in wrap(" ".join(filter(None, sentences)), room, _CAPTION_SIZE)]
    below = len(lines) * _LINE_INCHES + 1.5 * _MARGIN_INCHES
    figure = Figure(figsize=(width, height + below))
    share = below / (height + below)
    figure.set_layout_engine("constrained", rect=(0, share, 1, 1 - share), h_pad=0.06, w_pad=0.08)
    figure.suptitle(title, x=_MARGIN_INCHES / width, ha="left", fontsize=10, fontweight="bold")
    for row, (line, colour) in enumerate(reversed(lines)):
        place = (_MARGIN_INCHES, _MARGIN_INCHES + row * _LINE_INCHES)
        figure.text(*place, plain(line), size=_CAPTION_SIZE, color=colour, transform=figure.dpi_scale_trans)
    return figure
