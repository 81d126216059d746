"""The results folder: a journal per writer, and the summaries, tables and comparisons made from them."""

from perfkit.results.case import Case, Repeat, Series, Value
from perfkit.results.changes import Change, Comparison
from perfkit.results.comparison import compare
from perfkit.results.derived import Derived, SummaryRow, read_derived, write_derived
from perfkit.results.journal import Journal
from perfkit.results.manifest import CounterRecord, InputRecord, Manifest, Settings, WorkloadRecord
from perfkit.results.notes import Note
from perfkit.results.pyperf_export import export_pyperf
from perfkit.results.run import Run, read_run
from perfkit.results.store import check_folder, default_folder, is_being_measured, open_journal
from perfkit.results.summary import summary_rows
from perfkit.results.tables import load_results, load_summary, write_tables

__all__ = [
    "Case", "Change", "Comparison", "CounterRecord", "Derived", "InputRecord", "Journal", "Manifest", "Note",
    "Repeat", "Run", "Series", "Settings", "SummaryRow", "Value", "WorkloadRecord", "check_folder", "compare",
    "default_folder", "export_pyperf", "is_being_measured", "load_results", "load_summary", "open_journal",
    "read_derived", "read_run", "summary_rows", "write_derived", "write_tables",
]  # fmt: skip
