"""The paper's Tables 1 and 2 with its own figures beside ours, and the numbers behind the curves."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from perfkit.report.speedup.groups import MOST_LOW_DIMENSIONS, groups_of
from perfkit.report.speedup.ratios import Ratio
from perfkit.results import Manifest
from perfkit.results.files import replace_file
from perfkit.results.portraits import Portrait
from perfkit.results.tables import csv_text


def write_ratios(folder: Path, ratios: Sequence[Ratio]) -> None:
    replace_file(folder / "ratios.csv", csv_text(Ratio._fields, [ratio._asdict() for ratio in ratios]))


def write_tables(folder: Path, manifest: Manifest, portraits: Mapping[str, Portrait]) -> list[Path]:
    datasets = [one for group in groups_of(manifest).values() for one in group]
    tables = {
        folder / "table-1-data-sets.csv": [_size_row(one, portraits.get(one["name"])) for one in datasets],
        folder / "table-2-norm-variance.csv": [
            _variance_row(one["name"], portraits[one["name"]]) for one in datasets if one["name"] in portraits
        ],
    }
    written = [path for path, rows in tables.items() if rows]
    for path in written:
        replace_file(path, csv_text(list(tables[path][0]), tables[path]))
    return written


def _size_row(dataset: Mapping[str, Any], portrait: Portrait | None) -> dict[str, Any]:
    paper_n, paper_d = (portrait and portrait.paper_shape) or (None, None)
    return {
        "dataset": dataset["name"],
        "dimension": "low" if dataset["columns"] <= MOST_LOW_DIMENSIONS else "high",
        "n": dataset["rows"],
        "d": dataset["columns"],
        "norm_variance_pct": portrait and _percent(portrait.norm_variance["origin"]),
        "paper_n": paper_n,
        "paper_d": paper_d,
        "paper_norm_variance_pct": portrait and _percent(portrait.paper_norm_variance.get("origin")),
    }


def _variance_row(name: str, portrait: Portrait) -> dict[str, Any]:
    ours, papers = portrait.norm_variance, portrait.paper_norm_variance
    return {
        "dataset": name,
        **{reference: _percent(value) for reference, value in ours.items()},
        "best": max(ours, key=ours.__getitem__),
        **{f"paper_{reference}": _percent(papers.get(reference)) for reference in ours},
    }


def _percent(value: float | None) -> str | None:
    return None if value is None else f"{value:.2f}"
