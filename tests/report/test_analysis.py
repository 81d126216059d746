import pytest

from perfkit.report import analysis
from tests.report.folders import NO_PMU, make_folder


def test_savings_set_the_work_saved_against_the_time_saved(tmp_path):
    table = analysis.savings(make_folder(tmp_path, ks=(64,), noise=0))
    (row,) = table.to_dict("records")
    assert (row.pop("dataset"), row.pop("algorithm"), row.pop("flags")) == ("roads", "tie", "")
    assert row == pytest.approx(
        {"k": 64, "fewer_points": 4, "fewer_distances": 4, "speedup": 2, "realised": 0.5}
    )


def test_tables_and_curves_name_their_source_and_leave_gaps_empty(tmp_path):
    folder = make_folder(
        tmp_path, jobs=(1, 2, 4), timed=2, counted=False, modelled=("standard", "tie"), noise=0
    )
    table = analysis.table_by_jobs(folder, ["llc_miss_pct", "slowdown"])
    assert table["LLC miss %, modelled", "tie"].tolist() == [6, 6, 14]
    assert table["Slowdown, measured", "tie"].isna().tolist() == [False, False, True]

    llc, ipc = analysis.draw_against_jobs(folder, ["llc_miss_pct", "ipc"]).axes
    assert llc.get_title() == "LLC miss %, modelled"
    assert llc.lines[1].get_xydata().tolist() == [[1, 6], [2, 6], [4, 14]]
    assert not ipc.lines and ipc.texts[0].get_text().replace("\n", " ") == NO_PMU


def test_tables_and_curves_show_flags_and_stand_in_data(tmp_path):
    folder = make_folder(tmp_path, stand_in=True, noise=0, extra=lambda key: {"oversubscribed": key.jobs > 1})
    assert analysis.table_by_jobs(folder, ["slowdown"])["flags", ""].tolist() == ["", "oversubscribed"]

    figure = analysis.draw_against_jobs(folder, ["slowdown"])
    hollow = [line for line in figure.axes[0].lines if line.get_markerfacecolor() == "white"]
    assert [list(line.get_xdata()) for line in hollow] == [[2], [2]]
    caption = figure.get_supxlabel().replace("\n", " ")
    assert "Stand-in data: roads" in caption and "flagged (oversubscribed)" in caption
