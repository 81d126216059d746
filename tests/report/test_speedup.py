import csv

import pytest

from perfkit.report.speedup import study_ratios, write_figures
from perfkit.report.speedup.curves import draw_curves
from perfkit.report.speedup.ratios import MEASURES
from perfkit.report.style import render
from perfkit.results import read_run
from tests.report.folders import make_folder

SPEEDUP = MEASURES[-1]


def study(folder, **changes):
    settings = {"study": "speedup", "algorithms": ("standard", "tie", "norm"), "jobs": (1,), "noise": 0}
    return read_run(make_folder(folder / "study", **settings | changes))


def values(run):
    return {(one.measure, one.algorithm, one.baseline): one.value for one in study_ratios(run)}


def test_the_ratios_are_those_of_the_paper(tmp_path):
    run = study(tmp_path, ks=(32,), extra=lambda key: {"points_sampled": 0} if key.algorithm == "tie" else {})
    assert values(run) == pytest.approx(
        {
            ("examined_pct", "tie", "standard"): 12.5,
            ("examined_pct", "norm", "standard"): 6.25,
            ("distances_pct", "tie", "standard"): 25,
            ("distances_pct", "norm", "standard"): 6.25,
            ("speedup", "tie", "standard"): 2,
            ("speedup", "norm", "standard"): 4,
            ("speedup", "norm", "tie"): 2,
        }
    )


def test_a_speed_up_is_a_ratio_of_means_not_a_mean_of_ratios(tmp_path):
    times = {"standard": (6, 6), "tie": (1, 5)}
    run = study(
        tmp_path,
        algorithms=tuple(times),
        repeats=2,
        extra=lambda key: {"seconds": times[key.algorithm][key.repeat]},
    )
    ratio = study_ratios(run)[-1]
    assert ratio.ci_low < ratio.value == 2 < ratio.ci_high
    assert "unstable" in ratio.flags


def test_a_killed_study_compares_only_the_repeats_that_both_sides_have(tmp_path):
    run = study(tmp_path, algorithms=("standard", "tie"), ks=(32, 64))
    run.repeats = {
        key: rows for key, rows in run.repeats.items() if key.algorithm == "tie" or key[2::2] == (32, 0)
    }
    assert {(one.k, one.repeats, one.flags, one.ci_low) for one in study_ratios(run)} == {
        (32, 1, "incomplete", None)
    }


def test_low_and_high_dimensions_are_drawn_apart_on_log_axes(tmp_path):
    run = study(tmp_path, datasets=("_low $x_$", "high"))
    run.manifest["datasets"][0]["columns"], run.manifest["datasets"][1]["columns"] = 16, 17
    figure = draw_curves(
        run.manifest, SPEEDUP, [one for one in study_ratios(run) if one.measure == "speedup"]
    )
    panels, legends = figure.axes[:6], figure.axes[6:]
    assert [axes.get_ylabel() for axes in panels[::2]] == [
        "tie over standard",
        "norm over standard",
        "norm over tie",
    ]
    assert [axes.lines[0].get_label() for axes in panels] == ["_low $x_$", "high"] * 3
    assert [axes.lines[0].get_ydata()[0] for axes in panels[::2]] == pytest.approx([2, 4, 2])
    assert {(axes.get_xscale(), axes.get_yscale()) for axes in panels} == {("log", "log")}
    assert legends[0].get_legend().get_texts()[0].get_text() == r"_low \$x_\$ (d=16)"
    assert render(figure, "png").startswith(b"\x89PNG")


def test_a_folder_with_nothing_to_compare_and_no_portraits_still_gets_its_table(tmp_path):
    study(tmp_path, algorithms=("standard",), datasets=("=1+1",))
    (table,) = write_figures(tmp_path / "study")
    (row,) = csv.DictReader(table.read_text().splitlines())
    assert (row["dataset"], row["n"], row["norm_variance_pct"]) == ("'=1+1", "4000", "")
