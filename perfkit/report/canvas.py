"""The one layout system: a figure that is filled from the top, in inches.

Placing things by measure keeps cells the same size in every figure, and needs none of the trial
drawings of a layout engine.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.textpath import TextPath
from matplotlib.transforms import Affine2D, BboxTransformTo, ScaledTranslation

from perfkit.report.printable import printable
from perfkit.report.style import SCREEN_DPI, render
from perfkit.report.text import FONT, NUMERAL_SIZE, POINTS_PER_INCH, has_italics, plain, width_of

Point = tuple[float, float]

_LEADING = 1.32
_HALF_CAPITAL = 0.365  # Of the font's size.


class Box(NamedTuple):
    """A rectangle on a canvas, from its top left corner."""

    x: float
    y: float
    width: float
    height: float


class NotebookFigure(Figure):
    """A figure that displays itself when it is the value of a notebook's cell."""

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        return notebook_png(self)


def notebook_png(figure: Figure) -> tuple[bytes, dict[str, int]]:
    """A figure as it would be saved, with the width at which a notebook should show it."""
    return render(figure, "png"), {"width": round(figure.get_figwidth() * SCREEN_DPI)}


def line_height(size: float) -> float:
    """The inches from one line to the next, at a size in points."""
    return size * _LEADING / POINTS_PER_INCH


class Canvas:
    """x runs right and y down from the top left corner. The height is settled last, by `close`."""

    def __init__(self, width: float) -> None:
        self.width = width
        self.figure = NotebookFigure(figsize=(width, 1))
        top_left = ScaledTranslation(0, 1, BboxTransformTo(self.figure.bbox))
        self.inches = Affine2D().scale(1, -1) + self.figure.dpi_scale_trans + top_left
        self._boxes: dict[Axes, tuple[float, float, float, float]] = {}
        self._polygons: list[tuple[Sequence[Point], str]] = []
        self._strokes: dict[str, list[Point]] = defaultdict(list)
        self._glyphs: dict[tuple[str, bool], list[tuple[Point, str]]] = defaultdict(list)

    def text(self, x: float, middle: float, line: str, size: float, **style: Any) -> None:
        """One line, with its capitals centred on `middle`."""
        baseline = middle + _HALF_CAPITAL * size / POINTS_PER_INCH
        if not has_italics(line):
            style.pop("style", None)
        self.figure.text(x, baseline, plain(printable(line)), size=size, transform=self.inches, **style)

    def lines(self, x: float, top: float, lines: Sequence[str], size: float, **style: Any) -> float:
        """Lines of text, one below the other. Returns the y of their bottom."""
        for index, line in enumerate(lines):
            self.text(x, top + (index + 0.5) * line_height(size), line, size, **style)
        return top + len(lines) * line_height(size)

    def numeral(self, at: Point, label: str, colour: str, align: float = 0.5, italic: bool = False) -> None:
        """A number, with the share `align` of it left of `at`.

        Matplotlib takes milliseconds over each text, and a figure has over a thousand numbers. So these
        are outlines, stamped from one path per character.
        """
        x = at[0] - align * width_of(label, NUMERAL_SIZE)
        baseline = at[1] + _HALF_CAPITAL * NUMERAL_SIZE / POINTS_PER_INCH
        for character in label:
            self._glyphs[character, italic].append(((x, baseline), colour))
            x += width_of(character, NUMERAL_SIZE)

    def polygon(self, corners: Sequence[Point], colour: str) -> None:
        """A filled shape, drawn above the axes and below the text."""
        self._polygons.append((corners, colour))

    def box(self, x: float, y: float, width: float, height: float, colour: str) -> None:
        """A filled rectangle."""
        self.polygon([(x, y), (x + width, y), (x + width, y + height), (x, y + height)], colour)

    def faint_stroke(self, ends: Sequence[Point], colour: str) -> None:
        """A thin, translucent line between two points."""
        self._strokes[colour] += ends

    def axes(self, x: float, y: float, width: float, height: float) -> Axes:
        """Axes whose plotting area is that rectangle."""
        axes = self.figure.add_axes((0, 0, 1, 1))
        self._boxes[axes] = (x, y, width, height)
        return axes

    def close(self, bottom: float) -> Figure:
        """Cut the figure off at `bottom`, and return it."""
        figure, across = self.figure, self.width
        figure.set_size_inches(across, bottom)
        for axes, (x, y, width, height) in self._boxes.items():
            axes.set_position((x / across, 1 - (y + height) / bottom, width / across, height / bottom))
        if self._polygons:
            shapes, fills = zip(*self._polygons, strict=True)
            figure.add_artist(PolyCollection(shapes, facecolors=fills, lw=0, transform=self.inches))
        for ink, ends in self._strokes.items():
            path = Path(ends, [Path.MOVETO, Path.LINETO] * (len(ends) // 2))
            figure.add_artist(PathPatch(path, fill=False, ec=ink, lw=0.4, alpha=0.33, transform=self.inches))
        for (character, italic), uses in self._glyphs.items():
            figure.add_artist(self._stamps(character, italic, uses))
        return figure

    def _stamps(self, character: str, italic: bool, uses: Sequence[tuple[Point, str]]) -> PathCollection:
        font = FontProperties(family=[FONT], style="italic" if italic else "normal")
        outline = TextPath((0, 0), character, size=NUMERAL_SIZE / POINTS_PER_INCH, prop=font)
        places, inks = zip(*uses, strict=True)
        return PathCollection(
            [outline],
            offsets=np.array(places),
            offset_transform=self.inches,
            transform=self.figure.dpi_scale_trans,
            facecolors=inks,
            lw=0,
            snap=False,
            zorder=3,
            label=character,
        )
