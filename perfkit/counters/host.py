"""What the kernel says about its PMUs and about who may use them."""

from dataclasses import dataclass
from pathlib import Path

from perfkit.machine import CpuIdentity, cpu_identity, parse_cpu_list
from perfkit.machine.sysfs import ROOT, read_int, read_text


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


def _read_pmu(folder: Path, number: int) -> Pmu:
    listed = read_text(folder / "cpus")
    cpus = None if listed is None else frozenset(parse_cpu_list(listed) if listed else ())
    return Pmu(folder.name, number, folder, cpus, per_cpu_only=(folder / "cpumask").exists())


def read_host(root: Path = ROOT) -> Host:
    folders = sorted((root / "sys/bus/event_source/devices").glob("*"))
    numbers = {folder: read_int(folder / "type") for folder in folders}
    return Host(
        identity=cpu_identity(root),
        pmus={path.name: _read_pmu(path, number) for path, number in numbers.items() if number is not None},
        paranoid=read_int(root / "proc/sys/kernel/perf_event_paranoid"),
        seccomp="Seccomp:\t2" in (read_text(root / "proc/self/status") or ""),
        watchdog=read_int(root / "proc/sys/kernel/nmi_watchdog") == 1,
    )
