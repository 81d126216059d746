"""Parquet and Feather files, which need the optional package pyarrow."""

from importlib import import_module
from json import JSONDecodeError
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from perfkit.datasets.options import ReadOptions
from perfkit.datasets.readers.columns import numbers_in, read_columns
from perfkit.datasets.readers.files import InputFile
from perfkit.datasets.readers.rows import Loaded, chosen_columns, column_label, require_memory
from perfkit.errors import PerfkitError

ARROW_FORMATS = {b"PAR1\x15": "Parquet", b"ARROW1\0\0": "Feather"}


def read_arrow(file: InputFile, format_name: str, options: ReadOptions) -> Loaded:
    """Read the columns that hold numbers, or lists of numbers of one length. pandas' index is left out."""
    try:
        pyarrow = import_module("pyarrow")
    except ImportError:
        raise PerfkitError(
            f"is a {format_name} file, which needs pyarrow; run `pip install pyarrow`"
        ) from None
    file.require_expansion_limit(file.size)
    with file.open() as stream:
        try:
            schema, table = (_parquet if format_name == "Parquet" else _feather)(stream, options)
            names, index = schema.names, (schema.pandas_metadata or {}).get("index_columns", [])
        except (pyarrow.ArrowException, OSError, UnicodeError, JSONDecodeError) as error:
            raise EOFError(f"{format_name}: {' '.join(str(error).split())[:100]}") from None

    def numbers_of(at: int) -> NDArray[Any] | None:
        column = table.column(at if table.num_columns == len(names) else names[at])
        if column.null_count == len(column) > 0:
            return None
        if pyarrow.types.is_integer(column.type) or pyarrow.types.is_floating(column.type):
            return np.asarray(column.to_pandas())
        if pyarrow.types.is_decimal(column.type) or "list" in str(column.type).partition("<")[0]:
            return numbers_in(column.to_pandas().tolist(), column_label(at, names))
        return None

    return read_columns(
        names, numbers_of, options, [at for at, name in enumerate(names) if name not in index]
    )


def _parquet(stream: IO[bytes], options: ReadOptions) -> tuple[Any, Any]:
    parquet = import_module("pyarrow.parquet").ParquetFile(stream)
    names, about = parquet.schema_arrow.names, parquet.metadata
    wanted = {names[at] for at in chosen_columns(options.columns, len(names), names)}
    groups = map(about.row_group, range(about.num_row_groups))
    chunks = (group.column(at) for group in groups for at in range(group.num_columns))
    values = sum(
        chunk.num_values
        for chunk in chunks
        if {chunk.path_in_schema, chunk.path_in_schema.split(".")[0]} & wanted
    )
    require_memory(about.num_rows, 2 * values // max(1, about.num_rows))  # Once in the table, once as points.
    return parquet.schema_arrow, parquet.read(sorted(wanted, key=names.index) if options.columns else None)


def _feather(stream: IO[bytes], options: ReadOptions) -> tuple[Any, Any]:
    feather = import_module("pyarrow.ipc").open_file(stream)
    if feather.num_record_batches:
        first = feather.get_batch(0)
        require_memory(
            first.num_rows * feather.num_record_batches, first.nbytes // max(1, 8 * first.num_rows)
        )
    return feather.schema, feather.read_all()
