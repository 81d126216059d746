import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from perfkit import PerfkitError
from perfkit.results import Value
from perfkit.results.records import from_json, to_json
from perfkit.sweep.parameters import checked_values, format_values, parse_values


def typed(values):
    return [(float if isinstance(one, float) else type(one), str(one)) for one in values]


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1024..8192", [1024, 2048, 4096, 8192]),
        ("3..20", [3, 6, 12, 20]),
        ("-2..1", [-2, -1, 0, 1]),
        ("8, 0,-4,8", [-4, 0, 8]),
        ("0..25:10", [0, 10, 20]),
        ("0.1..0.3:0.1", [0.1, 0.2, 0.3]),
        ("0..1:0.5", [0, 0.5, 1]),
        ("2,0.5", [0.5, 2]),
        ("rows,cols", ["rows", "cols"]),
        ("auto,2,1", [1, 2, "auto"]),
        (
            "-O2,007,1-8,1.2.3,../up,nan,two words",
            ["-O2", "007", "1-8", "1.2.3", "../up", "nan", "two words"],
        ),
        ('"1","a,b","say ""x""",""', ["1", "a,b", 'say "x"', ""]),
        ("True,False", [True, False]),
    ],
)
def test_a_list_gives_whole_numbers_decimals_and_words(text, values):
    assert typed(parse_values("x", text)) == typed(values)


def test_a_decimal_keeps_its_spelling():
    values = parse_values("x", "3.10,3.1,1e-3")
    assert [f"{value}" for value in values] == ["1e-3", "3.10", "3.1"]
    assert list(map(float, values)) == [0.001, 3.1, 3.1]
    assert from_json(tuple[Value, ...], json.loads(to_json(values))) == values


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty value"),
        ("1,,2", "empty value"),
        ("1,", "empty value"),
        ('"open', "open quote"),
        ("4,096", "thousands separator"),
        ("8..1", r"write 1\.\.8"),
        ("0.5..2", "needs a step"),
        ("1..9:0", "needs a step"),
        ("0..65536", "65,537 values"),
        ("0..1e99:1e-99", "at most 512"),
        ("1..", "no range"),
        ("1..4..8", "no range"),
        ("1k..64k", "no range"),
        ('1,"1"', "spelled alike"),
        ("1,True", "one kind"),
        ("a\nb", "printable"),
    ],
)
def test_a_bad_list_is_refused_with_its_fix(text, message):
    with pytest.raises(PerfkitError, match=f"^--param x: .*{message}"):
        parse_values("x", text)


def test_numpy_values_become_plain_ones_and_other_objects_are_refused():
    assert typed(checked_values("x", [np.int8(2), np.float32(0.1), np.str_("a")])) == typed([0.1, 2, "a"])
    for value in (None, float("nan"), (1, 2), len):
        with pytest.raises(PerfkitError, match="no whole number, decimal or printable word"):
            checked_values("x", [value])


WORDS = st.text('ab-+.,:" 01eT', max_size=6) | st.sampled_from(["True", "1..4", "-1", "é"])


@given(
    st.lists(
        st.integers(-9999, 9999) | st.floats(allow_nan=False, allow_infinity=False) | WORDS,
        min_size=1,
        unique_by=str,
    )
)
def test_values_come_back_from_their_flag_and_from_json(given_values):
    values = checked_values("x", given_values)
    assert typed(parse_values("x", format_values(values))) == typed(values)
    assert typed(from_json(tuple[Value, ...], json.loads(to_json(values)))) == typed(values)
