"""Read a finished figure back, as its viewer would."""

import io
import itertools

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PathCollection, QuadMesh
from matplotlib.colors import to_hex
from PIL import Image

from perfkit.report.style import render


def texts(figure):
    return [text.get_text().replace("\N{NO-BREAK SPACE}", " ") for text in figure.texts if text.get_text()]


def prose(figure):
    return " ".join(texts(figure))


def collisions(figure):
    """The texts that leave the figure, and the pairs that cover each other."""
    renderer = FigureCanvasAgg(figure).get_renderer()
    boxes = [(t.get_text(), t.get_window_extent(renderer).padded(-1)) for t in figure.texts if t.get_text()]
    outside = [text for text, box in boxes if not all(figure.bbox.contains(*at) for at in box.corners())]
    covered = [(a, b) for (a, one), (b, other) in itertools.combinations(boxes, 2) if one.overlaps(other)]
    return outside + covered


def panels(figure):
    """The heatmaps' axes, row by row."""
    return [axes for axes in figure.axes if any(isinstance(one, QuadMesh) for one in axes.collections)]


def values(axes):
    """The number written in each cell of a heatmap, as rows of text."""
    rows, columns = axes.collections[0].get_array().shape
    found = [[[] for _ in range(columns)] for _ in range(rows)]
    for stamps in (one for one in axes.figure.artists if isinstance(one, PathCollection)):
        pixels = stamps.get_offset_transform().transform(stamps.get_offsets())
        for x, y in axes.transData.inverted().transform(pixels):
            if 0 <= x < columns and 0 <= y < rows:
                found[int(y)][int(x)].append((x, stamps.get_label()))
    return [["".join(character for _, character in sorted(cell)) for cell in row] for row in found]


class Pixels:
    def __init__(self, figure):
        self.image = np.asarray(Image.open(io.BytesIO(render(figure, "png"))).convert("RGB"))

    def _at(self, axes, x, y):
        across, up = (axes.transData + axes.figure.transFigure.inverted()).transform((x, y))
        return round((1 - up) * self.image.shape[0]), round(across * self.image.shape[1])

    def fill(self, axes, row, column):
        return to_hex(self.image[self._at(axes, column + 0.15, row + 0.5)] / 255)

    def colours_beside_the_value(self, axes, row, column):
        top, left = self._at(axes, column + 0.1, row + 0.3)
        bottom, right = self._at(axes, column + 0.25, row + 0.7)
        return len(np.unique(self.image[top:bottom, left:right].reshape(-1, 3), axis=0))
