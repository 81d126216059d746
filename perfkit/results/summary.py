"""The summary: for each planned cell and metric, a value with its source, or the reason there is none."""

from collections.abc import Mapping
from typing import Any

from perfkit.results.columns import SUMMARY_COLUMNS
from perfkit.results.derived import read_derived
from perfkit.results.files import Folder
from perfkit.results.keys import Cell
from perfkit.results.manifest import planned_cells
from perfkit.results.measured import RATIOS, Measured, measure_run
from perfkit.results.run import Run, read_run

Row = dict[str, Any]

_ALWAYS_LISTED = ("seconds", "slowdown", "l1_miss_pct", "llc_miss_pct", "ipc")


def summarise(folder: Folder) -> list[Row]:
    """The rows of summary.csv, from the journals as they are now. What is missing is None."""
    return summary_rows(read_run(folder), read_derived(folder))


def summary_rows(run: Run, derived: Mapping[str, Mapping[str, Any]]) -> list[Row]:
    rows = {
        cell: {metric: _row(cell, metric) | _describe(run, value) for metric, value in metrics.items()}
        for cell, metrics in measure_run(run).items()
    }
    timed = set(rows)
    # A metric that was counted anywhere takes no modelled value: the two would share a panel.
    counted = {metric for of_cell in rows.values() for metric in of_cell}
    for document in derived.values():
        for given in document["rows"]:
            cell = Cell(*(given[name] for name in Cell._fields))
            if given["metric"] not in counted:
                known = {name: given[name] for name in SUMMARY_COLUMNS if given.get(name) is not None}
                rows.setdefault(cell, {})[given["metric"]] = _row(cell, given["metric"]) | known

    failures = {key.cell: message for key, message in run.failures.items()}
    summary = []
    for cell in planned_cells(run.manifest):
        of_cell = rows.get(cell, {})
        untimed = None if cell in timed else _why_untimed(run.skipped.get(cell), failures.get(cell))
        for metric in dict.fromkeys((*_ALWAYS_LISTED, *of_cell)):
            row = of_cell.get(metric)
            summary.append(row or _row(cell, metric) | {"note": _why_missing(run, metric, untimed)})
    return summary


def _row(cell: Cell, metric: str) -> Row:
    empty = {"metric": metric, "source": "unavailable", "note": "", "flags": "", "repeats": 0}
    return dict.fromkeys(SUMMARY_COLUMNS) | cell._asdict() | empty


def _describe(run: Run, measured: Measured) -> Row:
    estimate = measured.estimate
    low, high = estimate.interval()
    caveats = run.manifest["counters"]["notes"]
    incomplete = estimate.repeats < run.manifest["plan"]["repeats"]
    return {
        "value": estimate.value,
        "ci_low": low,
        "ci_high": high,
        "source": "measured",
        "note": "; ".join(dict.fromkeys(caveats[column] for column in measured.columns if column in caveats)),
        "flags": " ".join(measured.flags + ["incomplete"] * incomplete),
        "repeats": estimate.repeats,
    }


def _why_untimed(skipped: str | None, failure: str | None) -> str:
    if failure:
        return f"failed: {failure.splitlines()[0]}"  # The journal keeps the stderr that follows.
    return skipped or "not measured yet; run the sweep's command again to finish it"


def _why_missing(run: Run, metric: str, untimed: str | None) -> str:
    """What the machine or the plan lacks comes first, as timing the cell would not cure it."""
    plan = run.manifest["plan"]
    ratio = next((ratio for ratio in RATIOS if ratio.name == metric), None)
    if ratio is None:
        if metric == "slowdown" and 1 not in plan["jobs"]:
            return "the plan has no run of one job to compare with; add 1 to --jobs"
        return untimed or "the one-job cell has none of this cell's repeats; run the sweep's command again"
    if plan.get("counters") == "none":
        return "counters were turned off; run with --counters auto"
    plans = run.counter_plans
    reasons = [one.get("unavailable", {}).get(column) for one in plans for column in ratio.columns]
    if reason := next(filter(None, reasons), None):
        return str(reason)
    if plan.get("counters") == "model":
        return "not modelled: the model covers the built-in kernels, and `perfkit report --model` runs it"
    both = " and ".join(ratio.columns)
    if not any(set(ratio.columns) <= set(one.get("encodings", ())) for one in plans):
        return f"{both} were not both counted; add their events to --events"
    return (
        untimed
        or f"no pass counted {both} together, or the latter was 0; try a larger k, or see `perfkit doctor`"
    )
