import functools

import numpy as np
import pytest

from perfkit.results import InputRecord
from perfkit.workloads import Arguments
from perfkit.workloads.function import FunctionWorkload

POINTS = np.ones((5, 2))
INPUT = InputRecord("dataset", "ones", POINTS.shape, "c0ffee")
DATA = {"dataset": "ones", "k": 4}


def received(signature, values, wrap=lambda factory: factory):
    """The factory's arguments, with "P" for the points."""
    seen = {}
    exec(f"def factory({signature}):\n    seen.update(locals())\n    return print", names := {"seen": seen})

    class Given(FunctionWorkload):
        def _load(self):
            return wrap(names["factory"])

    def plain(value):
        return (
            "P"
            if isinstance(value, np.ndarray)
            else tuple(map(plain, value))
            if type(value) is tuple
            else value
        )

    workload, arguments = Given("m:f"), Arguments(values, INPUT if "dataset" in values else None)
    workload.check(arguments)
    workload.prepare(arguments, 7, POINTS if workload.takes_input(values) else None)
    return {name: plain(value) for name, value in seen.items()}


@pytest.mark.parametrize(
    ("signature", "expected"),
    [
        ("points, k", {"points": "P", "k": 4}),
        ("X, n_clusters, seed", {"X": "P", "n_clusters": 4, "seed": 7}),
        ("dataset, n, /, *, seed=0", {"dataset": "P", "n": 4, "seed": 7}),
        ("k, points", {"k": "P", "points": 4}),
        ("a=None, b=None, c=3", {"a": "P", "b": 4, "c": 3}),
        ("*args, **keywords", {"args": ("P", 4), "keywords": {}}),
        ("X, *rest", {"X": "P", "rest": (4,)}),
    ],
)
def test_a_released_factory_gets_the_points_and_k_by_position_under_any_names(signature, expected):
    assert received(signature, DATA) == expected
    assert received(signature, DATA | {"size": 9}) == expected


@pytest.mark.parametrize(
    ("signature", "values", "expected"),
    [
        ("", {"size": 9}, {}),
        ("order, size", {"size": 9, "order": "rows", "other": 1}, {"order": "rows", "size": 9}),
        ("size, /, *, seed, scale=2", {"size": 9}, {"size": 9, "seed": 7, "scale": 2}),
        ("size, **rest", {"size": 9, "order": "rows"}, {"size": 9, "rest": {}}),
        ("points, k", {"points": 100, "k": 4}, {"points": 100, "k": 4}),
        ("size, order", DATA | {"size": 9, "order": "rows"}, {"size": 9, "order": "rows"}),
        ("X, size", DATA | {"size": 9}, {"X": "P", "size": 9}),
        ("size, points", DATA | {"size": 9}, {"size": 9, "points": "P"}),
        ("X, n, size", DATA | {"size": 9}, {"X": "P", "n": 4, "size": 9}),
        ("k, seed", DATA, {"k": 4, "seed": 7}),
        ("dataset", DATA, {"dataset": "ones"}),
        ("n=5", DATA, {"n": 5}),
    ],
)
def test_a_factory_gets_only_the_keywords_that_it_names(signature, values, expected):
    assert received(signature, values) == expected


def test_a_partial_keeps_its_own_arguments():
    got = received(
        "scale, size, order", {"size": 9}, lambda factory: functools.partial(factory, 2, order="cols")
    )
    assert got == {"scale": 2, "size": 9, "order": "cols"}
