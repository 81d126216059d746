"""Adds a portrait of each data set to a speed-up study's folder."""

from pathlib import Path

from perfkit.concurrency import Plan
from perfkit.datasets import Dataset
from perfkit.datasets.catalogue import find_entry
from perfkit.datasets.dataset import Say
from perfkit.datasets.loading import load_again
from perfkit.errors import PerfkitError
from perfkit.kmeans import REFERENCES, norm_variance
from perfkit.results import read_manifest
from perfkit.results.portraits import Portrait, read_portraits, write_portraits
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
            portraits[measured["name"]] = _portrait(
                load_again(location, plan.read_options, measured["checksum"])
            )
        except PerfkitError as error:
            say(f"note: {measured['name']} gets no norm variances or PCA view: {error}")
        else:
            write_portraits(folder, portraits)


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
