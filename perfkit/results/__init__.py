"""The results folder: a manifest, a journal per writer, and the tables rebuilt from them."""

from perfkit.results.comparison import Comparison, compare
from perfkit.results.derived import read_derived, write_derived
from perfkit.results.journal import Journal
from perfkit.results.keys import NO_DATASET, Cell, RepeatKey
from perfkit.results.manifest import Manifest, default_folder, new_manifest, plan_differences, planned_cells
from perfkit.results.pyperf_export import export_pyperf
from perfkit.results.run import Run, read_manifest, read_run
from perfkit.results.store import Store, is_being_measured
from perfkit.results.summary import summarise
from perfkit.results.tables import load_results, load_summary, rebuild

__all__ = [
    "NO_DATASET",
    "Cell",
    "Comparison",
    "Journal",
    "Manifest",
    "RepeatKey",
    "Run",
    "Store",
    "compare",
    "default_folder",
    "export_pyperf",
    "is_being_measured",
    "load_results",
    "load_summary",
    "new_manifest",
    "plan_differences",
    "planned_cells",
    "read_derived",
    "read_manifest",
    "read_run",
    "rebuild",
    "summarise",
    "write_derived",
]
