from matplotlib.colors import to_rgb

from perfkit.report import draw_comparison
from perfkit.report.comparison import comparison_sheet
from perfkit.results import compare
from tests.report.folders import MACHINE, make_folder, seconds_of

FACTORS = {32: 0.5, 64: 1.0, 128: 1.5}


def changed(cell, column):
    return seconds_of(cell, column) * FACTORS[cell.k]


def pair(tmp_path, both, **only_b):
    both = {
        "ks": tuple(FACTORS),
        "algorithms": ("tie",),
        "counted": False,
        "repeats": 5,
        "noise": 1e-4,
    } | both
    return compare(make_folder(tmp_path / "a", **both), make_folder(tmp_path / "b", **both | only_b))


def test_faster_is_blue_slower_is_red_and_no_change_is_neutral(tmp_path):
    row = comparison_sheet(pair(tmp_path, {}, seconds=changed)).bands[0].panels[0].rows[0]
    assert [tile.label for tile in row] == ["\N{MINUS SIGN}50", "0.0", "+50"]
    faster, same, slower = (red - blue for red, _, blue in (to_rgb(tile.fill) for tile in row))
    assert faster < -0.3 and abs(same) < 0.02 and slower > 0.3


def test_another_machine_is_warned_of_and_both_are_named(tmp_path):
    sheet = comparison_sheet(pair(tmp_path, {}, machine=MACHINE | {"cpu_model": "Other CPU"}))
    assert any("Other CPU" in warning for warning in sheet.warnings)
    assert sheet.caption[-2].startswith("A: Measured on Test CPU")
    assert sheet.caption[-1].startswith("B: Measured on Other CPU")


def test_modelled_rows_keep_their_label_and_all_their_job_counts(tmp_path):
    both = {"jobs": (1, 2, 3), "timed": 2, "modelled": ("tie",)}
    time, l1, _ = comparison_sheet(pair(tmp_path, both)).bands
    assert (time.lines, time.panels[0].source, time.gap.label) == ([1, 2], "measured", "3")
    assert (l1.lines, l1.panels[0].source) == ([1, 2, 3], "modelled")


def test_several_data_sets_run_down_the_panels_and_the_suffix_picks_the_format(tmp_path):
    comparison = pair(tmp_path, {"datasets": ("MGT", "$x_$"), "jobs": (1,)})
    assert comparison_sheet(comparison).bands[0].lines == ["MGT", "$x_$"]
    draw_comparison(comparison, tmp_path / "change.SVG")
    assert b"<svg" in (tmp_path / "change.SVG").read_bytes()
