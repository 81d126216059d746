"""manifest.json: what a folder's sweep is, and when two sweeps are the same."""

import hashlib
import itertools
import json
import re
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from perfkit._version import __version__
from perfkit.errors import PerfkitError
from perfkit.results.files import to_json
from perfkit.results.journal import JOURNALS
from perfkit.results.keys import NO_DATASET, Cell

Manifest = dict[str, Any]

FORMAT_VERSION = 1
MANIFEST = "manifest.json"

# These change no sample. The data counts by its name and checksum, not by its path or how it was read.
_FREE_TO_CHANGE = ("datasets", "read_options", "strict", "allow_missing_counters", "timeout")
_SHAPE: dict[str, Any] = {
    "perfkit_version": str,
    "command": str,
    "plan": {"jobs": [int], "k": [int], "repeats": int},
    "workloads": [str],
    "datasets": [{"name": str, "rows": int, "columns": int, "checksum": str}],
    "machine": {},
    "counters": {"encodings": {}, "unavailable": {}, "notes": {}},
    "notes": [str],
}


def new_manifest(
    plan: Mapping[str, Any],
    datasets: Sequence[Mapping[str, Any]],
    *,
    workloads: Sequence[str],
    command: str = "",
    machine: Mapping[str, Any] | None = None,
    instruction_set: str | None = None,
    compiler: str | None = None,
    counters: Mapping[str, Any] | None = None,
    notes: Sequence[str] = (),
) -> Manifest:
    """`datasets` holds each one's name, rows, columns, checksum and stand_in."""
    manifest = {
        "format_version": FORMAT_VERSION,
        "perfkit_version": __version__,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "command": command,
        "plan": plan,
        "workloads": workloads,
        "datasets": datasets,
        "compiler": compiler,
        "instruction_set": instruction_set,
        "machine": machine or {},
        "counters": {"encodings": {}, "unavailable": {}, "notes": {}, "passes": [], **(counters or {})},
        "notes": notes,
    }
    as_stored: Manifest = json.loads(to_json(manifest))
    return as_stored


def identity(manifest: Manifest) -> dict[str, Any]:
    """All that must be equal for two runs to share a folder."""
    settings = {key: value for key, value in manifest["plan"].items() if key not in _FREE_TO_CHANGE}
    return {**settings, "data": [f"{one['name']} ({one['checksum']})" for one in manifest["datasets"]]}


def plan_id(manifest: Manifest) -> str:
    return hashlib.sha256(json.dumps(identity(manifest), sort_keys=True).encode()).hexdigest()[:16]


def plan_differences(a: Manifest, b: Manifest) -> dict[str, tuple[Any, Any]]:
    """Each setting that keeps the two from sharing a folder, with its value in `a` and in `b`."""
    ours, theirs = identity(a), identity(b)
    pairs = {key: (ours.get(key), theirs.get(key)) for key in ours | theirs}
    return {key: pair for key, pair in pairs.items() if pair[0] != pair[1]}


def default_folder(manifest: Manifest) -> Path:
    names = [dataset["name"] for dataset in manifest["datasets"]] or ["commands"]
    label = names[0] if len(names) == 1 else manifest["plan"].get("study", "sweep")
    safe = re.sub(r"[^A-Za-z0-9._-]+", "_", label).strip("._-")[:40] or "data"
    return Path("results") / f"{safe}-{plan_id(manifest)[:8]}"


def planned_cells(manifest: Manifest) -> list[Cell]:
    names = [dataset["name"] for dataset in manifest["datasets"]] or [NO_DATASET]
    plan = manifest["plan"]
    return [Cell(*cell) for cell in itertools.product(names, manifest["workloads"], plan["k"], plan["jobs"])]


def load_manifest(folder: Path) -> Manifest:
    """The manifest as it stands on disk, checked."""
    path = folder / MANIFEST
    try:
        manifest: Manifest = json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        raise _no_results(folder) from None
    except OSError as error:
        raise PerfkitError(f"cannot read {path}: {error.strerror}; check its permissions") from error
    except (ValueError, RecursionError) as error:
        raise _damaged(path, str(error)) from error
    if flaw := _flaw(manifest, {"format_version": int}):
        raise _damaged(path, flaw)
    if manifest["format_version"] > FORMAT_VERSION:
        raise PerfkitError(
            f"{folder} has results format {manifest['format_version']}, and perfkit {__version__} "
            f"reads up to {FORMAT_VERSION}; upgrade perfkit"
        )
    if flaw := _flaw(manifest, _SHAPE):
        raise _damaged(path, flaw)
    return manifest


def _no_results(path: Path) -> PerfkitError:
    """Default folders end in a hash, so users give the folder above one, or a file in it."""
    if (path / JOURNALS).is_dir():
        return PerfkitError(
            f"{path} has no {MANIFEST}; run the sweep's command again, which keeps the samples"
        )
    cause = f"has no {MANIFEST}" if path.is_dir() else "is not a folder"
    nearby = [*path.glob(f"*/{JOURNALS}"), *path.glob(f"results/*/{JOURNALS}")]
    if path.is_file():
        nearby += path.parent.glob(JOURNALS)
    newest = max(nearby, key=lambda one: one.lstat().st_mtime, default=None)
    example = f", such as {newest.parent}" if newest else ""
    return PerfkitError(f"{path} {cause}; give the results folder that a sweep wrote{example}")


def _damaged(path: Path, flaw: str) -> PerfkitError:
    return PerfkitError(
        f"{path} is damaged or not perfkit's ({flaw}); "
        "move it away and run the sweep's command again, which rewrites it and keeps the samples"
    )


def _flaw(value: Any, shape: Any, where: str = "") -> str | None:
    """Where `value` departs from `shape`: a type, [the shape of each item] or {key: shape}."""
    wanted: Any = shape if isinstance(shape, type) else type(shape)
    if not isinstance(value, wanted):
        return f"{where or 'its content'} is missing or of the wrong type"
    if isinstance(shape, dict):
        flaws = (_flaw(value.get(key), part, f"{where}.{key}".lstrip(".")) for key, part in shape.items())
        return next(filter(None, flaws), None)
    if isinstance(shape, list):
        return next(filter(None, (_flaw(item, shape[0], f"{where}[]") for item in value)), None)
    return None
