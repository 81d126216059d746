"""Readers of files of points. A file's format is told by its content, never by its name."""

from perfkit.datasets.options import ReadOptions
from perfkit.datasets.readers import arrays, arrow, formats, json_rows, libsvm, meshes, table
from perfkit.datasets.readers.declared import read_declared
from perfkit.datasets.readers.files import InputFile, archive_members, reading
from perfkit.datasets.readers.rows import Loaded
from perfkit.datasets.readers.text import first_lines
from perfkit.errors import PerfkitError


def read_points(file: InputFile, options: ReadOptions) -> Loaded:
    """Read the complete rows of a file's numeric columns, with a note for each thing left out."""
    with reading(file):
        members = archive_members(file)
        if members is not None:
            file = _chosen_member(members, options.array)
        return _read_by_content(file, options)


def _read_by_content(file: InputFile, options: ReadOptions) -> Loaded:
    with file.open() as stream:
        start = stream.read(4096)
    if start.startswith(arrays.NPY_MAGIC):
        return arrays.read_npy(file, options)
    if arrays.is_idx(start):
        return arrays.read_idx(file, options)
    for magic, name in arrow.ARROW_FORMATS.items():
        if start.startswith(magic):
            return arrow.read_arrow(file, name, options)
    if ply := meshes.BINARY_PLY.match(start):
        return meshes.read_binary_ply(file, ply[1] == b"little", options)
    formats.refuse_binary_format(start)
    head = first_lines(file, options)
    if json_rows.is_json(head):
        return json_rows.read_json(file, head, options)
    if declared := formats.declared_format(head):
        return read_declared(*declared, file, head, options)
    reader = libsvm.read_libsvm if libsvm.is_libsvm(head) else table.read_table
    return reader(file, head, options)


def _chosen_member(members: list[InputFile], wanted: str | None) -> InputFile:
    by_name = {member.name.removesuffix(".npy"): member for member in members}
    if "[Content_Types].xml" in by_name or "mimetype" in by_name:
        raise PerfkitError(formats.SPREADSHEET)
    if not members:
        raise PerfkitError("is an empty archive; give a file with points in it")
    if wanted in by_name:
        return by_name[wanted]
    if wanted is None and len(members) == 1:
        return members[0]
    held = ", ".join(list(by_name)[:12]) + (", ..." if len(by_name) > 12 else "")
    lacking = "" if wanted is None else f"has no {wanted!r} and "
    raise PerfkitError(f"{lacking}holds {held}; choose one with --array")
