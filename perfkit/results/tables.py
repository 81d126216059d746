"""The samples and the summary as CSV files and as DataFrames."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from perfkit.results.columns import SUMMARY_COLUMNS, sample_columns
from perfkit.results.derived import read_derived
from perfkit.results.files import Folder, replace_file
from perfkit.results.run import read_run
from perfkit.results.summary import summarise, summary_rows

if TYPE_CHECKING:
    import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_DTYPES = {
    **dict.fromkeys(("dataset", "algorithm", "cpu_model", "metric", "source", "note", "flags"), None),
    **dict.fromkeys(("k", "jobs", "repeat", "repeats", "job", "pass", "cpu"), "int64"),
    "seed": "uint64",
    **dict.fromkeys(("oversubscribed", "significant"), "bool"),
}


def rebuild(folder: Folder) -> None:
    """Write samples.csv and summary.csv afresh, from one reading of the journals."""
    run = read_run(folder)
    samples = run.samples
    summary = summary_rows(run, read_derived(folder))
    replace_file(Path(folder) / "samples.csv", csv_text(sample_columns(samples), samples))
    replace_file(Path(folder) / "summary.csv", csv_text(SUMMARY_COLUMNS, summary))


def load_results(folder: Folder) -> "pd.DataFrame":
    """A row per job's run in one pass, as in samples.csv; a count that was not taken is NaN.

    It reads the journals and writes nothing, so it works on a running or killed sweep too.
    """
    samples = read_run(folder).samples
    return data_frame(sample_columns(samples), samples)


def load_summary(folder: Folder) -> "pd.DataFrame":
    """A row per cell and metric, as in summary.csv, from the journals as they are now."""
    return data_frame(SUMMARY_COLUMNS, summarise(folder))


def data_frame(columns: Sequence[str], rows: Sequence[Mapping[str, Any]]) -> "pd.DataFrame":
    import pandas as pd  # Workers import this package.

    def series(column: str) -> "pd.Series[Any]":
        values = [row.get(column) for row in rows]
        dtype = _DTYPES.get(column, "float64")
        return pd.Series(values, dtype="float64" if dtype and None in values else dtype)

    return pd.DataFrame({column: series(column) for column in columns})


def csv_text(columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(columns)
    writer.writerows([_inert(row.get(column)) for column in columns] for row in rows)
    return text.getvalue()


def _inert(value: object) -> object:
    """A spreadsheet would run a data set named =... as a formula; after an apostrophe it is text."""
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value
