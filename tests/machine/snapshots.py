"""Ten real machines' sysfs trees, and what hwloc or lscpu made of each."""

import re
import tarfile
from xml.etree import ElementTree

MACHINES = {
    "xeon-silver": "hwloc/32intel64-2p8co2t+8ve.console",
    "no-l3": "hwloc/8em64t-2s2ca2c.console",
    "offline-cpu0": "hwloc/offline-cpu0-node0.console",
    "masks-only": "hwloc/16em64t-4s2c2t-offlines.console",
    "hybrid": "hwloc/20em64t-hybrid-1p6c2t+2ca4co1t.console",
    "slurm-cpuset": "hwloc/32amd64-4s2n4c-cgroup2.xml",
    "kunpeng": "hwloc/128arm-2pa2n8cluster4co.console",
    "epyc": "util-linux/lscpu-x86_64-epyc_7451.expected",
    "four-sockets": "util-linux/lscpu-x86_64-64cpu.expected",
    "big-little": "util-linux/lscpu-arm-A510-A710-A715-X3.expected",
}
_WANTED = re.compile(r"/(sys/devices/system/(cpu|node)/|proc/(cpuinfo|meminfo))")
_UNITS = {"KiB": 1 << 10, "MiB": 1 << 20}


def unpack(answer, folder):
    """Unpack the snapshot that belongs to this expected output, and return its root."""
    (archive,) = answer.parent.glob(answer.stem.removeprefix("lscpu-") + ".tar.*")
    with tarfile.open(archive) as tar:
        for member in tar:
            if member.isfile() and _WANTED.search(member.name):
                path = folder / member.name
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(tar.extractfile(member).read())
            elif member.issym() and member.name.endswith("/cpufreq"):
                (folder / member.name).parent.mkdir(parents=True, exist_ok=True)
                (folder / member.name).symlink_to(member.linkname)
    (root,) = folder.iterdir()
    return root


def expected_parts(answer):
    """For each CPU, a label of the core, socket, node, L1, L2, L3 and LLC it belongs to.

    hwloc's cache labels are (identity, size, ways, line); node labels are Linux's numbers.
    """
    reader = {".console": _read_console, ".xml": _read_xml, ".expected": _read_lscpu}[answer.suffix]
    cpus = reader(answer.read_text())
    return {cpu: {**parts, "llc": parts.get("L3", parts["L2"])} for cpu, parts in cpus.items()}


def _read_console(text):
    cpus, path = {}, []
    for number, line in enumerate(re.split(r"^depth 0", text, flags=re.M)[0].splitlines()):
        depth, kind = (len(line) - len(line.lstrip())) // 2, line.split()[0]
        del path[depth:]
        path.append({})
        if cache := re.search(r"(L\d)d?Cache .*size=(\d+)(\w+) linesize=(\d+) ways=(\d+)", line):
            path[-1][cache[1]] = (number, int(cache[2]) * _UNITS[cache[3]], int(cache[5]), int(cache[4]))
        elif kind in ("Package", "Core"):
            path[-1]["socket" if kind == "Package" else "core"] = number
        elif kind == "NUMANode":  # Printed as the first child of what it is local to.
            path[-2]["node"] = int(re.search(r"P#(\d+)", line)[1])
        elif kind == "PU":
            cpus[int(re.search(r"P#(\d+)", line)[1])] = {k: v for level in path for k, v in level.items()}
    return cpus


def _read_xml(text):
    cpus = {}

    def visit(element, parts):
        kind, identity = element.get("type"), element.get("cpuset")
        if (node := element.find("object[@type='NUMANode']")) is not None:
            parts["node"] = int(node.get("os_index"))
        if kind.endswith("Cache"):
            geometry = (int(element.get(f"cache_{name}")) for name in ("size", "associativity", "linesize"))
            parts[kind[:2]] = (identity, *geometry)
        elif kind in ("Package", "Core"):
            parts["socket" if kind == "Package" else "core"] = identity
        elif kind == "PU":
            cpus[int(element.get("os_index"))] = parts
        for child in element.findall("object"):
            visit(child, dict(parts))

    visit(ElementTree.fromstring(text).find("object"), {})
    return cpus


def _read_lscpu(text):
    _, logical, physical = (re.findall(r"^\d+,.*", part, re.M) for part in text.split("# CPU,Core,Socket"))
    cpus = {}
    for row, physical_row in zip(logical, physical, strict=True):
        cpu, _, socket, node, _, l1, _, l2, l3 = row.split(",")
        core = tuple(
            physical_row.split(",")[1:3]
        )  # lscpu's logical core numbers restart with each core type.
        cpus[int(cpu)] = {"core": core, "socket": socket, "L1": (l1,), "L2": (l2,), "L3": (l3,)}
        if node:
            cpus[int(cpu)]["node"] = int(node)
    return cpus


def partition(labels):
    """The sets of CPUs that have the same label, whatever the labels are."""
    return {frozenset(cpu for cpu in labels if labels[cpu] == label) for label in labels.values()}
