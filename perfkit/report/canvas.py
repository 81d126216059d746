"""A figure that is filled from the top, in inches.

Placing things by measure keeps cells the same size in every figure, and takes none of the trial
drawings that a layout engine would, each of a thousand labels.
"""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Polygon
from matplotlib.transforms import Affine2D, ScaledTranslation

from perfkit.report.text import POINTS_PER_INCH, plain

_LEADING = 1.32


def line_height(size: float) -> float:
    return size * _LEADING / POINTS_PER_INCH


class Canvas:
    """x runs right and y down from the top left corner. The height is settled last, by `close`."""

    def __init__(self, width: float) -> None:
        self.figure = Figure(figsize=(width, 1))
        self.width = width
        self._boxes: dict[Axes, tuple[float, float, float, float]] = {}
        top_left = ScaledTranslation(0, 1, self.figure.transFigure)
        self.inches = Affine2D().scale(1, -1) + self.figure.dpi_scale_trans + top_left

    def text(self, x: float, middle: float, line: str, size: float, **style: Any) -> None:
        """One line, with its capitals centred on `middle`."""
        baseline = middle + 0.365 * size / POINTS_PER_INCH
        self.figure.text(x, baseline, plain(line), size=size, transform=self.inches, **style)

    def lines(self, x: float, top: float, lines: Sequence[str], size: float, **style: Any) -> float:
        """Lines of text, one below the other. Returns the y of their bottom."""
        for index, line in enumerate(lines):
            self.text(x, top + (index + 0.5) * line_height(size), line, size, **style)
        return top + len(lines) * line_height(size)

    def polygon(self, corners: Sequence[tuple[float, float]], **style: Any) -> None:
        self.figure.add_artist(Polygon(corners, transform=self.inches, **{"linewidth": 0, **style}))

    def box(self, x: float, y: float, width: float, height: float, **style: Any) -> None:
        self.polygon([(x, y), (x + width, y), (x + width, y + height), (x, y + height)], **style)

    def axes(self, x: float, y: float, width: float, height: float) -> Axes:
        axes = self.figure.add_axes((0, 0, 1, 1))
        self._boxes[axes] = (x, y, width, height)
        return axes

    def close(self, bottom: float) -> Figure:
        self.figure.set_size_inches(self.width, bottom)
        for axes, (x, y, width, height) in self._boxes.items():
            axes.set_position(
                (x / self.width, 1 - (y + height) / bottom, width / self.width, height / bottom)
            )
        return self.figure
