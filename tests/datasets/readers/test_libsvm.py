import numpy as np
import pytest
from sklearn.datasets import dump_svmlight_file

from perfkit import PerfkitError
from perfkit.datasets import load_dataset

TEXT = "+1 1:0.5 3:-2e1\n-1\n2 2:7\n"
FORMS = {
    "plain": TEXT,
    "Windows": TEXT.replace("\n", " \r\n").encode("utf-16"),
    "tabs": TEXT.replace(" ", "\t"),
    "comments and queries": "# head\n1 qid:3 1:0.5 3:-20 # 9:9\n\n1 qid:3\n1,2 qid:4 2:7",
    "out of order": "1 3:-20 1:.5\n1\n1 2:7\n",
    "no labels": "1:0.5 3:-20\n1:0\n2:7\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_absent_features_are_zero_and_labels_are_dropped(load, form):
    assert load(FORMS[form]).points.tolist() == [[0.5, 0, -20], [0, 0, 0], [0, 7, 0]]
    assert load(FORMS[form], columns="3,2").points.tolist() == [[-20, 0], [0, 0], [0, 7]]


@pytest.mark.parametrize("zero_based", [False, True])
def test_what_scikit_learn_writes_is_read_back(tmp_path, zero_based):
    points = np.random.default_rng(0).normal(size=(50, 7)).clip(0)
    dump_svmlight_file(points, np.ones(50), str(tmp_path / "p"), zero_based=zero_based)
    np.testing.assert_allclose(load_dataset(tmp_path / "p").points, points, rtol=1e-15)


@pytest.mark.parametrize("line", ["1 1:0,5", "1 2:", "1 2:3 4", "1 2:1 2:2", "oops"])
def test_a_bad_line_is_named(load, line):
    with pytest.raises(PerfkitError, match=r"line 4 .*--skip-lines 4"):
        load(f"{TEXT}{line}\n")


def test_a_sparse_file_too_wide_to_hold_is_refused_unless_columns_are_chosen(load):
    text = "1 1:2 900000000:1\n" * 10_000
    with pytest.raises(PerfkitError, match="memory is available"):
        load(text)
    assert load(text, columns="1..2").points.sum(axis=0).tolist() == [20_000, 0]


def test_times_of_day_do_not_make_a_table_libsvm(load):
    assert load("1.5 10:30\n2.5 11:45\n").points.tolist() == [[1.5], [2.5]]


def test_comments_are_counted(load):
    assert load(f"# a\n{TEXT}# b\n").notes[-1] == "points: skipped 2 lines of comments, from line 1"
