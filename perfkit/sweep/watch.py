"""Records the files that each workload uses, and stops a sweep during which one of them changes."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

from perfkit.errors import PerfkitError
from perfkit.results import Journal, Series
from perfkit.results.used_files import digest_now, key_of, path_of
from perfkit.workloads import Workload


class FileWatch:
    """A series' files reach the journal with its first repeat, so one that only fails may be mended."""

    def __init__(self, journal: Journal, workloads: Mapping[str, Workload]) -> None:
        self._journal, self._workloads = journal, workloads
        self._digests: defaultdict[Series, dict[str, str]] = defaultdict(dict)
        self._recorded: defaultdict[str, dict[str, str]] = defaultdict(dict)
        # --prepare may build the program, and differently for each value.
        self._may_be_rebuilt = any(one.options.prepare for one in workloads.values())

    def add(self, series: Series, files: Iterable[str]) -> None:
        """Take in the files that a warm-up used. One that --cleanup has removed is of no use."""
        self._digests[series] |= {
            key: digest_now(key) for key in map(key_of, files) if path_of(key).is_file()
        }

    def vouch_for(self, series: Series) -> None:
        """Call before a repeat is stored. Raises PerfkitError if it may have run on other files."""
        digests, recorded = self._digests[series], self._recorded[series.workload]
        rereads = self._workloads[series.workload].rereads_files
        for key, digest in digests.items():
            if not self._may_be_rebuilt and recorded.get(key, digest) != (
                digest_now(key) if rereads else digest
            ):
                raise PerfkitError(
                    f"{path_of(key)} changed while {series.workload} was being measured; the samples from "
                    "before are kept, so put it back to resume, or give --out another folder"
                )
        if new := {key: digest for key, digest in digests.items() if key not in recorded}:
            self._journal.add_files(series.workload, new)
            recorded.update(new)
