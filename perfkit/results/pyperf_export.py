"""A sweep's times as a pyperf suite, for `pyperf stats` and `pyperf compare_to`."""

import gzip
import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from perfkit.errors import PerfkitError
from perfkit.results.files import Folder, replace_file
from perfkit.results.keys import NO_DATASET, Cell
from perfkit.results.measured import Measured, measure_run
from perfkit.results.run import read_run

_MACHINE_METADATA = {"cpu_model_name": "cpu_model", "cpu_count": "cpus", "hostname": "hostname"}


def export_pyperf(folder: Folder, path: Folder) -> list[str]:
    """Write a benchmark per cell to `path` (.json or .json.gz), and return what the user should be told.

    A repeat is one value, the mean of its jobs: pyperf's t-test takes values to be independent.
    """
    import pyperf  # Workers import this package.

    path = Path(path)
    run = read_run(folder)
    cells = {cell: metrics for cell, metrics in measure_run(run).items() if "seconds" in metrics}
    if not cells:
        raise PerfkitError(f"{folder} holds no samples yet; run its sweep first")
    if path.exists() and not _is_our_export(path):
        raise PerfkitError(f"{path} exists and is not an export of perfkit's; give --pyperf another name")
    benchmarks = []
    for cell, metrics in cells.items():
        metadata = _metadata(run.manifest, cell, metrics)
        values = [seconds for seconds, _ in metrics["seconds"].pairs.values()]
        runs = [pyperf.Run([value], metadata=metadata, collect_metadata=False) for value in values]
        benchmarks.append(pyperf.Benchmark(runs))
    text = io.StringIO()
    pyperf.BenchmarkSuite(benchmarks).dump(text)
    content = text.getvalue().encode()
    replace_file(path, gzip.compress(content) if path.suffix == ".gz" else content)

    counts = {metrics["seconds"].estimate.repeats for metrics in cells.values()}
    if min(counts) == 1 or len(counts) > 1:
        return [
            "some cells have one repeat, or fewer than the rest; `pyperf compare_to` calls any change "
            "significant unless both sides have the same number of repeats, two or more"
        ]
    return []


def _metadata(manifest: Mapping[str, Any], cell: Cell, metrics: Mapping[str, Measured]) -> dict[str, Any]:
    dataset = "" if cell.dataset == NO_DATASET else cell.dataset
    metadata = {
        "name": f"{dataset} {cell.algorithm} k={cell.k} jobs={cell.jobs}",
        "unit": "second",
        "loops": 1,
        **{ours: manifest["machine"].get(theirs) for ours, theirs in _MACHINE_METADATA.items()},
        "perfkit_version": manifest.get("perfkit_version"),
        "perfkit_command": manifest.get("command"),
        "perfkit_instruction_set": manifest.get("instruction_set"),
        "perfkit_flags": " ".join(metrics["seconds"].flags),
        **{f"perfkit_{name}": value.estimate.value for name, value in metrics.items() if name != "seconds"},
    }
    # pyperf takes neither empty text nor line breaks.
    return {
        name: " ".join(value.splitlines()) if isinstance(value, str) else value
        for name, value in metadata.items()
        if value not in (None, "")
    }


def _is_our_export(path: Path) -> bool:
    import pyperf

    try:
        return "perfkit_version" in pyperf.BenchmarkSuite.load(str(path)).get_metadata()
    except (OSError, EOFError, ValueError, LookupError, AttributeError, TypeError):
        return False
