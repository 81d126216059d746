"""Rows that describe a table and would pass for points: its shape above it, and its totals below."""

import re

import numpy as np

from perfkit.datasets.dataset import Points
from perfkit.datasets.readers.cells import looks_numeric
from perfkit.datasets.readers.fields import split
from perfkit.datasets.readers.header import header_or_point
from perfkit.datasets.readers.layout import TableLayout
from perfkit.datasets.readers.text import Block, is_comment
from perfkit.errors import PerfkitError

_TOTALS = re.compile(r"(grand )?totals?:?|sum:?|average:?|mean:?", re.I)
_MOST_FOOTNOTES = 20
_FEWEST_SUMMED = 3  # One small whole number is often the sum of two others.


def refuse_a_shape(points: Points, layout: TableLayout) -> None:
    """Refuse a first row that may be the table's shape, `n 2`. At other widths it is skipped as a title."""
    if not layout.names and len(points) > 2 and points[0].tolist() == [len(points) - 1, 2]:
        raise header_or_point(layout.first_line, "gives the shape of the rows below it")


def refuse_a_total(last_block: Block, layout: TableLayout) -> None:
    """Refuse a last row that is labelled as a total, unless a row above it has the same label."""
    lines = last_block.text.rstrip(f"\n {layout.delimiter}").rsplit("\n", _MOST_FOOTNOTES + 1)
    for at in range(len(lines) - 1, -1, -1)[:_MOST_FOOTNOTES] if layout.text_columns else ():
        cells = dict(enumerate([] if is_comment(lines[at]) else split(lines[at], layout.delimiter)))
        if not any(looks_numeric(cells.get(column, "")) for column in layout.columns):
            continue
        for label in filter(_TOTALS.fullmatch, (cells.get(column, "") for column in layout.text_columns)):
            if not any(label in above for above in lines[:at]):
                number = last_block.first_line + sum(above.count("\n") + 1 for above in lines[:at])
                raise PerfkitError(
                    f"line {number} is labelled {label!r}, so it may be a total; "
                    f"give --skip-lines {number}, or --columns to keep it"
                )
        return


def note_of_sums(points: Points) -> list[str]:
    """Warn if the last row is the sum of the others. This finds totals that have no English label."""
    if len(points) <= _FEWEST_SUMMED or not np.nan_to_num(points[-1]).any():
        return []
    filled = (column for column in points.T if not np.isnan(column).all())
    with np.errstate(all="ignore"):
        is_sum = all(np.isclose(column[-1], np.nansum(column[:-1]), rtol=1e-9, atol=0) for column in filled)
    if is_sum:
        return ["the last row is the sum of the others, and counts as a point; --skip-lines can leave it out"]
    return []
