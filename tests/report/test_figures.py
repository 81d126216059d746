import itertools
import shutil
import subprocess

import matplotlib
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

from perfkit import PerfkitError
from perfkit.report import draw_heatmaps, draw_slowdown
from perfkit.report.folder import read_results
from perfkit.report.heatmaps import metrics_sheet, slowdown_sheet
from perfkit.report.looks import look_of
from perfkit.report.sheet import Entry
from perfkit.report.style import render
from perfkit.results import Store, read_manifest
from tests.report.folders import MODEL_NOTE, NO_PMU, TOO_FEW_CORES, make_folder
from tests.report.reading import Pixels, panels, prose, texts, values

LONG = (
    "python /home/ada/a/long/path/to/the/bench.py --size {k} " + "--and-another-option 1 " * 6 + "--variant a"
)


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    return make_folder(tmp_path_factory.mktemp("measured"), jobs=(1, 2, 4), noise=0)


@pytest.fixture(scope="module")
def two_cores(tmp_path_factory):
    """No PMU and two cores, with a command beside a kernel that the model covers."""
    folder = make_folder(
        tmp_path_factory.mktemp("two-cores"),
        datasets=("3DR-synthetic",),
        stand_in=True,
        algorithms=("tie", LONG),
        jobs=range(1, 11),
        timed=2,
        counted=False,
        modelled=("tie",),
    )
    return draw_heatmaps(folder)


def test_each_cell_shows_its_own_value_with_k_across_and_jobs_down(measured):
    time, _, l1, _, _, llc, ipc, _ = panels(draw_heatmaps(measured))
    assert values(time) == [["32.0", "64.0"], ["33.3", "66.6"], ["35.8", "71.7"]]
    assert values(l1) == [["2.00", "2.00"]] * 3
    assert values(llc) == [["6.00", "6.00"], ["6.00", "6.00"], ["14.0", "14.0"]]
    assert values(ipc)[0] == ["2.50", "2.50"]


def test_a_row_has_one_colour_scale_and_the_page_paints_with_it_too(measured):
    figure = draw_heatmaps(measured, ["seconds"])
    pixels, (standard, tie) = Pixels(figure), panels(figure)
    assert (
        pixels.fill(standard, 0, 0) == pixels.fill(tie, 0, 1) != pixels.fill(tie, 0, 0)
    )  # 32, 32 and 16 ms.
    painted = metrics_sheet(read_results(measured), "roads").bands[0].panels[1].rows[2][0].fill
    assert pixels.fill(tie, 2, 0) == painted


def test_the_time_scale_is_logarithmic(measured):
    norm = panels(draw_heatmaps(measured, ["seconds"]))[0].collections[0].norm
    assert norm(0.064) - norm(0.032) == pytest.approx(norm(0.032) - norm(0.016))


def test_job_counts_that_were_not_timed_fold_into_a_strip_while_modelled_rows_keep_all_ten(two_cores):
    assert [len(values(axes)) for axes in panels(two_cores)] == [2, 2, 10, 10]
    assert {"3\N{EN DASH}10", f"not timed: {TOO_FEW_CORES}"} <= set(texts(two_cores))


def test_each_panel_and_the_caption_name_their_source(two_cores):
    assert (texts(two_cores).count("measured"), texts(two_cores).count("modelled")) == (2, 2)
    assert f"(b) (c) Modelled, not measured: {MODEL_NOTE}." in prose(two_cores)
    assert "Measured on Test CPU E5 @ 2.50GHz" in prose(two_cores)


def test_a_panel_or_row_without_values_shows_the_reason_and_the_fix(two_cores):
    assert prose(two_cores).count(NO_PMU) == 3


def test_stand_in_data_is_named_as_such(two_cores):
    assert "Stand-in data: 3DR-synthetic is generated" in prose(two_cores)


def test_a_name_too_long_for_its_column_is_given_in_full_below(two_cores):
    assert f"Column 2 in full: {LONG}" in prose(two_cores)


def test_no_text_leaves_the_figure_or_covers_other_text(two_cores):
    renderer = FigureCanvasAgg(two_cores).get_renderer()
    boxes = [
        (t.get_text(), t.get_window_extent(renderer).padded(-1)) for t in two_cores.texts if t.get_text()
    ]
    outside = [text for text, box in boxes if not all(two_cores.bbox.contains(*at) for at in box.corners())]
    covered = [(a, b) for (a, one), (b, other) in itertools.combinations(boxes, 2) if one.overlaps(other)]
    assert (outside, covered) == ([], [])


def test_only_oversubscribed_cells_are_hatched_and_the_key_says_so(tmp_path):
    folder = make_folder(tmp_path, algorithms=("tie",), extra=lambda key: {"oversubscribed": key.jobs > 1})
    figure = draw_heatmaps(folder, ["seconds"])
    pixels, (panel,) = Pixels(figure), panels(figure)
    assert pixels.colours_beside_the_value(panel, 0, 0) == 1 < pixels.colours_beside_the_value(panel, 1, 0)
    assert "oversubscribed: jobs shared CPUs" in texts(figure)


def test_slowdown_is_coloured_only_where_its_interval_leaves_out_one(tmp_path):
    def extra(key):
        noisy = (1.0, 2.0, 0.9)[key.repeat] if key.k == 64 else 1.3
        return {"seconds": 1.0 if key.jobs == 1 else noisy}

    folder = make_folder(tmp_path, algorithms=("tie",), extra=extra)
    alone, (steady, noisy) = slowdown_sheet(read_results(folder), "roads").bands[0].panels[0].rows
    assert steady.fill != noisy.fill == alone[0].fill
    assert values(panels(draw_slowdown(folder))[0]) == [["1.00", "1.00"], ["1.30", "1.30"]]


def test_slowdown_without_a_run_of_one_job_says_how_to_get_it(tmp_path):
    assert "add 1 to --jobs" in prose(draw_slowdown(make_folder(tmp_path, jobs=(2, 4))))


def test_a_sweep_that_has_measured_nothing_yet_is_drawn_with_that_reason(measured, tmp_path):
    Store.open(tmp_path, read_manifest(measured))
    assert "not measured yet" in prose(draw_heatmaps(tmp_path))


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="needs poppler-utils")
def test_markup_and_math_in_names_stay_text_in_the_pdf(tmp_path):
    folder = make_folder(
        tmp_path, datasets=("$x_$",), algorithms=("<script>", r"a\$b $\frac$"), counted=False
    )
    with matplotlib.rc_context({"text.usetex": True}):  # A user's own settings must not reach the figure.
        pdf = render(draw_heatmaps(folder, ["seconds"]), "pdf")
    text = subprocess.run(["pdftotext", "-", "-"], input=pdf, capture_output=True, check=True).stdout.decode()
    assert all(name in text for name in ("$x_$", "<script>", r"a\$b $\frac$"))
    assert b"/Type3" not in pdf


@pytest.mark.parametrize(
    ("wrong", "listed"), [({"metrics": ["ipcc"]}, "l1_mpki"), ({"dataset": "x"}, "roads")]
)
def test_an_unknown_metric_or_data_set_is_refused_with_the_choices(measured, wrong, listed):
    with pytest.raises(PerfkitError, match=listed):
        draw_heatmaps(measured, **wrong)


@pytest.mark.slow
def test_the_same_folder_gives_the_same_pdf(measured):
    first, second = (render(draw_heatmaps(measured, ["ipc"]), "pdf") for _ in range(2))
    assert first == second


def test_wide_intervals_get_a_logarithmic_axis(tmp_path):
    for noise, scale in ((0.002, "linear"), (0.5, "log")):
        figure = draw_slowdown(make_folder(tmp_path / scale, repeats=2, noise=noise))
        assert figure.axes[-1].get_yscale() == scale


def test_a_flat_percentage_has_no_scale_beyond_100():
    entry = Entry("roads", "tie", 32, 1, "llc_miss_pct", 100.0)
    scale = look_of(entry.metric, [entry]).scale
    assert (scale.low, scale.high) == (80, 100)
