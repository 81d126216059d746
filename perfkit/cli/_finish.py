"""The end of a sweep, and all of `perfkit report`: the tables, figures and page, and what to know of them."""

from pathlib import Path

from perfkit import results
from perfkit.cli._console import print_table, say


def finish(folder: Path, with_model: bool) -> None:
    try:
        if with_model:
            from perfkit import model

            model.fill(folder, say=say)
    finally:
        results.rebuild(folder)  # The measurements reach the CSV files even if the model is interrupted.

    # Only now, so that a sweep's parent is small while it measures and --dry-run is quick.
    from perfkit.report.closing import closing_tables, lacking
    from perfkit.report.drawing import write_files
    from perfkit.report.folder import read_results
    from perfkit.study import portray_datasets

    portray_datasets(folder, say)
    found = read_results(folder)
    for table in closing_tables(found):
        print()
        print_table(table.headers, table.rows, table.title)
    print(flush=True)
    for note in lacking(found, keyed=True):
        say(f"note: {note}")
    written = [folder / "samples.csv", folder / "summary.csv", *write_files(found)]
    say(f"Wrote to {folder}: {', '.join(path.name for path in written)}")
