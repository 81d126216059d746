"""Lay a Sheet out as a figure: title, a band per metric, a key to the marks, and the caption."""

import itertools

from matplotlib.figure import Figure

from perfkit._wording import counted
from perfkit.report.canvas import NUMERAL_SIZE, Canvas, line_height
from perfkit.report.marks import HATCHED, mark_of
from perfkit.report.panel import (
    Box,
    draw_colour_bar,
    draw_flag,
    draw_heatmap,
    draw_intervals,
    interval_limits,
)
from perfkit.report.sheet import MEASURED, Band, Gap, Sheet, letter, sentence
from perfkit.report.style import ALERT, BLANK, INK, MUTED, RULE, styled
from perfkit.report.text import width_of, wrap

# Type sizes in points.
_TITLE, _COLUMN, _HEADING, _BODY, _SMALL = 11.0, 9.0, 8.0, 7.0, NUMERAL_SIZE
# Lengths in inches.
_MARGIN = 0.12
_PADDING = 0.06
_PANEL_GAP = 0.12
_NARROWEST_GUTTER = 0.4
_NARROWEST_GRID = 4.2  # Leaves the caption a readable measure under a single column.
_NARROWEST_PANEL = 1.7
_COLOUR_BAR_ROOM = 0.68
_CELL_HEIGHT = 0.15
_TALLEST_CELL = 0.3
_LOWEST_PANEL = 0.48  # Leaves the colour bar room for three ticks.
_INTERVALS_HEIGHT = 1.0

_MOST_NAME_LINES = 3
_MOST_REASON_LINES = 6


@styled()
def draw_sheet(sheet: Sheet, intervals: bool = False) -> Figure:
    """`intervals` adds a plot of each band's last row with its intervals."""
    return _Layout(sheet).draw(intervals)


def _at_most(lines: list[str], most: int) -> list[str]:
    """Keep the start and the end: commands often differ in their last words, and reasons end in the fix."""
    return lines if len(lines) <= most else [*lines[: most - 2], f"{lines[most - 2][:-2]}…", lines[-1]]


class _Layout:
    def __init__(self, sheet: Sheet) -> None:
        self.sheet = sheet
        cell = max(width_of(label, _SMALL) for label in sheet.labels) + 0.055
        columns = len(sheet.algorithms)
        self.panel = max(cell * len(sheet.ks), _NARROWEST_PANEL, _NARROWEST_GRID / columns)
        self.grid = columns * self.panel + (columns - 1) * _PANEL_GAP
        names = [width_of(str(line), _SMALL) + _PADDING for band in sheet.bands for line in band.lines]
        self.left = _MARGIN + max([_NARROWEST_GUTTER, *names])
        self.lefts = [self.left + column * (self.panel + _PANEL_GAP) for column in range(columns)]
        self.canvas = Canvas(self.left + self.grid + _COLOUR_BAR_ROOM)
        self.measure = self.canvas.width - 2 * _MARGIN
        self.letters = map(letter, itertools.count())
        self.footnotes: list[str] = []
        self.y = _MARGIN

    def draw(self, intervals: bool) -> Figure:
        self._paragraph(self.sheet.title, _TITLE, bold=True)
        for warning in self.sheet.warnings:
            self._paragraph(warning, _BODY, ALERT)
        self._column_names()
        for band in self.sheet.bands:
            self._band(band)
            if intervals and band.lines and band.lines[-1] != 1:
                self._intervals(band)
        self._key()
        self._rule(_MARGIN, self.measure, RULE)
        self.y += _PADDING
        for paragraph in [*self.sheet.caption, *dict.fromkeys(self.footnotes)]:
            self._paragraph(paragraph, _BODY)
        return self.canvas.close(self.y + _MARGIN - 0.03)

    def _paragraph(self, text: str, size: float, colour: str = INK, bold: bool = False) -> None:
        lines = wrap(text, self.measure, size, bold)
        weight = "bold" if bold else "normal"
        self.y = self.canvas.lines(_MARGIN, self.y, lines, size, color=colour, weight=weight) + 0.03

    def _rule(self, left: float, width: float, colour: str) -> None:
        self.canvas.box(left, self.y, width, 0.008, colour)

    def _column_names(self) -> None:
        names = self.sheet.algorithms
        size = _COLUMN if max(width_of(name, _COLUMN, True) for name in names) <= self.panel else _BODY
        wrapped = [wrap(name, self.panel, size, bold=True) for name in names]
        self.y += 0.08 + min(max(map(len, wrapped)), _MOST_NAME_LINES) * line_height(size)
        for column, (left, lines) in enumerate(zip(self.lefts, wrapped, strict=True)):
            shown = _at_most(lines, _MOST_NAME_LINES)
            if shown != lines:
                self.footnotes.append(f"Column {column + 1} in full: {names[column]}")
            top = self.y - 0.03 - len(shown) * line_height(size)
            self.canvas.lines(left + self.panel / 2, top, shown, size, ha="center", weight="bold")
            self._rule(left, self.panel, INK)
        self.y += 0.03

    def _heading(self, title: str) -> None:
        self.canvas.text(_MARGIN, self.y + 0.11, f"({next(self.letters)})", _HEADING, weight="bold")
        self.canvas.text(self.left, self.y + 0.11, title, _HEADING, weight="bold")
        self.y += 0.2

    def _band(self, band: Band) -> None:
        self._heading(band.look.title)
        if width_of(band.look.title, _HEADING, True) + width_of("estimated", _SMALL, True) > self.panel - 0.1:
            self.y += line_height(_SMALL)
        for left, panel in zip(self.lefts, band.panels, strict=True):
            style = {"color": MUTED} if panel.source == MEASURED else {"color": ALERT, "weight": "bold"}
            self.canvas.text(left + self.panel, self.y - 0.082, panel.source, _SMALL, ha="right", **style)
        if band.lines:
            self._panels(band)
        if band.gap:
            self._gap(band.gap)
        if band.lines:
            self._k_labels()
        self.y += 0.05

    def _reason(self, text: str, width: float) -> list[str]:
        return _at_most(wrap(text, width - 2 * _PADDING, _SMALL), _MOST_REASON_LINES)

    def _blank(self, left: float, width: float, height: float, lines: list[str]) -> None:
        self.canvas.box(left, self.y, width, height, BLANK)
        top = self.y + (height - len(lines) * line_height(_SMALL)) / 2
        self.canvas.lines(left + width / 2, top, lines, _SMALL, ha="center", color=MUTED)

    def _panels(self, band: Band) -> None:
        reasons = {p.algorithm: self._reason(p.why_blank, self.panel) for p in band.panels if not p.source}
        rows = len(band.lines)
        height = max(
            rows * _CELL_HEIGHT,
            min(_LOWEST_PANEL, rows * _TALLEST_CELL),
            *(len(lines) * line_height(_SMALL) + _PADDING for lines in reasons.values()),
        )
        for left, panel in zip(self.lefts, band.panels, strict=True):
            if not panel.source:
                self._blank(left, self.panel, height, reasons[panel.algorithm])
                continue
            draw_heatmap(self.canvas, Box(left, self.y, self.panel, height), panel, band.look.scale)
            if panel.why_blank:
                lines = _at_most(wrap(sentence(panel.why_blank), self.measure, _BODY), _MOST_NAME_LINES)
                self.footnotes.append(f"Cells with a dash: {' '.join(lines)}")
        for row, line in enumerate(band.lines):
            self._line_label(self.y + (row + 0.5) * height / rows, str(line))
        if self.sheet.by_jobs:
            self.canvas.text(
                _MARGIN + 0.07,
                self.y + height / 2 - 0.035,
                "jobs",
                _BODY,
                rotation=90,
                ha="center",
                va="center",
            )
        draw_colour_bar(self.canvas, Box(self.left + self.grid + 0.1, self.y, 0.09, height), band.look)
        self.y += height

    def _line_label(self, middle: float, label: str) -> None:
        self.canvas.text(self.left - 0.045, middle, label, _SMALL, ha="right", color=MUTED)

    def _gap(self, gap: Gap) -> None:
        fits = width_of(gap.label, _SMALL) < self.left - _MARGIN - _PADDING
        lines = self._reason(gap.reason if fits else f"{gap.label} jobs: {gap.reason}", self.grid)
        height = len(lines) * line_height(_SMALL) + (0.04 if gap.label else 0.2)
        self.y += 0.015
        self._blank(self.left, self.grid, height, lines)
        if fits:
            self._line_label(self.y + height / 2, gap.label)
        self.y += height

    def _k_labels(self) -> None:
        middle, cell = self.y + 0.085, self.panel / len(self.sheet.ks)
        self.canvas.numeral((self.left - 0.045, middle), "k", INK, align=1, italic=True)
        for left in self.lefts:
            for index, k in enumerate(self.sheet.ks):
                self.canvas.numeral((left + (index + 0.5) * cell, middle), str(k), MUTED)
        self.y += 0.15

    def _intervals(self, band: Band) -> None:
        rows = [panel.rows[-1] for panel in band.panels]
        tiles = [tile for row in rows for tile in row]
        shared = " (oversubscribed)" if any(HATCHED in tile.entry.flags for tile in tiles) else ""
        told = ", with 95 % intervals" if any(tile.entry.interval for tile in tiles) else ""
        self._heading(f"At {counted(int(band.lines[-1]), 'job')}{shared}{told}")
        for left, row in zip(self.lefts, rows, strict=True):
            box = Box(left, self.y, self.panel, _INTERVALS_HEIGHT)
            draw_intervals(self.canvas, box, row, interval_limits(tiles), labelled=left == self.left)
        self.y += _INTERVALS_HEIGHT
        self._k_labels()
        self.y += 0.05

    def _key(self) -> None:
        width, height, x = 0.24, 0.125, self.left
        for flag in self.sheet.flags:
            text = f"{flag}: {mark_of(flag).meaning}"
            room = width + 0.05 + width_of(text, _SMALL)
            if x > self.left and x + room > self.canvas.width - _MARGIN:
                x, self.y = self.left, self.y + height + 0.04
            self.canvas.box(x, self.y, width, height, "#dfe3ea")
            draw_flag(self.canvas, Box(x, self.y, width, height), flag, INK)
            self.canvas.text(x + width + 0.05, self.y + height / 2, text, _SMALL, color=MUTED)
            x += room + 0.2
        self.y += height + 0.08 if self.sheet.flags else 0.02
