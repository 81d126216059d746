"""Records the files that each workload uses, and stops a sweep during which one of them changes."""

import functools
import time
from collections import defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path

from perfkit.errors import PerfkitError
from perfkit.results import Journal, Series, read_run
from perfkit.results.used_files import digest_now, key_of, path_of
from perfkit.workloads import Workload


class FileWatch:
    """A series' files reach the journal with its first repeat, so one that only fails may be mended.

    A file that has been written by then, by any column or its --prepare, is output and is not watched.
    """

    def __init__(self, folder: Path, journal: Journal, workloads: Mapping[str, Workload]) -> None:
        self._folder, self._journal, self._workloads = folder, journal, workloads
        self._began_ns = time.time_ns()
        self._found: defaultdict[Series, set[str]] = defaultdict(set)
        self._watched: defaultdict[Series, set[str]] = defaultdict(set)
        self._digests: defaultdict[str, dict[str, str]] = defaultdict(dict)

    def add(self, series: Series, files: Iterable[str]) -> None:
        """Take in the files that a warm-up used."""
        self._found[series].update(map(key_of, files))

    def vouch_for(self, series: Series) -> None:
        """Call before a repeat is stored. Raises PerfkitError if it may have run on other files."""
        name, found = series.workload, self._found.pop(series, set())
        digests = self._digests[name]
        # A worker keeps the modules that it has loaded, so those matter only after a warm-up.
        for key in found | (self._watched[series] if self._workloads[name].is_program else set()):
            if (known := digests.get(key) or self._earlier[name].get(key)) and known != digest_now(key):
                raise PerfkitError(
                    f"{path_of(key)} changed after the first samples of {name} were taken; those are kept, "
                    "so put it back to resume, or give --out another folder"
                )
        self._watched[series].update(key for key in found if key in digests or self._is_input(path_of(key)))
        if new := {key: digest_now(key) for key in sorted(self._watched[series] - digests.keys())}:
            self._journal.add_files(name, new)
            digests.update(new)

    @functools.cached_property
    def _earlier(self) -> dict[str, dict[str, str]]:
        """These were the same when the folder was opened, but --prepare may have rebuilt one since."""
        return defaultdict(dict, {one.name: one.files for one in read_run(self._folder).manifest.workloads})

    def _is_input(self, path: Path) -> bool:
        is_results = path.resolve().is_relative_to(self._folder.resolve())
        return path.is_file() and path.stat().st_ctime_ns < self._began_ns and not is_results
