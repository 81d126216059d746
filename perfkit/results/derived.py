"""Modelled and estimated values. They are kept apart from the samples, and join them only in the summary."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from perfkit.errors import PerfkitError
from perfkit.results.files import Folder, replace_file, to_json, writing
from perfkit.results.keys import Cell

DERIVED = "derived"
_SOURCES = ("modelled", "estimated", "unavailable")


def write_derived(
    folder: Folder, name: str, rows: Iterable[Mapping[str, Any]], about: Mapping[str, Any]
) -> None:
    """Replace derived/<name>.json. A row is a summary row; `about` says how the values were made."""
    document = {"about": about, "rows": [dict(row) for row in rows]}
    _check(document)
    path = Path(folder) / DERIVED / f"{name}.json"
    with writing(path):
        path.parent.mkdir(exist_ok=True)
    replace_file(path, to_json(document, indent=1) + "\n")


def read_derived(folder: Folder) -> dict[str, dict[str, Any]]:
    """{name: {"about": ..., "rows": [...]}}"""
    documents = {}
    for path in sorted((Path(folder) / DERIVED).glob("[!.]*.json")):
        try:
            documents[path.stem] = json.loads(path.read_bytes())
            _check(documents[path.stem])
        except (ValueError, KeyError, TypeError) as error:
            raise PerfkitError(
                f"{path} is damaged ({error}); delete it and run `perfkit report --model` on the folder"
            ) from error
    return documents


def _check(document: Mapping[str, Any]) -> None:
    for row in document["rows"]:
        if missing := {*Cell._fields, "metric", "source"} - set(row):
            raise ValueError(f"a derived row lacks {', '.join(sorted(missing))}")
        if row["source"] not in _SOURCES:
            raise ValueError(f"a derived row's source cannot be {row['source']!r}")
        if (row.get("value") is None) != (row["source"] == "unavailable"):
            raise ValueError("a derived row has a value unless it is unavailable")
