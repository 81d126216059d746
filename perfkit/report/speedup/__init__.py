"""The speed-up study's figures and tables, from a results folder alone."""

from pathlib import Path

from perfkit.report.speedup.curves import draw_curves
from perfkit.report.speedup.ratios import MEASURES, study_ratios
from perfkit.report.speedup.tables import write_ratios, write_tables
from perfkit.report.speedup.views import VIEWS_TITLE, draw_views
from perfkit.report.style import save
from perfkit.results import read_run
from perfkit.results.portraits import read_portraits

__all__ = ["study_ratios", "write_figures"]


def write_figures(folder: Path) -> list[Path]:
    """Returns what report.html shows, in order. That leaves out ratios.csv, the numbers behind the curves."""
    run, portraits = read_run(folder), read_portraits(folder)
    ratios = study_ratios(run)
    write_ratios(folder, ratios)
    written = []
    for measure in MEASURES:
        if own := [ratio for ratio in ratios if ratio.measure == measure.name]:
            written += save(draw_curves(run.manifest, measure, own), folder / measure.stem, measure.title)
    if portraits:
        written += save(draw_views(run.manifest, portraits), folder / "pca", VIEWS_TITLE)
    return written + write_tables(folder, run.manifest, portraits)
