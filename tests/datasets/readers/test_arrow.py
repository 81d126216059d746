import io
import sys
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from perfkit import PerfkitError
from perfkit.datasets.readers import rows

FRAME = pd.DataFrame(
    {
        "x": np.array([1.5, 3, 5, 7], "f4"),
        "town": ["a", "b", "c", "d"],
        "y": pd.array([2, 4, 9, None], "Int64"),
        "kind": pd.Categorical([1, 2, 1, 2]),
        "when": pd.date_range("2024-01-01", periods=4),
        "seen": [True, False, True, True],
    },
    index=[7, 2, 5, 2],
)


@pytest.fixture(params=["parquet", "feather"])
def saved(request):
    pytest.importorskip("pyarrow")

    def save(frame):
        content = io.BytesIO()
        getattr(frame, f"to_{request.param}")(content)
        return content.getvalue()

    return save


def test_the_numeric_columns_are_the_points_and_the_index_is_not(load, saved):
    dataset = load(saved(FRAME.drop(columns="kind")))
    assert dataset.points.tolist() == [[1.5, 2], [3, 4], [5, 9]]
    assert "2 ('town'), 4 ('when'), 5 ('seen'), 6 ('__index_level_0__')" in dataset.notes[0]
    assert "dropped 1 of 4 rows" in dataset.notes[1]
    assert dataset.checksum == load(FRAME.drop(columns="kind").to_csv()).checksum


def test_columns_are_chosen_by_name_or_number(load, saved):
    assert load(saved(FRAME), columns="y,1").points.tolist() == [[2, 1.5], [4, 3], [9, 5]]
    assert load(saved(FRAME[["x", "y"]].reset_index(drop=True)), columns="2,1").points[0].tolist() == [2, 1.5]
    with pytest.raises(PerfkitError, match=r"column 2 \('town'\) holds no numbers"):
        load(saved(FRAME), columns="x,town")


def test_a_column_of_vectors_gives_a_coordinate_for_each_number(load, saved):
    frame = pd.DataFrame({"id": [Decimal(7), Decimal(2), Decimal(5)], "vector": [[1.5, 2], None, [3, 4]]})
    dataset = load(saved(frame))
    assert dataset.points.tolist() == [[7, 1.5, 2], [5, 3, 4]]
    assert "column 1 ('id') counts as a coordinate" in dataset.notes[-1]
    assert load(saved(frame), columns="vector").points.tolist() == [[1.5, 2], [3, 4]]


def test_a_damaged_or_empty_file_says_so(load, saved):
    with pytest.raises(PerfkitError, match="damaged or cut short"):
        load(saved(FRAME)[:-20])
    with pytest.raises(PerfkitError, match="holds no points"):
        load(saved(FRAME[:0]))


def test_what_cannot_fit_in_memory_is_refused(load, saved, monkeypatch):
    monkeypatch.setattr(rows, "available_memory", lambda: 100_000)
    monkeypatch.delattr("perfkit.datasets.readers.arrow.read_columns")
    with pytest.raises(PerfkitError, match=r"csv: about .* memory is available"):
        load(saved(pd.DataFrame({"x": np.zeros(100_000)})))


@pytest.mark.parametrize(("start", "name"), [(b"PAR1\x15\x04", "Parquet"), (b"ARROW1\0\0", "Feather")])
def test_without_pyarrow_the_message_says_how_to_get_it(load, monkeypatch, start, name):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(PerfkitError, match=f"is a {name} file.*pip install pyarrow"):
        load(start)
