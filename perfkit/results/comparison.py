"""Compare two results folders, case by case."""

import math
import statistics
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from perfkit._wording import counted
from perfkit.errors import PerfkitError
from perfkit.metrics import SECONDS, SLOWDOWN
from perfkit.results.case import Case, Repeat
from perfkit.results.columns import case_columns, case_fields
from perfkit.results.derived import MEASURED, SummaryRow
from perfkit.results.files import Folder, replace_file
from perfkit.results.measured import measure_run
from perfkit.results.pairing import Pairing
from perfkit.results.run import Run, read_run
from perfkit.results.statistics import LogRatio, change_between, drift_variance, significant
from perfkit.results.summary import summary_rows
from perfkit.results.tables import csv_text, data_frame

if TYPE_CHECKING:
    import pandas as pd

# Code and heap layout alone move a program's time by a few per cent from one process to the next.
DEFAULT_MIN_EFFECT_PCT = 5.0
_OWN_COLUMNS = ("metric", "a", "b", "change_pct", "ci_low", "ci_high", "significant", "source", "flags")
_FEWEST_FOR_A_SHIFT = 4


@dataclass(frozen=True)
class Change:
    """One metric of a case in A and in B. The change and its interval are in per cent of A."""

    case: Case
    metric: str
    a: float
    b: float
    change_pct: float | None
    source: str
    flags: tuple[str, ...]
    ci_low: float | None = None
    ci_high: float | None = None
    significant: bool = False


@dataclass(frozen=True)
class Comparison:
    """What changed from the folder `a` to the folder `b`."""

    a: Path
    b: Path
    changes: list[Change]
    warnings: list[str]
    method: str
    runs: tuple[Run, Run]

    @cached_property
    def table(self) -> "pd.DataFrame":
        """A row per case and metric that both have."""
        columns, rows = self._rows()
        return data_frame(columns, rows, columns[: -len(_OWN_COLUMNS)])

    def write_csv(self, path: Path) -> None:
        """Write the table to `path`, which must be new or hold an earlier comparison."""
        ending = ",".join(_OWN_COLUMNS).encode()
        if path.is_file() and not path.read_bytes().partition(b"\r\n")[0].endswith(ending):
            raise PerfkitError(f"{path} exists and is not a comparison; give --out another name")
        replace_file(path, csv_text(*self._rows()))

    def _rows(self) -> tuple[list[str], list[dict[str, Any]]]:
        names = case_columns(self.runs[0].manifest.parameters)
        headers = {name: f"param_{name}" if name in _OWN_COLUMNS else name for name in names}
        rows = [
            vars(change)
            | {headers[name]: value for name, value in case_fields(change.case).items()}
            | {"flags": " ".join(change.flags)}
            for change in self.changes
        ]
        return [*headers.values(), *_OWN_COLUMNS], rows


class _Side:
    def __init__(self, folder: Folder) -> None:
        self.run = read_run(folder)
        self.measured = measure_run(self.run)
        self.rows = {(row.case, row.metric): row for row in summary_rows(self.run) if row.value is not None}
        if not self.rows:
            raise PerfkitError(f"{folder} holds no samples yet; run its sweep first")
        self.cases = {case for case, _ in self.rows}
        self.drift = self._drift_by_metric()

    def _drift_by_metric(self) -> dict[str, float]:
        residuals = defaultdict(list)
        for case, metrics in self.measured.items():
            for metric, (estimate, by_repeat, *_) in metrics.items():
                for number, value in by_repeat.items():
                    if estimate.repeats > 1 and value > 0 and estimate.value > 0:
                        when = self.run.finished[Repeat(case, number)]
                        residuals[metric].append((when, math.log(value / estimate.value)))
        return {
            metric: drift_variance([residual for _, residual in sorted(timed)])
            for metric, timed in residuals.items()
        }


def compare(a: Folder, b: Folder, min_effect_pct: float = DEFAULT_MIN_EFFECT_PCT) -> Comparison:
    """The change from `a` to `b`. Modelled and estimated values are shown but never called significant."""
    if not 0 <= min_effect_pct < math.inf:
        raise PerfkitError(f"--min-effect {min_effect_pct} is out of range; give per cent, 0 or more")
    before, after = _Side(a), _Side(b)
    pairing = Pairing(before.run.manifest, after.run.manifest, before.cases, after.cases)
    pairs = [
        (old, new)
        for (case, metric), old in before.rows.items()
        if (new := after.rows.get((pairing.counterpart(case), metric)))
        and (metric, case.jobs) != (SLOWDOWN.name, 1)
    ]
    changes = _tested(
        [pair for pair in pairs if pair[0].source == pair[1].source], before, after, min_effect_pct
    )
    if not changes:
        raise PerfkitError(
            f"{a} and {b} have no cell in common; compare sweeps that share a column, values and jobs"
        )
    mismatches = {
        f"{old.metric} is {old.source} in A and {new.source} in B, and is left out"
        for old, new in pairs
        if old.source != new.source
    }
    warnings = [*pairing.confounders(), *pairing.warnings, *sorted(mismatches)]
    if alone := len(set(map(pairing.counterpart, before.measured)) ^ set(after.measured)):
        warnings.append(f"{counted(alone, 'cell')} timed in only one of the two: left out")
    method = (
        "Intervals are 95 %, over repeats and the drift seen within each run. A change is significant when "
        f"it is surely beyond {min_effect_pct:g} % plus any time lost to other work, with false discoveries "
        "held to 5 % for each metric."
    )
    return Comparison(
        Path(a), Path(b), changes, [*warnings, *_doubts(changes)], method, (before.run, after.run)
    )


def _tested(
    pairs: list[tuple[SummaryRow, SummaryRow]], before: _Side, after: _Side, min_effect_pct: float
) -> list[Change]:
    changes = [_untested(old, new) for old, new in pairs]
    by_metric: defaultdict[str, dict[int, LogRatio]] = defaultdict(dict)
    for index, (old, new) in enumerate(pairs):
        if old.source == MEASURED:
            ours, theirs = before.measured[old.case][old.metric], after.measured[new.case][old.metric]
            drifts = [side.drift.get(old.metric, 0.0) for side in (before, after)]
            if ratio := change_between(ours.estimate, theirs.estimate, drifts):
                by_metric[old.metric][index] = ratio._replace(preempted=max(ours.preempted, theirs.preempted))
    for ratios in by_metric.values():
        verdicts = significant(list(ratios.values()), min_effect_pct)
        for (index, ratio), verdict in zip(ratios.items(), verdicts, strict=True):
            low, high = ratio.interval_pct()
            changes[index] = replace(changes[index], ci_low=low, ci_high=high, significant=verdict)
    return changes


def _untested(old: SummaryRow, new: SummaryRow) -> Change:
    a, b = old.value or 0.0, new.value or 0.0
    change_pct = 0.0 if a == b else 100 * (b / a - 1) if a else None
    return Change(
        old.case, old.metric, a, b, change_pct, old.source, tuple(dict.fromkeys(old.flags + new.flags))
    )


def _doubts(changes: list[Change]) -> Iterator[str]:
    times = [one for one in changes if one.metric == SECONDS.name and one.change_pct is not None]
    if untested := sum(one.ci_low is None for one in times):
        yield f"{counted(untested, 'cell')} with a single repeat: not tested; run with --repeats 10"
    if disturbed := sum("disturbed" in one.flags for one in times):
        yield f"{counted(disturbed, 'cell')} disturbed by other work; `perfkit doctor` shows what to quieten"
    sizes = [one.change_pct or 0.0 for one in times]
    one_way = len(sizes) >= _FEWEST_FOR_A_SHIFT and (min(sizes) > 0 or max(sizes) < 0)
    if one_way and any(one.significant for one in times):
        yield (
            f"every cell's time moved the same way (median {statistics.median(sizes):+.1f} %), as it would "
            "if the machine itself had changed speed; to rule that out, run A's plan again and compare"
        )
