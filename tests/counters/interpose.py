"""Redirects the extension's own calls of libc functions, so that a test can stand where the kernel does."""

import ctypes
import functools
import mmap
import re
import subprocess
from contextlib import contextmanager
from pathlib import Path

from perfkit import _native

_libc = ctypes.CDLL(None, use_errno=True)


@functools.cache
def _slots():
    """The address of each entry in the extension's table of imported functions."""
    library = str(Path(_native.__file__).resolve())
    mappings = Path("/proc/self/maps").read_text().splitlines()
    base = min(int(line.partition("-")[0], 16) for line in mappings if library in line)
    table = subprocess.run(["readelf", "-rW", library], capture_output=True, text=True, check=True).stdout
    entries = re.findall(r"^(\w+) +\w+ +\w+(?:JUMP_SLOT|GLOB_DAT) +\w+ +(\w+)", table, re.MULTILINE)
    return {name: base + int(offset, 16) for offset, name in entries}


@contextmanager
def interposed(name, function, arity):
    """Within the block, `name` calls `function` with integers. An OSError becomes -1 and errno."""

    def call(*arguments):
        try:
            return function(*arguments)
        except OSError as error:
            ctypes.set_errno(error.errno)
            return -1

    callback = ctypes.CFUNCTYPE(ctypes.c_long, *[ctypes.c_long] * arity, use_errno=True)(call)
    address = _slots()[name]
    page = ctypes.c_void_p(address - address % mmap.PAGESIZE)
    assert _libc.mprotect(page, mmap.PAGESIZE, mmap.PROT_READ | mmap.PROT_WRITE) == 0
    slot = ctypes.c_void_p.from_address(address)
    original, slot.value = slot.value, ctypes.cast(callback, ctypes.c_void_p).value
    try:
        yield
    finally:
        slot.value = original
