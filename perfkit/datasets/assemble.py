"""From a data set's original files to its points: find the parts, read them, merge them."""

import hashlib
from collections.abc import Iterable
from fnmatch import fnmatchcase
from pathlib import Path, PurePath

import numpy as np

from perfkit._wording import counted
from perfkit.datasets.catalogue import PARTIAL_SUFFIX, CatalogueEntry
from perfkit.datasets.dataset import Dataset, Points, Say, shape_text
from perfkit.datasets.options import ReadOptions
from perfkit.datasets.readers import read_points
from perfkit.datasets.readers.arrays import read_records
from perfkit.datasets.readers.files import InputFile, archive_members, reading, without_compression_suffix
from perfkit.datasets.readers.layout import detect_layout
from perfkit.datasets.readers.libsvm import read_webscope
from perfkit.datasets.readers.rows import Loaded, chosen_columns, listed, require_memory
from perfkit.datasets.readers.table import read_table
from perfkit.datasets.readers.text import first_lines
from perfkit.errors import PerfkitError

_WHOLE_SHARE = 0.99  # A copy with less than this share of the paper's rows is named NAME-partial.


def find_parts(
    entry: CatalogueEntry, files: Iterable[Path], archives: Iterable[Path]
) -> dict[str, InputFile]:
    """Find the data set's original files among these files, or inside these archives."""
    candidates = [InputFile.of_file(path) for path in files]
    for archive in map(InputFile.of_file, archives):
        with reading(archive):
            candidates += archive_members(archive) or []
    found = {}
    for part in entry.parts:
        matching = [file for file in candidates if fnmatchcase(_base_name(file).lower(), part.lower())]
        if matching:
            found[part] = min(matching, key=lambda file: len(PurePath(file.name).parts))
    return found


def assemble(entry: CatalogueEntry, parts: dict[str, InputFile], say: Say) -> Dataset:
    """Read and merge a data set's original files, and note how the result differs from the paper's."""
    rows, columns = entry.shape
    require_memory(rows * len(parts) // len(entry.parts), columns)
    pieces, notes, dropped = [], [], 0
    for file in parts.values():
        say(f"{entry.name}: reading {PurePath(file.name).name}")
        loaded = _read_part(entry, file)
        points = _without_sentinels(entry, loaded.points)
        dropped += loaded.dropped_rows + len(loaded.points) - len(points)
        pieces.append(points)
        with reading(file):
            if not _matches_checksum(entry, file):
                notes.append(f"{_base_name(file)} does not match the checksum of the published file")
    merged = pieces[0] if len(pieces) == 1 else np.concatenate(pieces)
    if not len(merged):
        raise PerfkitError(f"every row of {entry.name}'s files has a missing value; get the published files")
    if dropped:
        notes.append(f"dropped {counted(dropped, 'row')} with missing values")
    absent = [part for part in entry.parts if part not in parts]
    if len(merged) != rows or absent:
        lacking = f", as it lacks {listed(absent)}" if absent else ""
        notes.append(f"is {shape_text(merged.shape)} where the paper has {shape_text(entry.shape)}{lacking}")
    name = entry.name + (PARTIAL_SUFFIX if absent or len(merged) < _WHOLE_SHARE * rows else "")
    return Dataset(name, merged, tuple(f"{name}: {note}" for note in notes))


def _base_name(file: InputFile) -> str:
    return without_compression_suffix(PurePath(file.name).name)


def _read_part(entry: CatalogueEntry, file: InputFile) -> Loaded:
    options = ReadOptions(columns=entry.columns, decimal="point", skip_lines=entry.skip_lines)
    if entry.format == "array":
        loaded = read_points(file, ReadOptions())
        with reading(file):
            _require_width(entry, loaded.points.shape[1])
        kept = chosen_columns(entry.columns, entry.width)
        return (
            loaded if len(kept) == entry.width else loaded._replace(points=loaded.points.take(kept, axis=1))
        )
    with reading(file):
        if entry.format == "records":
            return read_records(file, entry.width, options)
        if entry.format == "webscope":
            return read_webscope(file)
        head = first_lines(file, options)
        _require_width(entry, detect_layout(head, ReadOptions(decimal="point")).width)
        return read_table(file, head, options)


def _require_width(entry: CatalogueEntry, width: int) -> None:
    if width != entry.width:
        raise PerfkitError(
            f"has {counted(width, 'column')} where {entry.name}'s files have {entry.width}; "
            "give the published file, or use this one by its path as a data set of its own"
        )


def _without_sentinels(entry: CatalogueEntry, points: Points) -> Points:
    kept = chosen_columns(entry.columns, entry.width)
    for value, columns in entry.sentinels.items():
        places = [kept.index(column) for column in chosen_columns(columns, entry.width)]
        points = points[np.all(points[:, places] != float(value), axis=1)]
    return points


def _matches_checksum(entry: CatalogueEntry, file: InputFile) -> bool:
    """Compare the decompressed content with its published checksum. A file without one passes."""
    if _base_name(file) not in entry.checksums:
        return True
    algorithm, _, expected = entry.checksums[_base_name(file)].partition(":")
    digest = hashlib.new(algorithm, usedforsecurity=False)
    with file.open() as stream:
        while chunk := stream.read(1 << 20):
            digest.update(chunk)
    return digest.hexdigest() == expected
