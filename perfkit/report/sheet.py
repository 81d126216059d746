"""What a grid of heatmaps shows, apart from how it is drawn. The figures and the page both draw a Sheet.

A sheet has a band per metric, a band a panel per algorithm, and a panel a tile per job count and k.
"""

import re
import string
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from perfkit.report.numbers import span
from perfkit.report.scale import Scale
from perfkit.report.style import BLANK, MUTED
from perfkit.results import Cell

MEASURED = "measured"
NO_VALUE = "\N{EN DASH}"
Line = int | str
"""What runs down a panel: a job count, or a data set in the speed-up study."""


@dataclass(frozen=True)
class Entry:
    """A row of the summary."""

    dataset: str
    algorithm: str
    k: int
    jobs: int
    metric: str
    value: float | None = None
    ci_low: float | None = None
    ci_high: float | None = None
    source: str = "unavailable"
    note: str = ""
    flags: tuple[str, ...] = ()
    repeats: int | None = None

    @property
    def cell(self) -> Cell:
        return Cell(self.dataset, self.algorithm, self.k, self.jobs)

    @property
    def interval(self) -> tuple[float, float] | None:
        return None if self.ci_low is None or self.ci_high is None else (self.ci_low, self.ci_high)


@dataclass(frozen=True)
class Tile:
    entry: Entry
    label: str = NO_VALUE
    shade: float | None = None
    """The value whose colour it takes."""
    fill: str = BLANK
    ink: str = MUTED


@dataclass(frozen=True)
class Panel:
    algorithm: str
    rows: list[list[Tile]]

    @property
    def tiles(self) -> list[Tile]:
        return [tile for row in self.rows for tile in row]

    @property
    def source(self) -> str:
        """Empty when the panel has no values."""
        return " and ".join(sorted({t.entry.source for t in self.tiles if t.entry.value is not None}))

    @property
    def why_blank(self) -> str:
        return why_missing(tile.entry for tile in self.tiles)


@dataclass(frozen=True)
class Gap:
    """The last job counts of a band, when none of them has a value: one strip with the reason."""

    label: str
    reason: str


@dataclass(frozen=True)
class Look:
    """How one metric is shown."""

    title: str
    scale: Scale
    label: Callable[[float], str]
    tick: Callable[[float], str]
    is_real: Callable[[Entry], bool] | None = None
    """On a diverging scale, whether a tile differs from 1 by more than noise. Those that don't stay pale."""

    def tile(self, entry: Entry) -> Tile:
        if entry.value is None:
            return Tile(entry)
        if self.is_real and not self.is_real(entry):
            return Tile(entry, self.label(entry.value), 1.0, self.scale.paint(1.0)[0], MUTED)
        shade = min(max(entry.value, self.scale.low), self.scale.high)
        return Tile(entry, self.label(entry.value), shade, *self.scale.paint(shade))


@dataclass(frozen=True)
class Band:
    look: Look
    lines: list[Line]
    panels: list[Panel]
    gap: Gap | None


@dataclass(frozen=True)
class Sheet:
    title: str
    algorithms: Sequence[str]
    ks: Sequence[int]
    bands: list[Band]
    caption: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def tiles(self) -> Iterator[Tile]:
        return (tile for band in self.bands for panel in band.panels for tile in panel.tiles)

    @property
    def labels(self) -> set[str]:
        """All that must fit the width of a cell."""
        return {tile.label for tile in self.tiles()} | set(map(str, self.ks))

    @property
    def by_jobs(self) -> bool:
        return all(isinstance(line, int) for band in self.bands for line in band.lines)

    @property
    def letters(self) -> list[str]:
        return [letter(index) for index in range(len(self.bands))]

    @property
    def flags(self) -> list[str]:
        shown = (tile.entry for tile in self.tiles() if tile.entry.value is not None)
        return sorted({flag for entry in shown for flag in entry.flags})


def letter(index: int) -> str:
    """What the caption calls a band: a to z, then aa to zz."""
    return string.ascii_lowercase[index % 26] * (1 + index // 26)


def distinct(notes: Iterable[str]) -> list[str]:
    """Notes in order. Of those that differ only in their numbers or a closing aside, the first stands."""
    kinds: dict[str, str] = {}
    for note in filter(None, notes):
        kinds.setdefault(re.sub(r"\b\d+(\.\d+)?\b| \([^()]*\)$", "", note), note)
    return list(kinds.values())


def sentence(text: str) -> str:
    text = " ".join(text.split())
    return text if text.endswith((".", "?", "!")) or not text else f"{text}."


def why_missing(entries: Iterable[Entry]) -> str:
    reasons = distinct(entry.note for entry in entries if entry.value is None)
    return " ".join(map(sentence, reasons)) if len(reasons) > 1 else "".join(reasons)


def make_band(look: Look, entries: Mapping[tuple[str, Line, int], Entry]) -> Band:
    """Lay out entries, keyed by algorithm, line and k, in the order in which their keys first appear."""
    algorithms = list(dict.fromkeys(algorithm for algorithm, _, _ in entries))
    lines = list(dict.fromkeys(line for _, line, _ in entries))
    ks = list(dict.fromkeys(k for _, _, k in entries))
    filled = {line for (_, line, _), entry in entries.items() if entry.value is not None}
    end = max((index + 1 for index, line in enumerate(lines) if line in filled), default=0)
    if filled and not isinstance(lines[0], int):
        end = len(lines)  # Names do not fold into a range.
    kept, dropped = lines[:end], lines[end:]

    gap = None
    if dropped:
        label = span([line for line in dropped if isinstance(line, int)]) if kept else ""
        why = why_missing(entry for (_, line, _), entry in entries.items() if line in dropped)
        gap = Gap(label, why)
    panels = [
        Panel(algorithm, [[look.tile(entries[algorithm, line, k]) for k in ks] for line in kept])
        for algorithm in algorithms
    ]
    return Band(look, kept, panels, gap)
