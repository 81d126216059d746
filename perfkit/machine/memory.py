"""How much memory jobs can take before the kernel, or a container's or SLURM's cgroup, kills one."""

import os
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from perfkit.machine.sysfs import ROOT, read_int, read_text

# Each kind of cgroup has its limit files, its usage file, and a prefix for the totals in memory.stat.
_CGROUP_FILES = {
    "cgroup2": (("memory.max", "memory.high"), "memory.current", ""),
    "cgroup": (("memory.limit_in_bytes",), "memory.usage_in_bytes", "total_"),
}


def total_memory(root: Path = ROOT) -> int:
    """The machine's physical memory in bytes, whatever limits apply to this process."""
    return _meminfo(root, "MemTotal", fallback="SC_PHYS_PAGES")


def available_memory(root: Path = ROOT) -> int:
    """Bytes that can be had without swapping, within every cgroup limit above this process."""
    free_bytes = [_meminfo(root, "MemAvailable", fallback="SC_AVPHYS_PAGES")]
    for kind, folder in _memory_cgroups(root):
        limit_files, usage_file, prefix = _CGROUP_FILES[kind]
        stat = _read_figures(folder / "memory.stat")
        page_cache = stat.get(f"{prefix}active_file", 0) + stat.get(f"{prefix}inactive_file", 0)
        held = max(0, (read_int(folder / usage_file) or 0) - page_cache)
        limits = (read_int(folder / name) for name in limit_files)
        free_bytes += [limit - held for limit in limits if limit is not None]
    return max(0, min(free_bytes))


def _read_figures(path: Path) -> dict[str, int]:
    return {name: int(value) for name, value in re.findall(r"^(\w+):? +(\d+)", read_text(path) or "", re.M)}


def _meminfo(root: Path, name: str, fallback: str) -> int:
    kibibytes = _read_figures(root / "proc/meminfo").get(name)
    return os.sysconf(fallback) * os.sysconf("SC_PAGE_SIZE") if kibibytes is None else kibibytes * 1024


def _memory_cgroups(root: Path) -> Iterator[tuple[str, Path]]:
    """The folders of this process's memory cgroup and of its ancestors, as far up as is mounted."""
    own = {}
    for line in (read_text(root / "proc/self/cgroup") or "").splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or "memory" in controllers.split(","):
            own["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    for line in (read_text(root / "proc/self/mountinfo") or "").splitlines():
        fields = line.split(" ")
        mounted, mount_point, kind, options = fields[3], fields[4], fields[-3], fields[-1].split(",")
        if kind in own and (kind == "cgroup2" or "memory" in options) and own[kind].is_relative_to(mounted):
            inside = own[kind].relative_to(mounted)
            for group in (inside, *inside.parents):
                yield kind, root / mount_point.lstrip("/") / group
