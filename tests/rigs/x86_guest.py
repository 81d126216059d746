"""This machine's own programs on two sockets of twelve cores: a guest that has the host's root, read-only."""

import shlex
import shutil

from tests.rigs import guest

_INIT = """\
#!/bin/busybox sh
export PATH=/bin
/bin/busybox --install -s /bin
for module in /modules/*; do insmod $module; done
mkdir /host
mount -t 9p -o trans=virtio,msize=524288,cache=loose,ro host /host
mount -t 9p -o trans=virtio,msize=524288,cache=mmap work /host{work}
mount -t proc proc /host/proc
mount -t sysfs sys /host/sys
mount -t devtmpfs dev /host/dev
mkdir /host/dev/shm
mount -t tmpfs shm /host/dev/shm
ln -s /proc/self/fd /host/dev/fd
chroot /host /bin/sh -ec {script}
echo "exit status $?"
sync
poweroff -f
"""


def run(commands, work, environment, timeout=1500):
    """Run the commands in `work`, the one folder that the guest can write to. Each must succeed."""
    staging = work / "initramfs"
    (staging / "modules").mkdir(parents=True)
    for position, module in enumerate(_modules("virtio_pci", "9pnet_virtio", "9p")):
        shutil.copy(module, staging / "modules" / f"{position:02}-{module.name}")
    exports = ["export", "TMPDIR=/dev/shm", *(f"{name}={value}" for name, value in environment.items())]
    script = "\n".join(shlex.join(map(str, line)) for line in (["cd", work], exports, *commands))
    (staging / "init").write_text(_INIT.format(work=shlex.quote(str(work)), script=shlex.quote(script)))
    (staging / "init").chmod(0o755)
    console = guest.boot(
        "amd64",
        guest.pack(work / "initramfs.cpio", guest.root("amd64"), staging),
        *("-virtfs", "local,path=/,mount_tag=host,security_model=none,readonly=on,multidevs=remap"),
        *("-virtfs", f"local,path={work},mount_tag=work,security_model=none"),
        timeout=timeout,
    )
    assert "exit status 0" in console, console


def _modules(*names):
    """The files of these kernel modules, each after those it depends on. Built-in ones have none."""
    files = {path.stem.replace("-", "_"): path for path in guest.kernel_package("amd64").rglob("*.ko")}
    ordered = []

    def add(name):
        path = files.get(name.replace("-", "_"))
        if path and path not in ordered:
            dependencies = path.read_bytes().partition(b"depends=")[2].partition(b"\0")[0]
            for dependency in dependencies.decode().split(","):
                add(dependency)
            ordered.append(path)

    for name in names:
        add(name)
    return ordered
