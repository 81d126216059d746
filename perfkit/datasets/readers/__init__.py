"""Readers of files of points. A file's format is told by its content, never by its name."""

from perfkit.datasets.options import ReadOptions
from perfkit.datasets.readers import arrays, libsvm, table
from perfkit.datasets.readers.files import InputFile, archive_members, reading
from perfkit.datasets.readers.rows import Loaded
from perfkit.datasets.readers.text import first_lines
from perfkit.errors import PerfkitError

_SPREADSHEET = "is a spreadsheet workbook; save the sheet as CSV"
_PICKLE = "is a pickle, which can run code and is never opened; write the points with numpy.save"
_UNSUPPORTED_FORMATS = {
    b"\xd0\xcf\x11\xe0": _SPREADSHEET,
    b"PAR1\x15": "is a Parquet file; write the points as CSV or with numpy.save",
    b"\x89HDF": "is an HDF5 file; write the points as CSV or with numpy.save",
    b"%%Matrix": "is a Matrix Market file; write the points as CSV or with numpy.save",
    b"MATLAB ": "is a MATLAB file; write the points as CSV",
    b"\x28\xb5\x2f\xfd": "is compressed with zstd; unpack it with unzstd",
    **{bytes([0x80, protocol]): _PICKLE for protocol in range(2, 6)},
}


def read_points(file: InputFile, options: ReadOptions) -> Loaded:
    """Read the complete rows of a file's numeric columns, with a note for each thing left out."""
    with reading(file):
        members = archive_members(file)
        if members is not None:
            file = _chosen_member(members, options.array)
        return _read_by_content(file, options)


def _read_by_content(file: InputFile, options: ReadOptions) -> Loaded:
    with file.open() as stream:
        start = stream.read(8)
    if start.startswith(arrays.NPY_MAGIC):
        return arrays.read_npy(file, options)
    if arrays.is_idx(start):
        return arrays.read_idx(file, options)
    for magic, refusal in _UNSUPPORTED_FORMATS.items():
        if start.startswith(magic):
            raise PerfkitError(refusal)
    head = first_lines(file, options)
    reader = libsvm.read_libsvm if libsvm.is_libsvm(head) else table.read_table
    return reader(file, head, options)


def _chosen_member(members: list[InputFile], wanted: str | None) -> InputFile:
    by_name = {member.name.removesuffix(".npy"): member for member in members}
    if "[Content_Types].xml" in by_name or "mimetype" in by_name:
        raise PerfkitError(_SPREADSHEET)
    if not members:
        raise PerfkitError("is an empty archive; give a file with points in it")
    if wanted in by_name:
        return by_name[wanted]
    if wanted is None and len(members) == 1:
        return members[0]
    held = ", ".join(list(by_name)[:12]) + (", ..." if len(by_name) > 12 else "")
    lacking = "" if wanted is None else f"has no {wanted!r} and "
    raise PerfkitError(f"{lacking}holds {held}; choose one with --array")
