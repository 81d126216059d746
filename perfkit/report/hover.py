"""What the page tells about a cell under the pointer."""

from typing import Any

from perfkit._wording import counted
from perfkit.report.folder import Results
from perfkit.report.looks import name_of, spell, spell_interval
from perfkit.report.marks import mark_of
from perfkit.report.sheet import MEASURED, Entry
from perfkit.results import Cell


class Hovers:
    """Collects a tip for each tile. What tiles share, a cell's counts or a long note, is stored once."""

    def __init__(self, results: Results) -> None:
        self._known: dict[Cell, list[list[str]]] = {}
        for entry in results.entries.values():
            if entry.value is not None:
                label = "" if entry.source == MEASURED else entry.source
                row = [name_of(entry.metric), spell(entry.metric, entry.value), label]
                self._known.setdefault(entry.cell, []).append(row)
        self._cells: dict[Cell, int] = {}
        self._notes: dict[str, int] = {}
        self._tips: list[dict[str, Any]] = []

    def add(self, entry: Entry) -> int:
        """The number by which the page's script finds this entry's tip."""
        flags = [f"{flag}: {mark_of(flag).meaning}" for flag in entry.flags]
        self._tips.append(
            {
                "metric": name_of(entry.metric),
                "value": "no value" if entry.value is None else spell(entry.metric, entry.value),
                "basis": _basis(entry),
                "notes": [self._notes.setdefault(n, len(self._notes)) for n in (*flags, entry.note) if n],
                "cell": self._cells.setdefault(entry.cell, len(self._cells)),
            }
        )
        return len(self._tips) - 1

    def to_json(self) -> dict[str, Any]:
        cells = [
            {
                "title": f"{cell.algorithm}, k = {cell.k}, {counted(cell.jobs, 'job')}",
                "rows": self._known.get(cell, []),
            }
            for cell in self._cells
        ]
        return {"tips": self._tips, "cells": cells, "notes": list(self._notes)}


def _basis(entry: Entry) -> str:
    if entry.value is None:
        return ""
    source = entry.source if entry.source == MEASURED else f"{entry.source}, not measured"
    repeats = f", {counted(entry.repeats, 'repeat')}" if entry.repeats else ""
    interval = f"95 % interval {spell_interval(entry)}" if entry.interval else "No interval"
    return f"{interval}\n{source.capitalize()}{repeats}"
