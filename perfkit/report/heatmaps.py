"""The sheets of a sweep: the paper's four rows, the slowdown against one job, or any other metrics."""

from collections.abc import Sequence

from perfkit.report import captions
from perfkit.report.folder import Results
from perfkit.report.looks import PAPER_METRICS, look_of
from perfkit.report.sheet import Band, Entry, Line, Sheet, make_band


def _band(metric: str, entries: dict[tuple[str, Line, int], Entry]) -> Band:
    return make_band(look_of(metric, list(entries.values())), entries)


def _jobs_band(results: Results, dataset: str, metric: str) -> Band:
    return _band(
        metric,
        {
            (algorithm, jobs, k): results.at(dataset, algorithm, k, jobs, metric)
            for algorithm in results.algorithms
            for jobs in results.jobs
            for k in results.ks
        },
    )


def _sheet(results: Results, dataset: str, title: str, bands: list[Band], caption: list[str]) -> Sheet:
    data = captions.data_line(results.manifest, dataset)
    return Sheet(
        f"{title}: {data}" if data else title,
        results.algorithms,
        results.ks,
        bands,
        [*caption, captions.machine_line(results.manifest)],
        captions.stand_in_warnings(results.manifest, [dataset]),
    )


def metrics_sheet(results: Results, dataset: str, metrics: Sequence[str] = PAPER_METRICS) -> Sheet:
    bands = [_jobs_band(results, dataset, metric) for metric in metrics]
    scales = "Each row has one colour scale" + (", logarithmic for time." if "seconds" in metrics else ".")
    caption = [f"{captions.method_line(results.manifest)} {scales}", *captions.source_lines(bands)]
    return _sheet(results, dataset, "Concurrent jobs", bands, caption)


def slowdown_sheet(results: Results, dataset: str) -> Sheet:
    caption = (
        "Measured time with that many jobs, over the time with one job and the same seeds. "
        f"{captions.method_line(results.manifest)} "
        f"A cell is coloured only if its {captions.unbroken('95 %')} interval over repeats leaves out 1."
    )
    bands = [_jobs_band(results, dataset, "slowdown")]
    return _sheet(results, dataset, "Slowdown against one job", bands, [caption])


def datasets_sheet(results: Results, metrics: Sequence[str]) -> Sheet:
    """The speed-up study's cells, with data sets down in place of job counts."""
    bands = [
        _band(
            metric,
            {
                (algorithm, dataset, k): results.at(dataset, algorithm, k, results.jobs[0], metric)
                for algorithm in results.algorithms
                for dataset in results.datasets
                for k in results.ks
            },
        )
        for metric in metrics
    ]
    caption = [
        captions.method_line(results.manifest),
        *captions.source_lines(bands),
        captions.machine_line(results.manifest),
    ]
    return Sheet("Every cell", results.algorithms, results.ks, bands, caption)
