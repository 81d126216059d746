"""Compare two results folders, cell by cell."""

import math
import statistics
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from perfkit.errors import PerfkitError
from perfkit.results import significance
from perfkit.results.derived import read_derived
from perfkit.results.differences import confounders
from perfkit.results.files import Folder, replace_file
from perfkit.results.keys import Cell, RepeatKey
from perfkit.results.measured import measure_run
from perfkit.results.run import read_run
from perfkit.results.summary import Row, summary_rows
from perfkit.results.tables import csv_text, data_frame

if TYPE_CHECKING:
    import pandas as pd

# Code and heap layout alone move a program's time by a few per cent from one process to the next.
DEFAULT_MIN_EFFECT_PCT = 5.0
COMPARISON_COLUMNS = (
    *Cell._fields,
    *("metric", "a", "b", "change_pct", "ci_low", "ci_high", "significant", "source", "flags"),
)
_FEWEST_FOR_A_SHIFT = 4


@dataclass(frozen=True)
class Comparison:
    a: Path
    b: Path
    table: "pd.DataFrame"
    """A row per cell and metric that both have. The change and its interval are in per cent of a."""
    warnings: list[str]
    method: str

    def write_csv(self, path: Path) -> None:
        """Write the table to `path`, which must be new or hold an earlier comparison."""
        table = self.table.astype(object).where(self.table.notna(), None)
        rows = [dict(zip(COMPARISON_COLUMNS, row, strict=True)) for row in table.to_numpy()]
        if path.is_file() and not path.read_bytes().startswith(csv_text(COMPARISON_COLUMNS, []).encode()):
            raise PerfkitError(f"{path} exists and is not a comparison; give --out another name")
        replace_file(path, csv_text(COMPARISON_COLUMNS, rows))


class _Side:
    def __init__(self, folder: Folder) -> None:
        self.folder = Path(folder)
        self.run = read_run(folder)
        self.measured = measure_run(self.run)
        self.rows = {
            (Cell(*(row[name] for name in Cell._fields)), row["metric"]): row
            for row in summary_rows(self.run, read_derived(folder))
            if row["value"] is not None
        }
        if not self.rows:
            raise PerfkitError(f"{folder} holds no samples yet; run its sweep first")
        self.drift = self._drift_by_metric()

    def _drift_by_metric(self) -> dict[str, float]:
        residuals = defaultdict(list)
        for cell, metrics in self.measured.items():
            for metric, (estimate, pairs, *_) in metrics.items():
                for repeat, (numerator, denominator) in pairs.items():
                    if estimate.repeats > 1 and numerator > 0 and denominator > 0:
                        when = self.run.finished[RepeatKey(*cell, repeat)]
                        residuals[metric].append((when, math.log(numerator / denominator / estimate.value)))
        return {
            metric: significance.drift_variance([residual for _, residual in sorted(timed)])
            for metric, timed in residuals.items()
        }


def compare(a: Folder, b: Folder, min_effect_pct: float = DEFAULT_MIN_EFFECT_PCT) -> Comparison:
    """The change from `a` to `b`. Modelled and estimated values are shown but never called significant."""
    if not 0 <= min_effect_pct < math.inf:
        raise PerfkitError(f"--min-effect {min_effect_pct} is out of range; give per cent, 0 or more")
    before, after = _Side(a), _Side(b)
    warnings = list(confounders(before.run.manifest, after.run.manifest))
    rows = _paired_rows(before, after, min_effect_pct, warnings)
    if not rows:
        raise PerfkitError(
            f"{a} and {b} have no cell in common; compare sweeps that share a data set, algorithm, k and jobs"
        )
    method = (
        "Intervals are 95 %, over repeats and the drift seen within each run. A change is significant when "
        f"it is surely beyond {min_effect_pct:g} % plus any time lost to other work, with false discoveries "
        "held to 5 % for each metric."
    )
    table = data_frame(COMPARISON_COLUMNS, rows)
    return Comparison(before.folder, after.folder, table, [*warnings, *_doubts(rows)], method)


def _paired_rows(before: _Side, after: _Side, min_effect_pct: float, warnings: list[str]) -> list[Row]:
    counterpart = _counterparts(before, after, warnings)
    rows = []
    tested = defaultdict(list)
    mismatched = set()
    for (cell, metric), old in before.rows.items():
        other = counterpart(cell)
        new = after.rows.get((other, metric))
        if new is None or (metric == "slowdown" and cell.jobs == 1):
            continue
        if old["source"] != new["source"]:
            mismatched.add(f"{metric} is {old['source']} in A and {new['source']} in B, and is left out")
            continue
        rows.append(row := _untested_row(old, new))
        if old["source"] == "measured":
            ours, theirs = before.measured[cell][metric], after.measured[other][metric]
            drifts = [side.drift.get(metric, 0.0) for side in (before, after)]
            if change := significance.change_between(ours.estimate, theirs.estimate, drifts):
                row["ci_low"], row["ci_high"] = significance.interval_pct(change)
                tested[metric].append((row, change._replace(preempted=max(ours.preempted, theirs.preempted))))
    for family in tested.values():
        verdicts = significance.significant([change for _, change in family], min_effect_pct)
        for (row, _), verdict in zip(family, verdicts, strict=True):
            row["significant"] = verdict
    warnings += sorted(mismatched)
    if alone := len(set(map(counterpart, before.measured)) ^ set(after.measured)):
        warnings.append(f"{alone} cell(s) were timed in only one of the two, and are left out")
    return rows


def _counterparts(before: _Side, after: _Side, warnings: list[str]) -> Callable[[Cell], Cell]:
    """Cells pair by name, but a lone ./old pairs with a lone ./new, and so do lone data sets."""

    def renamed(axis: str) -> dict[str, str]:
        ours, theirs = ({getattr(cell, axis) for cell, _ in side.rows} for side in (before, after))
        if len(ours) == len(theirs) == 1 and ours != theirs:
            warnings.append(f"A's {axis} {min(ours)} is set against B's {min(theirs)}")
            return {min(ours): min(theirs)}
        return {}

    datasets, algorithms = renamed("dataset"), renamed("algorithm")
    return lambda cell: cell._replace(
        dataset=datasets.get(cell.dataset, cell.dataset),
        algorithm=algorithms.get(cell.algorithm, cell.algorithm),
    )


def _untested_row(old: Row, new: Row) -> Row:
    a, b = old["value"], new["value"]
    return {name: old[name] for name in (*Cell._fields, "metric", "source")} | {
        "a": a,
        "b": b,
        "change_pct": 0.0 if a == b else 100 * (b / a - 1) if a else None,
        "significant": False,
        "flags": " ".join(dict.fromkeys(f"{old['flags']} {new['flags']}".split())),
    }


def _doubts(rows: list[Row]) -> Iterator[str]:
    times = [row for row in rows if row["metric"] == "seconds" and row["change_pct"] is not None]
    if untested := sum("ci_low" not in row for row in times):
        yield f"{untested} cell(s) have a single repeat and cannot be tested; run with --repeats 10"
    if disturbed := sum("disturbed" in row["flags"].split() for row in times):
        yield f"{disturbed} cell(s) were disturbed by other work; `perfkit doctor` shows what to quieten"
    changes = [row["change_pct"] for row in times]
    one_way = len(changes) >= _FEWEST_FOR_A_SHIFT and (min(changes) > 0 or max(changes) < 0)
    if one_way and any(row["significant"] for row in times):
        yield (
            f"every cell's time moved the same way (median {statistics.median(changes):+.1f} %), as it would "
            "if the machine itself had changed speed; to rule that out, run A's plan again and compare"
        )
