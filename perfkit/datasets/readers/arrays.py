"""Binary arrays: .npy, IDX (MNIST) and fixed-length byte records (CIFAR)."""

import math
import tokenize
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from perfkit.datasets.dataset import Points, shape_text
from perfkit.datasets.options import ReadOptions
from perfkit.datasets.readers.columns import read_columns
from perfkit.datasets.readers.files import InputFile
from perfkit.datasets.readers.rows import Loaded, chosen_columns, finished, require_memory
from perfkit.errors import PerfkitError

NPY_MAGIC = b"\x93NUMPY"
_IDX_TYPES = {0x08: "u1", 0x09: "i1", 0x0B: ">i2", 0x0C: ">i4", 0x0D: ">f4", 0x0E: ">f8"}
_REAL_KINDS = "biuf"
_BLOCK_BYTES = 1 << 20


def read_npy(file: InputFile, options: ReadOptions) -> Loaded:
    """Read a .npy file in blocks, so that converting it to float64 needs no second copy."""
    with file.open() as stream:
        try:
            first_version = npy.read_magic(stream) == (1, 0)
            read_header = npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0
            shape, fortran_order, dtype = read_header(stream)
        except (ValueError, SyntaxError, TypeError, tokenize.TokenError):
            raise PerfkitError("has a damaged .npy header; save it again") from None
        if dtype.hasobject:
            raise PerfkitError("holds pickled objects, which are never opened; save it with dtype=float")
        if dtype.names and len(shape) == 1:
            records = read_fields(stream, shape[0], dtype)
            _require_end(stream)
            return _real_fields(records, options)
        if dtype.kind not in _REAL_KINDS:
            raise PerfkitError(f"holds {dtype} values; save real numbers")
        return _read_array(stream, shape, dtype, options, fortran_order)


def is_idx(start: bytes) -> bool:
    """Whether a file that starts with these bytes is in IDX, the format of MNIST."""
    return len(start) > 3 and start[:2] == b"\0\0" and start[2] in _IDX_TYPES and start[3] > 0


def read_idx(file: InputFile, options: ReadOptions) -> Loaded:
    """Read an IDX file, with each item flattened into one point."""
    with file.open() as stream:
        _, _, kind, dimensions = stream.read(4)
        shape = tuple(np.frombuffer(_exactly(stream, 4 * dimensions), ">u4").tolist())
        return _read_array(stream, shape, np.dtype(_IDX_TYPES[kind]), options)


def read_records(file: InputFile, length: int, options: ReadOptions) -> Loaded:
    """Read a file that has no header and `length` unsigned bytes for each point."""
    with file.open() as stream:
        rows = math.ceil(stream.seek(0, 2) / length)
        stream.seek(0)
        return _read_array(stream, (rows, length), np.dtype("u1"), options)


def _read_array(
    stream: IO[bytes],
    shape: tuple[int, ...],
    dtype: np.dtype[Any],
    options: ReadOptions,
    fortran: bool = False,
) -> Loaded:
    if not shape or min(shape) < 1:
        raise PerfkitError(f"holds an array of shape {shape}; save one with a row per point")
    rows, width = shape[0], math.prod(shape[1:])
    require_memory(rows if options.columns is None else 1, width)
    columns = chosen_columns(options.columns, width)
    require_memory(rows, len(columns))
    points = np.empty((rows, len(columns)))
    if fortran:
        _fill_by_column(points, stream, shape, dtype, columns)
    else:
        step = max(1, _BLOCK_BYTES // (width * dtype.itemsize))
        for start in range(0, rows, step):
            part = points[start : start + step]
            block = np.frombuffer(_exactly(stream, len(part) * width * dtype.itemsize), dtype)
            part[:] = block.reshape(-1, width)[:, slice(None) if options.columns is None else columns]
    _require_end(stream)
    notes = [f"each {shape_text(shape[1:])} item is one point"] if len(shape) > 2 else []
    return finished(points, columns, (), notes, options)


def _fill_by_column(
    points: Points, stream: IO[bytes], shape: tuple[int, ...], dtype: np.dtype[Any], columns: list[int]
) -> None:
    place = {column: index for index, column in enumerate(columns)}
    for column in np.arange(math.prod(shape[1:])).reshape(shape[1:]).ravel(order="F").tolist():
        values = _exactly(stream, shape[0] * dtype.itemsize)
        if column in place:
            points[:, place[column]] = np.frombuffer(values, dtype)


def read_fields(stream: IO[bytes], rows: int, dtype: np.dtype[Any]) -> NDArray[Any]:
    """Read a structured array, whose fields are named columns."""
    require_memory(rows, len(dtype.names or ()) + math.ceil(dtype.itemsize / 8))
    return np.frombuffer(_exactly(stream, rows * dtype.itemsize), dtype)


def _real_fields(records: NDArray[Any], options: ReadOptions) -> Loaded:
    names = records.dtype.names or ()

    def numbers(column: int) -> NDArray[Any] | None:
        return records[names[column]] if records.dtype[column].kind in _REAL_KINDS else None

    return read_columns(names, numbers, options)


def _exactly(stream: IO[bytes], size: int) -> bytes:
    data = stream.read(size)
    if len(data) < size:
        raise EOFError("it ends inside the array")
    return data


def _require_end(stream: IO[bytes]) -> None:
    """Reading to the end also makes gzip and zip verify their checksums."""
    if stream.read(1):
        raise PerfkitError("goes on after its array ends; save one array per file")
