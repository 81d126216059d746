"""Adds a portrait of each data set to a speed-up study's folder."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from perfkit.concurrency import Plan
from perfkit.datasets import Dataset, ReadOptions, load_dataset
from perfkit.datasets.catalogue import find_entry
from perfkit.datasets.dataset import Say
from perfkit.datasets.obtain import is_present
from perfkit.errors import PerfkitError
from perfkit.results import read_manifest
from perfkit.results.portraits import Portrait, read_portraits, write_portraits
from perfkit.seeding import REFERENCES, norm_variance
from perfkit.study.projection import principal_view


def portray_datasets(folder: Path, say: Say) -> None:
    """Those that have none yet, if their points are on this machine. Other studies need none."""
    manifest = read_manifest(folder)
    if manifest["plan"].get("study") != "speedup":
        return
    plan, portraits = Plan.from_json(manifest["plan"]), read_portraits(folder)
    for location, measured in zip(plan.datasets, manifest["datasets"], strict=True):
        if measured["name"] in portraits:
            continue
        say(f"{measured['name']}: norm variances and principal components")
        try:
            portraits[measured["name"]] = _portrait(_same_points(location, plan.read_options, measured))
        except PerfkitError as error:
            say(f"note: {measured['name']} gets no norm variances or PCA view: {error}")
        else:
            write_portraits(folder, portraits)


def _same_points(location: str, options: ReadOptions, measured: Mapping[str, Any]) -> Dataset:
    entry = find_entry(location)
    if entry and not is_present(entry):  # Redrawing a folder is no reason to download gigabytes.
        raise PerfkitError(f"it is not on this machine; run `perfkit datasets get {entry.name}` first")
    dataset = load_dataset(location, options=options)
    if dataset.checksum != measured["checksum"]:
        raise PerfkitError(f"{location} has changed since it was measured; put it back")
    return dataset


def _portrait(dataset: Dataset) -> Portrait:
    variances = {reference: norm_variance(dataset.points, reference) for reference in REFERENCES}
    view, explained = principal_view(dataset.points)
    entry = find_entry(dataset.name)
    return Portrait(
        norm_variance=variances,
        paper_shape=list(entry.shape) if entry else None,
        paper_norm_variance=dict(zip(REFERENCES, entry.norm_variance, strict=True)) if entry else {},
        explained=explained.tolist(),
        view=[[float(f"{value:.5g}") for value in axis] for axis in view.tolist()],
    )
