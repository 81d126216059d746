import pytest

from perfkit.report import analysis
from tests.report.folders import NO_PMU, make_folder


def test_savings_set_the_work_saved_against_the_time_saved(tmp_path):
    table = analysis.savings(make_folder(tmp_path, ks=(64,), noise=0))
    (row,) = table.to_dict("records")
    assert (row.pop("dataset"), row.pop("algorithm")) == ("roads", "tie")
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
