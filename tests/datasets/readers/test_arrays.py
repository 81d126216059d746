import gzip
import io
import pickle

import numpy as np
import pytest

from perfkit import PerfkitError
from tests.datasets.originals import idx

POINTS = np.arange(24).reshape(4, 6)


def saved(*arrays, save=np.save, **named):
    content = io.BytesIO()
    save(content, *arrays, **named)
    return content.getvalue()


FORMS = {
    **{dtype: saved(POINTS.astype(dtype)) for dtype in ("f8", "f2", ">f4", "u1", ">i8")},
    "Fortran order": saved(np.asfortranarray(POINTS)),
    "images": saved(POINTS.reshape(4, 2, 3)),
    "images in Fortran order": saved(np.asfortranarray(POINTS.reshape(4, 2, 3))),
    "gzip": gzip.compress(saved(POINTS)),
    "npz": saved(POINTS, save=np.savez_compressed),
    "IDX bytes": gzip.compress(idx(POINTS.astype("u1").reshape(4, 3, 2))),
    "IDX floats": idx(POINTS.astype(">f4"), 0x0D),
}


@pytest.mark.parametrize("form", FORMS)
def test_an_array_loads_whatever_its_type_order_and_name(load, form):
    points = load(FORMS[form]).points
    assert (points.tolist(), points.dtype, points.flags.c_contiguous) == (POINTS.tolist(), np.float64, True)
    assert load(FORMS[form], columns="5,2").points.tolist() == POINTS[:, [4, 1]].tolist()


def test_rows_with_nan_are_dropped_wherever_they_lie(load):
    points = np.arange(200_000.0)
    points[[0, 70_000, 199_999]] = np.nan, np.inf, np.nan
    dataset = load(saved(points))
    np.testing.assert_array_equal(dataset.points[:, 0], points[np.isfinite(points)])
    assert "dropped 3 of 200,000 rows" in dataset.notes[0]


def test_fields_are_named_columns(load):
    content = saved(np.array([(1, "a", 2.5)], dtype=[("x", "i4"), ("town", "U3"), ("y", "f8")]))
    assert load(content).points.tolist() == [[1, 2.5]]
    assert "'town'" in load(content).notes[0]
    assert load(content, columns="y").points.tolist() == [[2.5]]


def test_one_of_several_arrays_must_be_chosen(load):
    content = saved(save=np.savez, X=POINTS, y=POINTS[:, 0])
    with pytest.raises(PerfkitError, match="holds X, y; choose one with --array"):
        load(content)
    assert load(content, array="X").points.shape == POINTS.shape


class _LeavesATrace:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_a_pickle_is_never_opened(load, tmp_path):
    objects = np.array([_LeavesATrace(tmp_path / "trace")])
    for content in (pickle.dumps(objects), saved(objects), saved(objects, save=np.savez)):
        with pytest.raises(PerfkitError, match="pickle"):
            load(content)
    assert not (tmp_path / "trace").exists()


REFUSED = {
    "complex128 values": saved(POINTS * 1j),
    r"shape \(0, 3\)": saved(np.empty((0, 3))),
    "cut short": saved(POINTS)[:-1],
    "damaged .npy header": saved(POINTS)[:30],
    "goes on after its array": saved(POINTS) * 2,
    "GiB of memory is available": b"\0\0\x08\x02" + b"\xff" * 8,
}


@pytest.mark.parametrize("message", REFUSED)
def test_an_unusable_array_says_why(load, message):
    with pytest.raises(PerfkitError, match=message):
        load(REFUSED[message])
