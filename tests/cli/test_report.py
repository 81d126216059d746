import pyperf
import pytest

from perfkit import model
from perfkit.cli import main
from perfkit.cli._console import print_table, say
from perfkit.report.closing import closing_tables, lacking
from perfkit.report.folder import read_results
from perfkit.results import RepeatKey, Store, planned_cells, read_manifest
from tests.report.folders import MODEL_NOTE, NO_PMU, TOO_FEW_CORES, make_folder


def words(text):
    return [line.split() for line in text.splitlines()]


@pytest.mark.slow
def test_report_writes_every_file_and_labels_what_was_not_measured(tmp_path, capsys):
    options = {"jobs": (1, 2, 4), "timed": 2, "counted": False, "modelled": ("standard", "tie"), "noise": 0}
    assert main(["report", str(make_folder(tmp_path, datasets=("roads", "../b"), **options))]) == 0
    out, err = capsys.readouterr()
    stems = ("heatmaps", "slowdown", "heatmaps-2-_b", "slowdown-2-_b")
    figures = {f"{stem}.{kind}" for stem in stems for kind in ("png", "pdf")}
    written = {path.name for path in tmp_path.iterdir() if path.is_file()}
    assert written == {"manifest.json", "samples.csv", "summary.csv", "report.html", *figures}
    assert ["algorithm", "k", "jobs", "time", "down", "modelled", "modelled"] in words(out)
    assert ["64", "4", "-", "-", "~2.00", "~12.0"] in words(out)
    assert f"L1 miss %, LLC miss %: modelled (~), not measured: {MODEL_NOTE}" in err
    assert f"IPC: unavailable: {NO_PMU}" in err
    assert f"Time: no value at 4 jobs, not timed: {TOO_FEW_CORES}" in err


def test_counted_ratios_have_misses_per_1000_instructions_beside_them_within_80_columns(tmp_path, capsys):
    folder = make_folder(tmp_path, noise=0, extra=lambda key: {"migrations": int(key.jobs == 2)})
    results = read_results(folder)
    (table,) = closing_tables(results)
    print_table(table.headers, table.rows)
    out = capsys.readouterr().out
    assert table.rows[0][3:] == [
        "32.0 ms",
        "1.00\N{MULTIPLICATION SIGN}",
        "2.00",
        "4.00",
        "4.00",
        "0.08",
        "2.50",
        "",
    ]
    assert table.rows[1][-1] == "d" and lacking(results, keyed=True)[0].startswith("4 cells disturbed (d)")
    assert max(map(len, out.splitlines())) <= 80


def test_a_failed_column_gets_one_short_note_that_names_it(tmp_path):
    manifest = read_manifest(make_folder(tmp_path / "whole", algorithms=("tie", "./prog")))
    with Store.open(tmp_path / "failed", manifest).writer("test", {}) as journal:
        for cell in planned_cells(manifest):
            if cell.algorithm == "tie":
                journal.add_repeat(RepeatKey(*cell, 0), [{"seconds": 1.0, "job": 0}])
            else:
                journal.add_failure(RepeatKey(*cell, 0), f"exit {cell.k}\n" + "a line of stderr\n" * 100)
    (note,) = [note for note in lacking(read_results(tmp_path / "failed")) if note.startswith("Time")]
    assert "no value in 4 cells of ./prog: failed: exit 32" in note and len(note) < 300


def test_a_speed_up_study_closes_with_its_ratios_at_the_largest_k(tmp_path):
    (table,) = closing_tables(read_results(make_folder(tmp_path, study="speedup", jobs=(1,), noise=0)))
    assert table.rows[1] == [
        "roads",
        "tie",
        "64",
        "32.0 ms",
        "2.00\N{MULTIPLICATION SIGN}",
        "25.0 %",
        "25.0 %",
    ]


def test_an_interrupted_model_leaves_the_measurements_in_the_csv_files(tmp_path, monkeypatch):
    def interrupt(folder, say):
        raise KeyboardInterrupt

    monkeypatch.setattr(model, "fill", interrupt)
    assert main(["report", str(make_folder(tmp_path)), "--model"]) == 130
    assert len((tmp_path / "samples.csv").read_text().splitlines()) == 1 + 2 * 2 * 3 * (1 + 2)


def test_report_exports_the_times_for_pyperf(tmp_path):
    assert main(["report", str(make_folder(tmp_path / "run")), "--pyperf", str(tmp_path / "times.json")]) == 0
    assert len(pyperf.BenchmarkSuite.load(str(tmp_path / "times.json"))) == 8


def test_a_folder_that_holds_no_results_is_refused_in_one_line_and_left_alone(tmp_path, capsys):
    assert main(["report", str(tmp_path)]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "has no manifest.json" in line and not list(tmp_path.iterdir())


def test_the_terminal_gets_neither_markup_nor_escape_codes_from_names(capsys):
    print_table(["[red]name"], [["[/bold] :smile: \x1b[2J"]], title="[link]")
    say("[/x]\x1b[2J")
    out, err = capsys.readouterr()
    assert all(text in out for text in ("[red]name", "[/bold] :smile:", "[link]"))
    assert "[/x]" in err and "\x1b" not in out + err
