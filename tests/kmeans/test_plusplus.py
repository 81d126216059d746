"""kmeans_plusplus on awkward and hostile inputs, for every algorithm and every path of fast and greedy."""

import mmap
import os
import signal
import threading
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import sparse
from sklearn.cluster import KMeans

import perfkit
from perfkit import _native, kmeans_plusplus
from perfkit.kmeans import seeding_kernel
from tests.kmeans import brute_force as brute

POINTS = brute.blobs(200, 3)


@pytest.fixture(
    scope="module", params=[*brute.PAPER_KERNELS, "norm+auto", *brute.FAST_KERNELS, *brute.GREEDY_KERNELS[:3]]
)
def picks(request):
    """(X, k, ...) -> indices. The forced paths have no public name, so they are slipped in."""
    real = _native.Seeding
    algorithm, *forced = request.param.split("+") if "always" in request.param else [request.param]

    def draw(X, k, random_state=0, **keywords):
        with pytest.MonkeyPatch.context() as patch:
            if forced:
                patch.setattr(_native, "Seeding", lambda *a, **kw: real(*a, **kw | {"options": forced}))
            centers, indices = kmeans_plusplus(
                X, k, algorithm=algorithm, random_state=random_state, **keywords
            )
        assert len(set(indices.tolist())) == k
        np.testing.assert_array_equal(centers, np.asarray(X)[indices].astype(centers.dtype))
        return indices.tolist()

    return draw


def test_memory_order_and_container_do_not_change_the_picks(picks):
    unaligned = np.frombuffer(b"\0" + POINTS.tobytes(), offset=1).reshape(POINTS.shape)
    strided = np.repeat(POINTS, 2, axis=1)[:, ::2]
    for X in [np.asfortranarray(POINTS), strided, unaligned, POINTS.tolist(), pd.DataFrame(POINTS)]:
        assert picks(X, 20) == picks(POINTS, 20)


@pytest.mark.parametrize(
    "dtype", [bool, "u1", "i2", "i4", "i8", "u8", "f2", "f4", ">f4", ">f8", np.longdouble, object]
)
def test_every_real_type_is_taken(picks, dtype):
    corners = np.indices((2, 2, 2)).reshape(3, -1).T
    chosen = picks(np.repeat(corners, 5, axis=0).astype(dtype), 8)
    assert sorted(index // 5 for index in chosen) == list(range(8))


@pytest.mark.parametrize(
    "values",
    [
        1e9 + np.arange(50.0),
        np.float32(1) + np.arange(50, dtype=np.float32) * np.finfo(np.float32).eps,
        np.arange(50, dtype=np.float32) * np.float32(1e36),
        np.arange(50, dtype=np.float32) * np.float32(1e-45),
        np.arange(50.0) * 1e200,
        np.linspace(-1, 1, 50) * np.finfo(np.float64).max,
        np.arange(50.0) * 1e-200,
        np.arange(50.0) * 5e-324,
        10.0 ** np.arange(-120, 130, 5),
        2**62 + np.arange(50),
        -(2**62) - np.arange(50),
        np.uint64(2**64 - 50) + np.arange(50, dtype=np.uint64),
        (2**62 + np.arange(50)).astype(object),
    ],
    ids=[
        "offset",
        "twins32",
        "huge32",
        "tiny32",
        "huge",
        "largest",
        "tiny",
        "denormal",
        "all-scales",
        "int64",
        "negative-int64",
        "uint64",
        "python-int",
    ],
)
def test_fifty_distinct_values_all_come_before_any_repeat(picks, values):
    chosen = picks(np.tile(values, 3)[:, None], 50)
    assert sorted(index % 50 for index in chosen) == list(range(50))


@pytest.mark.parametrize("exponent", [-600, 600])
def test_squares_out_of_range_give_the_picks_of_the_same_data_in_range(picks, exponent):
    assert picks(np.ldexp(POINTS, exponent), 20) == picks(np.ldexp(POINTS, 400), 20)


@pytest.mark.parametrize("dtype", [np.int64, np.longdouble])
def test_a_far_outlier_does_not_blur_the_small_values_of_a_wide_type(picks, dtype):
    X = np.array([-(2**63), 0, 1, 500, 600, 1700, 2900])[:, None]
    for seed in range(10):
        assert picks(X.astype(dtype), 7, seed) == picks(X.astype(np.float64), 7, seed)


@pytest.mark.parametrize("dtype", ["u1", "i8", "f4", "f8"])
def test_tiny_weights_are_reached_in_every_type(picks, dtype):
    assert picks(np.arange(3, dtype=dtype)[:, None], 3, sample_weight=[1e-300, 1, 1e-300])[0] == 1


def test_zeros_of_either_sign_are_one_point(picks):
    with pytest.warns(RuntimeWarning, match="only 2 distinct"):
        picks([[0.0, -0.0], [-0.0, 0.0], [1, 1]], 3)


def test_a_point_too_close_to_tell_apart_is_noticed_in_the_last_row(picks):
    X = np.zeros((40_000, 1))
    X[-1] = 1e-200
    assert len(X) - 1 in picks(X, 2)


def test_distances_that_no_scale_can_hold_are_refused(picks):
    with pytest.raises(ValueError, match="span more than float64"):
        picks([[0], [1e-300], [1e300]], 3)


def test_too_few_distinct_points_come_first_with_a_warning(picks):
    with pytest.warns(RuntimeWarning, match="only 7 distinct"):
        chosen = picks(np.tile(POINTS[:7], (30, 1)), 40)
    assert sorted(index % 7 for index in chosen[:7]) == list(range(7))


def test_one_point_or_one_value_is_enough(picks):
    assert picks([[2.0, 3.0]], 1) == [0]
    with pytest.warns(RuntimeWarning, match="only 1 distinct"):
        picks(np.ones((100, 2)), 100)


def test_a_zero_weight_is_never_picked_even_to_fill_up(picks):
    X, weights = np.array([[0.0], [0], [0], [1], [1], [1e6]]), [1, 0, 3, 2, 0, 0]
    for seed in range(20):
        with pytest.warns(RuntimeWarning, match="only 2 distinct"):
            assert sorted(picks(X, 3, seed, sample_weight=weights)) == [0, 2, 3]


@pytest.mark.parametrize("scale", [2.0**-1000, 2.0**1000])
def test_the_scale_of_the_weights_does_not_matter(picks, scale):
    weights = np.arange(200.0)
    assert picks(POINTS, 20, sample_weight=weights * scale) == picks(POINTS, 20, sample_weight=weights)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(("value", "name"), [(np.nan, "NaN"), (-np.nan, "NaN"), (-np.inf, "infinity")])
def test_nan_and_infinity_are_named_wherever_they_are(picks, value, name, dtype):
    for row, k in [(0, 1), (77, 5), (199, 5)]:
        X = POINTS.astype(dtype)
        X[row, 2] = value
        with pytest.raises(ValueError, match=f"{name} at row {row}, column 2"):
            picks(X, k, sample_weight=np.arange(200) != 77)


@pytest.mark.filterwarnings("ignore:X has only")
@given(data=st.data())
def test_any_finite_input_gives_distinct_points_first(picks, data):
    shape = data.draw(st.tuples(st.integers(1, 40), st.integers(1, 9)))
    X = data.draw(
        arrays(np.float32, shape, elements=st.floats(allow_nan=False, allow_infinity=False, width=32))
    )
    k = data.draw(st.integers(1, len(X)))
    leading = min(k, len(np.unique(X + 0, axis=0)))
    assert len(np.unique(X[picks(X, k)[:leading]] + 0, axis=0)) == leading


@pytest.mark.parametrize(
    ("X", "k", "keywords", "cause"),
    [
        ([], 1, {}, "empty"),
        (np.empty((3, 0)), 1, {}, "empty"),
        ([1, 2, 3], 1, {}, "reshape"),
        ([[1, 2], [3]], 1, {}, "not an array of real numbers"),
        ([["a"]], 1, {}, "pass real numbers"),
        ([[1j]], 1, {}, "complex"),
        (POINTS, 1, {"sample_weight": sparse.eye(200, 1)}, "sparse"),
        (np.ma.masked_equal([[1, 2]], 2), 1, {}, "masked"),
        (POINTS, 201, {}, "more than the 200 points"),
        (POINTS, 0, {}, "at least 1"),
        (POINTS, 2.5, {}, "whole number"),
        (POINTS, 2, {"sample_weight": [1, 2]}, "one weight for each"),
        (POINTS, 2, {"sample_weight": -np.ones(200)}, "negative"),
        (POINTS, 2, {"sample_weight": np.full(200, np.nan)}, "NaN"),
        (POINTS, 2, {"sample_weight": np.arange(200) == 4}, "the 1 points whose"),
        (POINTS[:2], 2, {"sample_weight": [1e300, 1e-300]}, "spans more"),
        (POINTS[:3], 2, {"sample_weight": [1e300, 7e-24, 3e-24]}, "spans more"),
        (POINTS, 2, {"random_state": -1}, "random_state"),
        (POINTS, 2, {"n_local_trials": 0}, "n_local_trials is 0"),
        (POINTS, 2, {"n_local_trials": 2.0}, "whole number"),
        (POINTS, 2, {"n_local_trials": True}, "whole number"),
        (POINTS, 2, {"n_local_trials": 2**70}, "from 1 to"),
        (POINTS, 2, {"n_local_trials": None, "algorithm": "tie"}, "leave the algorithm out"),
        (POINTS, 2, {"n_local_trials": 3, "algorithm": "greedy+4"}, "draws 4 candidates"),
        (POINTS, 2, {"algorithm": "greedy+0"}, "number of trials"),
        (POINTS, 2, {"algorithm": "greedy+skip"}, "one number of trials"),
        (POINTS, 2, {"x_squared_norms": np.ones(3)}, "one for each point"),
        (POINTS, 2, {"algorithm": "quick"}, "unknown algorithm"),
        (POINTS, 2, {"algorithm": "tie+mean"}, "no option 'mean'"),
        (POINTS, 2, {"algorithm": "norm+mean+median"}, "keep one"),
    ],
)
def test_bad_input_is_a_value_error_that_names_the_cause(X, k, keywords, cause):
    with pytest.raises(ValueError, match=cause):
        kmeans_plusplus(X, k, **keywords)


def test_an_instruction_set_that_the_cpu_lacks_is_refused(monkeypatch):
    monkeypatch.setenv("PERFKIT_ISA", "mmx")
    with pytest.raises(ValueError, match="choose from scalar"):
        kmeans_plusplus(POINTS, 2)


@pytest.mark.parametrize("make", [int, np.random.default_rng, np.random.RandomState])
def test_a_random_state_repeats_its_picks(make):
    first, again, other = (kmeans_plusplus(POINTS, 9, random_state=make(seed))[1] for seed in (1, 1, 2))
    assert first.tolist() == again.tolist() != other.tolist()


def test_float32_is_read_without_a_copy():
    X = brute.blobs(50_000, 8).astype(np.float32)
    tracemalloc.start()
    centers, _ = kmeans_plusplus(X, 10)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert centers.dtype == np.float32
    assert peak < X.nbytes / 10


@pytest.mark.filterwarnings("ignore:X has only")
@pytest.mark.parametrize(
    ("shape", "dtype"), [((20, 20_000), np.float64), ((10_000, 40), np.float64), ((10_000, 40), np.int64)]
)
def test_duplicates_and_integers_take_at_most_one_copy(shape, dtype):
    X = np.ones(shape, dtype)
    tracemalloc.start()
    kmeans_plusplus(X, 2, sample_weight=np.ones(len(X)))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 1.5 * X.nbytes


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_scikit_learn_finds_separate_clusters_from_our_seeds(dtype):
    truth = np.repeat(np.arange(12), 30)
    X = (np.eye(12)[truth] * 1000 + np.random.default_rng(0).normal(size=(360, 12))).astype(dtype)
    labels = KMeans(12, init=perfkit.kmeans_init, n_init=1, random_state=0).fit(X).labels_
    assert len(set(zip(truth, labels, strict=True))) == len(set(labels)) == 12


@pytest.mark.parametrize("algorithm", ["standard", "tie", "norm", "fast", "greedy"])
def test_ctrl_c_from_another_thread_stops_a_long_run(algorithm):
    points = np.random.default_rng(0).random((100_000, 48))
    kernel = seeding_kernel(points, len(points), algorithm, 0)
    timer = threading.Timer(0.05, os.kill, [os.getpid(), signal.SIGINT])  # Needs the GIL to be free.
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            timer.start()
            kernel()
    finally:
        signal.signal(signal.SIGINT, previous)
    assert len(kernel.indices) < len(points)


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["standard", "tie", "norm", "fast", "greedy"])
def test_coordinates_past_the_two_billionth_are_reached(algorithm):
    n, d, dtype = 2**21 + 8, 1024, np.dtype("f4" if algorithm in ("fast", "greedy") else "f8")
    no_reserve = 0x4000  # Untouched pages all read as the zero page, and take no memory.
    memory = mmap.mmap(-1, n * d * dtype.itemsize, mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS | no_reserve)
    memory.madvise(mmap.MADV_HUGEPAGE)
    X = np.frombuffer(memory, dtype).reshape(n, d)
    X[-1, 0], X[-3, -1] = 1, 2
    indices = kmeans_plusplus(X, 3, algorithm=algorithm, random_state=0)[1]
    assert sorted(indices[1:]) == [n - 3, n - 1]
