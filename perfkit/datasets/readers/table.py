"""CSV, TSV and whitespace tables, a block of lines at a time.

`_Parser.parse_by_cell` defines what a block means. `_Parser.parse_with_pandas` is faster, and returns
None whenever pandas might read the block differently.
"""

import io
import math
import os
import re
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np

from perfkit._wording import counted
from perfkit.datasets.dataset import Points
from perfkit.datasets.options import ReadOptions
from perfkit.datasets.readers.cells import clean_cell, looks_numeric
from perfkit.datasets.readers.fields import WHITESPACE, TableRow, split_rows
from perfkit.datasets.readers.files import InputFile
from perfkit.datasets.readers.layout import TableLayout, detect_layout
from perfkit.datasets.readers.rows import GrowingRows, Loaded, complete_rows, listed
from perfkit.datasets.readers.summaries import note_of_sums, refuse_a_shape, refuse_a_total
from perfkit.datasets.readers.text import Block, FileHead, Line, blocks, is_comment
from perfkit.errors import PerfkitError

_IDENTIFIER = re.compile(r"(.*[_ ])?(id|index|label|class|target)|Unnamed: 0", re.I)
_COMMENT = re.compile(rb"\n\s*(?:[#%]|//)")
# Before 3.1, pandas keeps 17 digits and counts leading zeros among them, so it reads 1e-18 in full as 0.
_MANY_LEADING_ZEROS = re.compile(rb"0000(?<![0-9]0000)(?<![1-9][.]0000)[0-9]{11}")
_SHORTEST_BLOCK, _LONGEST_BLOCK = 1 << 19, 1 << 26
_MOST_THREADS = 4
_BYTES_WORTH_A_CALL = 1 << 21
_ROWS_WORTH_A_CALL = 4096  # pandas spends about as long on setting up a column as on 400 of its cells.


def read_table(file: InputFile, head: FileHead, options: ReadOptions) -> Loaded:
    """Read the numeric columns of a delimited table, parsing its blocks on several threads."""
    layout, expected_rows = detect_layout(head, options), head.estimated_rows(file)
    parser, rows = _Parser(layout, options), GrowingRows(expected_rows, len(layout.columns))
    parser.count_commented_rows(line for line in head.lines if line.number < layout.first_line)
    threads = min(len(os.sched_getaffinity(0)), _MOST_THREADS)
    size = _block_size(head, layout, expected_rows // threads)
    for block, values in _read_ahead(parser, blocks(file, options, size, layout.first_line), threads):
        rows.append(parser.parse_by_cell(block) if values is None else values)
    refuse_a_total(block, layout)
    points, notes = parser.numeric_columns(rows.finish())
    if options.header is None:
        refuse_a_shape(points, layout)
    notes += note_of_sums(points)
    return complete_rows(points, [*layout.notes, *notes], options.missing)


def _read_ahead(
    parser: "_Parser", to_read: Iterable[Block], threads: int
) -> Iterator[tuple[Block, Points | None]]:
    """Yield each block in order with what pandas made of it. Threads help, as pandas releases the GIL."""
    with ThreadPoolExecutor(threads) as pool:
        pending: deque[tuple[Block, Future[Points | None]]] = deque()
        for block in to_read:
            pending.append((block, pool.submit(parser.parse_with_pandas, block)))
            if len(pending) > threads:
                oldest, values = pending.popleft()
                yield oldest, values.result()
        yield from ((block, values.result()) for block, values in pending)


def _block_size(head: FileHead, layout: TableLayout, expected_rows: int) -> int:
    """Choose enough bytes to be worth a call to pandas, but parse in at most 1.5 times the array's memory."""
    line = len(head.lines[-1].text)
    parsing_bytes_per_row = 4 * line + 32 * layout.width
    affordable_rows = expected_rows * 12 * len(layout.columns) // parsing_bytes_per_row
    worth_a_call = max(line * _ROWS_WORTH_A_CALL, _BYTES_WORTH_A_CALL)
    return min(max(min(worth_a_call, line * affordable_rows), _SHORTEST_BLOCK), _LONGEST_BLOCK)


class _Parser:
    def __init__(self, layout: TableLayout, options: ReadOptions) -> None:
        self._layout = layout
        self._columns_given = options.columns is not None
        self._texts: Counter[int] = Counter()
        self._first_text: dict[int, Line] = {}
        self._lines_without_numbers: list[int] = []
        self._commented_rows: list[int] = []
        # Looking for missing values slows pandas, so it starts at the first block that needs it.
        self._expects_gaps = layout.delimiter == WHITESPACE
        mark = re.escape(layout.delimiter)
        self._empty_or_footnote = re.compile(rf'^(?=.)(?:"[^"]*"|[^{mark}\n]*)[{mark}" \t]*$', re.M)

    def parse_with_pandas(self, block: Block) -> Points | None:
        data = block.data
        if b"\0" in data or (any(mark in data for mark in b"#%/") and _COMMENT.search(b"\n" + data)):
            return None
        gaps = self._expects_gaps  # It is read once, because another thread may set it.
        values = self._by_pandas(data, gaps)
        if values is None and not gaps:
            gaps = self._expects_gaps = True
            values = self._by_pandas(data, gaps)
        if values is None:
            return None
        no_numbers = gaps and np.isnan(values[np.isnan(values[:, 0])]).all(axis=1).any()
        return None if no_numbers and self._empty_or_footnote.search(block.text) else values

    def _by_pandas(self, data: bytes, gaps: bool) -> Points | None:
        import pandas as pd  # Workers and the other readers do without it.

        layout, spaced = self._layout, self._layout.delimiter == WHITESPACE
        version = [int(part) for part in pd.__version__.split(".")[:2]]
        loses_digits = version < [3, 1] and _MANY_LEADING_ZEROS.search(data)
        exactly: dict[str, Any] = {"float_precision": "round_trip"} if loses_digits else {}
        try:
            frame = pd.read_csv(
                io.BytesIO(data),
                sep=r"\s+" if spaced else layout.delimiter,
                header=None,
                decimal=layout.notation.decimal,
                na_filter=gaps,
                na_values=["", "?", "NA", "NaN", "nan"] if gaps else None,
                keep_default_na=False,
                skipinitialspace=b'"' in data,
                encoding_errors="replace",
                low_memory=False,
                # Text cells are cut to a byte to save time. usecols would hide rows that are too long.
                dtype=dict.fromkeys(layout.text_columns, "S1")
                if layout.text_columns and not spaced
                else None,
                **exactly,
            )
        except (ValueError, OverflowError):
            return None
        if frame.shape[1] != layout.width:
            return None
        if spaced and frame[layout.width - 1].isna().any():  # A short row's cells may have shifted.
            return None
        wanted = frame if layout.columns == list(range(layout.width)) else frame[layout.columns]
        values: Points = wanted.to_numpy()
        return values if values.dtype.kind in "if" else None

    def count_commented_rows(self, lines: Iterable[Line]) -> None:
        """Remember rows with a label such as #1. They are skipped as comments, so the user must be told."""
        layout = self._layout
        for number, text in lines:
            if is_comment(text) and not text.lstrip()[1:2].isspace():
                cells = text.split(None if layout.delimiter == WHITESPACE else layout.delimiter)
                if len(cells) >= layout.width and looks_numeric(
                    clean_cell(cells[max(layout.columns)].strip('"'))
                ):
                    self._commented_rows.append(number)

    def parse_by_cell(self, block: Block) -> Points:
        self.count_commented_rows(block.lines())
        rows = (self._values(row) for row in split_rows(block.lines(), self._layout.delimiter))
        values = np.fromiter((value for row in rows for value in row), np.float64)
        return values.reshape(-1, len(self._layout.columns))

    def _values(self, row: TableRow) -> list[float]:
        """The numbers in a row. A footnote or a repeated header has none."""
        layout, cells = self._layout, row.cells
        lone_text = not any(cells[1:]) and layout.width > 1 and layout.notation.value(cells[0]) is None
        prose = (
            layout.delimiter == WHITESPACE
            and len(cells) != layout.width
            and not any(map(looks_numeric, cells))
        )
        header_again = cells == layout.names and not all(map(looks_numeric, cells))
        if lone_text or (prose and layout.width > 1) or header_again:
            self._lines_without_numbers.append(row.number)
            return []
        if any(cells[layout.width :]):
            raise PerfkitError(
                f"line {row.number} has {len(cells)} cells where the others have {layout.width}; "
                f"mend it or give --skip-lines {row.number}"
            )
        if len(cells) < layout.width:
            if layout.delimiter == WHITESPACE:  # There is no telling which cell is absent.
                return [math.nan] * len(layout.columns)
            cells = cells + [""] * (layout.width - len(cells))
        values = []
        for column in layout.columns:
            value = layout.notation.value(cells[column])
            if value is None:
                self._texts[column] += 1
                self._first_text.setdefault(column, Line(row.number, cells[column]))
            values.append(math.nan if value is None else value)
        return values

    def numeric_columns(self, points: Points) -> tuple[Points, list[str]]:
        """Settles the columns that the first lines left open, now that all have been seen."""
        layout = self._layout
        text, empty, keep, notes = dict(layout.text_columns), [], [], []
        for place, column in enumerate(layout.columns):
            values = points[:, place]
            if column in self._first_text:
                if self._columns_given or np.count_nonzero(~np.isnan(values)) >= self._texts[column]:
                    raise self._text_among_numbers(column)
                text[column] = self._first_text[column].text
            elif not self._columns_given and np.isnan(values[:1]).all() and np.isnan(values).all():
                empty.append(column)
            elif not self._columns_given and column == 0 and self._is_row_number(values):
                notes.append(
                    "dropped column 1, which has no name and numbers the rows (--columns 1.. keeps it)"
                )
            else:
                keep.append(place)
        if text:
            examples = [
                f"{layout.label(column)} as in {cell[:20]!r}" for column, cell in sorted(text.items())
            ]
            notes.append(f"dropped {counted(len(text), 'text column')}: {listed(examples, 4)}")
        # A delimiter at the end of every line makes an empty last column, which needs no note.
        last_kept = layout.columns[keep[-1]] if keep else 0
        if empty := [column for column in empty if column < last_kept or any(layout.names[column:])]:
            notes.append(
                f"dropped {counted(len(empty), 'empty column')}: {listed([*map(layout.label, empty)])}"
            )
        if lines := self._lines_without_numbers:
            notes.append(
                f"skipped {counted(len(lines), 'line')} of text below the start, from line {lines[0]}"
            )
        if lines := self._commented_rows:
            notes.append(f"skipped {counted(len(lines), 'row')} marked as comments, from line {lines[0]}")
        notes += self._doubtful_columns([layout.columns[place] for place in keep])
        return (points if len(keep) == points.shape[1] else points.take(keep, axis=1)), notes

    def _is_row_number(self, values: Points) -> bool:
        """The index that pandas and R write: unnamed, and whole numbers that never repeat."""
        if self._layout.names[:1] != [""] or len(self._layout.columns) < 2:
            return False
        return bool((values == np.floor(values)).all()) and len(np.unique(values)) == len(values)

    def _doubtful_columns(self, columns: list[int]) -> list[str]:
        names = dict(enumerate(self._layout.names))
        doubtful = [self._layout.label(at) for at in columns if _IDENTIFIER.fullmatch(names.get(at, ""))]
        if self._columns_given or not doubtful:
            return []
        return [f"column {listed(doubtful)} counts as a coordinate; --columns can leave it out"]

    def _text_among_numbers(self, column: int) -> PerfkitError:
        number, cell = self._first_text[column]
        where = f"line {number}, column {self._layout.label(column)}"
        if looks_numeric(cell):
            return PerfkitError(
                f"{where}: {cell!r} is not written like the numbers above it; give --decimal point or "
                f"--decimal comma, or --skip-lines {number}"
            )
        return PerfkitError(
            f"{where}: {cell[:40]!r} is not a number; name it in --missing to drop such rows, "
            f"give --skip-lines {number}, or leave the column out of --columns"
        )
