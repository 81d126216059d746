"""From what the user typed to points."""

import os
import shutil
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

from perfkit._wording import suggestion
from perfkit.datasets.cache import Unavailable
from perfkit.datasets.catalogue import CatalogueEntry, catalogue, find_entry
from perfkit.datasets.dataset import Dataset, Points, Say
from perfkit.datasets.obtain import is_present, obtain
from perfkit.datasets.options import ReadOptions
from perfkit.datasets.readers import read_points
from perfkit.datasets.readers.files import InputFile, without_compression_suffix
from perfkit.datasets.synthetic import SYNTHETIC_NAME, synthetic_roads
from perfkit.errors import PerfkitError


def load_dataset(
    name_or_path: str | os.PathLike[str],
    *,
    options: ReadOptions | None = None,
    allow_stand_in: bool = False,
    say: Say | None = None,
) -> Dataset:
    """A data set by name, in any letter case, or a file, to which alone the options apply.

    `say` hears of progress; the caller shows the result's notes. With `allow_stand_in`,
    3DR-synthetic takes the place of a 3DR that cannot be had.
    """
    options = options or ReadOptions()
    if not (isinstance(name_or_path, str) and is_name(name_or_path)):
        return _load_file(Path(name_or_path), options)
    if entry := find_entry(name_or_path):
        dataset = _load_entry(entry, allow_stand_in, say or (lambda _: None))
    else:
        dataset = Dataset(SYNTHETIC_NAME, synthetic_roads())
    if flags := options.to_flags():
        unused = f"{dataset.name}: loaded whole, as {' '.join(flags)} is for files only"
        return replace(dataset, notes=(*dataset.notes, unused))
    return dataset


def load_points(name_or_path: str | os.PathLike[str], **options: Any) -> Points:
    """The points of a data set or a file, as a float64 array with a row per point.

    The keywords are the reading flags, as in columns="x,y". Whatever is dropped is told in a warning.
    """
    dataset = load_dataset(name_or_path, options=ReadOptions.from_json(options))
    for note in dataset.notes:
        warnings.warn(note, stacklevel=2)
    return dataset.points


def load_again(location: str, options: ReadOptions, checksum: str) -> Dataset:
    """Load exactly the points that were measured. It never downloads, as redrawing should not need to."""
    entry = find_entry(location)
    if entry and not is_present(entry):
        raise PerfkitError(
            f"{entry.name} is not on this machine; run `perfkit datasets get {entry.name}` first"
        )
    dataset = load_dataset(location, options=options)
    if dataset.checksum != checksum:
        raise PerfkitError(f"{location} has changed since it was measured; put it back, or run a new sweep")
    return dataset


def is_name(text: str) -> bool:
    """Whether the text names a data set. A name wins over a file of the same name; ./NAME gives the file."""
    return text.lower() == SYNTHETIC_NAME.lower() or find_entry(text) is not None


def suggest_name(text: str) -> str:
    """Advice for a mistyped data set name: the nearest name, or else how to list them."""
    names = (SYNTHETIC_NAME, *(entry.name for entry in catalogue()))
    return suggestion(text, names) or "`perfkit datasets list` shows the names"


def _load_entry(entry: CatalogueEntry, allow_stand_in: bool, say: Say) -> Dataset:
    try:
        return obtain(entry, say)
    except Unavailable as error:
        if not allow_stand_in or entry.name != "3DR":
            raise
        note = f"{SYNTHETIC_NAME}: generated points stand in for the real ones: {error}"
        return Dataset(SYNTHETIC_NAME, synthetic_roads(), (note,), stand_in=True)


def _load_file(path: Path, options: ReadOptions) -> Dataset:
    path = Path(os.path.expanduser(path))  # noqa: PTH111 (Path.expanduser raises for an unknown ~user)
    if not path.exists():
        fix = suggest_name(path.name) if len(path.parts) == 1 and not path.suffix else "check the path"
        raise PerfkitError(f"{path} is neither a file nor a data set; {fix}")
    if path.is_dir():
        inside = [one for one in path.iterdir() if not one.name.startswith(".")]
        if len(inside) == 1 and inside[0].is_file():
            return _load_file(inside[0], options)
        raise PerfkitError(
            f"{path} is a folder; give a file in it, or use `perfkit datasets get NAME --from` on the folder"
        )
    if path.is_file():
        loaded = read_points(InputFile.of_file(path), options)
    elif path.is_fifo():
        with (
            path.open("rb") as pipe,
            tempfile.NamedTemporaryFile() as copy,
        ):  # Readers go over the start twice.
            shutil.copyfileobj(pipe, copy)
            copy.flush()
            stored = InputFile.of_file(Path(copy.name))
            loaded = read_points(replace(stored, name=str(path)), options)
    else:
        raise PerfkitError(f"{path} is a device; give a file of points")
    name = Path(without_compression_suffix(path.name)).stem or path.name
    if is_name(name):  # Someone's own 3DR.csv must not pass for the paper's set.
        name = path.name if path.name != name else f"{name} (file)"
    name = name.encode(errors="replace").decode()
    return Dataset(name, loaded.points, tuple(f"{name}: {note}" for note in loaded.notes))
