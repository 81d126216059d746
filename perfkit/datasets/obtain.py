"""Getting a catalogue entry: from the cache, from files obtained by hand, or by download."""

from pathlib import Path

from perfkit.datasets.assemble import assemble, find_parts
from perfkit.datasets.cache import Unavailable, building, cached_path, data_folder, read_cached, write_cached
from perfkit.datasets.catalogue import CatalogueEntry
from perfkit.datasets.dataset import Dataset, Say
from perfkit.datasets.download import Unreachable, download, file_name
from perfkit.datasets.readers.files import InputFile, archive_members, reading
from perfkit.datasets.readers.rows import listed
from perfkit.errors import PerfkitError

_ARCHIVE_SUFFIXES = (".zip", ".tar", ".tar.gz", ".tgz")


def obtain(entry: CatalogueEntry, say: Say, *, again: bool = False) -> Dataset:
    """Return the cached copy of a data set. Build it first if there is none, or if `again` is set."""
    if not again and (dataset := read_cached(entry.name)):
        return dataset
    with building(entry.name, say):
        if not again and (dataset := read_cached(entry.name)):
            return dataset
        if not again and cached_path(entry.name).exists():
            say(f"{entry.name}: the cached copy is damaged, and is being made again")
        dataset = assemble(entry, _downloaded_parts(entry, say), say)
        write_cached(entry.name, dataset)
        return dataset


def adopt(entry: CatalogueEntry, path: Path, say: Say) -> Dataset:
    """Cache a data set from files that the user fetched, in place of any earlier copy."""
    dataset = read_originals(entry, path, say)
    with building(entry.name, say):
        earlier = read_cached(entry.name) if dataset.name != entry.name else None
        if earlier and earlier.name == entry.name:
            raise PerfkitError(
                f"{path} holds only part of {entry.name}, and all of it is cached; "
                f"delete {cached_path(entry.name)} first to use the part instead"
            )
        write_cached(entry.name, dataset)
    return dataset


def read_originals(entry: CatalogueEntry, path: Path, say: Say) -> Dataset:
    """Read a data set, without caching it, from an original file, an archive, or a folder of either."""
    if not path.exists():
        raise PerfkitError(f"{path} does not exist; give the file, archive or folder that holds {entry.name}")
    if path.is_dir():
        files = sorted(file for file in path.rglob("*") if file.is_file())
        parts = find_parts(entry, files, _archives_among(files, entry))
        if not parts:  # The archive may have been renamed.
            parts = find_parts(entry, [], [file for file in files if file.name.endswith(_ARCHIVE_SUFFIXES)])
    else:
        parts = find_parts(entry, [path], [path])
        with reading(file := InputFile.of_file(path)):
            if not parts and len(entry.parts) == 1 and archive_members(file) is None:
                parts = {entry.parts[0]: file}
    if not parts:
        raise PerfkitError(
            f"{path} holds none of {entry.name}'s files; give one with {listed(entry.parts, 4)}"
        )
    return assemble(entry, parts, say)


def is_present(entry: CatalogueEntry) -> bool:
    """Whether the data set can be loaded without the network."""
    return cached_path(entry.name).is_file() or len(_local_parts(entry)) == len(entry.parts)


def _downloads_folder() -> Path:
    return data_folder() / "downloads"


def _archives_among(files: list[Path], entry: CatalogueEntry) -> list[Path]:
    names = {file_name(url) for urls in entry.downloads for url in urls}
    return [file for file in files if file.name in names and file.name.endswith(_ARCHIVE_SUFFIXES)]


def _local_parts(entry: CatalogueEntry) -> dict[str, InputFile]:
    files = sorted(file for file in _downloads_folder().glob("[!.]*") if file.is_file())
    try:
        return find_parts(entry, files, _archives_among(files, entry))
    except PerfkitError:  # An archive is damaged, and a download will replace it.
        return find_parts(entry, files, [])


def _downloaded_parts(entry: CatalogueEntry, say: Say) -> dict[str, InputFile]:
    by_hand = (
        f"put {listed(entry.parts, 3)} in {_downloads_folder()}, "
        f"or run `perfkit datasets get {entry.name} --from PATH`"
    )
    parts = _local_parts(entry)
    for urls in entry.downloads:
        path = _downloads_folder() / file_name(urls[0])
        if len(parts) == len(entry.parts) or any(file.name == str(path) for file in parts.values()):
            continue
        try:
            path = download(urls, entry.checksums, _downloads_folder(), say)
        except Unreachable as cause:
            raise Unavailable(
                f"{entry.name} could not be downloaded ({cause}); get {urls[0]} and {by_hand}"
            ) from None
        parts = _local_parts(entry)
        if not parts:
            raise Unavailable(f"the download {path} holds none of {entry.name}'s files; {by_hand}")
    if not parts:
        raise Unavailable(f"{entry.name} has no public address ({entry.licence}); {by_hand}")
    return parts
