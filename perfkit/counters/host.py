"""What the kernel says about its PMUs and about who may use them."""

from dataclasses import dataclass
from pathlib import Path

from perfkit.machine import CpuIdentity, cpu_identity, parse_cpu_list


@dataclass(frozen=True)
class Pmu:
    name: str
    type: int
    folder: Path
    cpus: frozenset[int] | None  # the cores it belongs to, where it says
    per_cpu_only: bool  # an uncore PMU, which cannot follow a thread

    @property
    def is_core(self) -> bool:
        return self.name == "cpu" or (self.cpus is not None and not self.per_cpu_only)

    def entries(self, kind: str) -> dict[str, str]:
        """The files of its "format" or "events" folder. Those with a suffix describe another."""
        files = (self.folder / kind).glob("*")
        return {file.name: file.read_text().strip() for file in files if not file.suffix}


@dataclass(frozen=True)
class Host:
    identity: CpuIdentity
    pmus: dict[str, Pmu]
    paranoid: int | None  # None where the kernel has no such setting
    seccomp: bool
    watchdog: bool

    @property
    def core_pmus(self) -> list[Pmu]:
        return [pmu for pmu in self.pmus.values() if pmu.is_core]

    @property
    def hybrid(self) -> bool:
        return len(self.core_pmus) > 1

    def core_pmu(self, cpu: int) -> Pmu | None:
        return next((pmu for pmu in self.core_pmus if pmu.cpus is None or cpu in pmu.cpus), None)


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace").strip()
    except OSError:
        return ""


def _read_pmu(folder: Path) -> Pmu:
    listed = _text(folder / "cpus")
    cpus = frozenset(parse_cpu_list(listed) if listed else ()) if (folder / "cpus").exists() else None
    return Pmu(folder.name, int(_text(folder / "type")), folder, cpus, (folder / "cpumask").exists())


def read_host(root: Path = Path("/")) -> Host:
    folders = sorted((root / "sys/bus/event_source/devices").glob("*"))
    paranoid = _text(root / "proc/sys/kernel/perf_event_paranoid")
    return Host(
        identity=cpu_identity(root),
        pmus={folder.name: _read_pmu(folder) for folder in folders if _text(folder / "type")},
        paranoid=int(paranoid) if paranoid else None,
        seccomp="Seccomp:\t2" in _text(root / "proc/self/status"),
        watchdog=_text(root / "proc/sys/kernel/nmi_watchdog") == "1",
    )
