"""The end of a sweep, and all of `perfkit report`: tables, figures and the page, then what to know of them."""

from pathlib import Path

from perfkit import results
from perfkit.cli._console import print_table, say


def finish(folder: Path, with_model: bool) -> None:
    results.rebuild(folder)  # First, so that the measurements are there if the model is interrupted.
    if with_model:
        from perfkit import model

        model.fill(folder, say=say)
        results.rebuild(folder)

    # Only now: a sweep's parent stays small while it measures, and --dry-run stays quick.
    from perfkit.report import closing, write_report
    from perfkit.report.folder import read_results

    written = write_report(folder)
    found = read_results(folder)
    for table in closing.closing_tables(found):
        print()
        print_table(table.headers, table.rows, table.title)
    print(flush=True)
    for note in closing.lacking(found):
        say(f"note: {note}")
    print(f"Every cell is in {folder / 'summary.csv'}")
    for path in written:
        if path.suffix != ".pdf":
            print(f"Wrote {path}" + (" and .pdf" if path.with_suffix(".pdf") in written else ""))
