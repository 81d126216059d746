"""What, besides the code under test, differs between two runs and may explain a change."""

from collections.abc import Iterator, Mapping
from typing import Any

from perfkit.results.manifest import Manifest

_MACHINE = (
    "cpu_model",
    "hostname",
    "sockets",
    "cores",
    "numa_nodes",
    "caches",
    "kernel",
    "virtualised",
    "governor",
    "turbo",
    "smt",
    "transparent_hugepages",
)
_BUILD = ("instruction_set", "compiler", "perfkit_version")
_METHOD = ("placement", "cpus", "oversubscribe", "seed", "model_machine")


def confounders(a: Manifest, b: Manifest) -> Iterator[str]:
    if told := _differing(a["machine"], b["machine"], _MACHINE):
        yield f"the machines differ: {told}"
    ours, theirs = a["counters"]["encodings"], b["counters"]["encodings"]
    if told := _differing(ours, theirs, tuple(column for column in ours if column in theirs)):
        yield f"the event encodings differ, so these counts do not mean the same: {told}"
    if told := _differing(a, b, _BUILD):
        yield f"the builds differ: {told}"
    if told := _differing(a["plan"], b["plan"], _METHOD):
        yield f"the plans differ: {told}"
    checksums = {dataset["name"]: dataset["checksum"] for dataset in a["datasets"]}
    for dataset in b["datasets"]:
        if checksums.get(dataset["name"], dataset["checksum"]) != dataset["checksum"]:
            yield f"the data sets named {dataset['name']} hold different points"


def _differing(a: Mapping[str, Any], b: Mapping[str, Any], keys: tuple[str, ...]) -> str:
    return ", ".join(
        key if key == "caches" else f"{key} ({_shown(a.get(key))} against {_shown(b.get(key))})"
        for key in keys
        if a.get(key) != b.get(key)
    )


def _shown(value: object) -> str:
    return "none" if value is None else str(value)
