"""A few sentences computed from the summary. Each says how sure it is, and what it rests on."""

from dataclasses import dataclass

from perfkit._wording import counted
from perfkit.report.captions import TIMES
from perfkit.report.folder import Results
from perfkit.report.looks import differs_from_one, spell, spell_interval
from perfkit.report.marks import HATCHED
from perfkit.report.numbers import figures
from perfkit.report.sheet import MEASURED, Entry
from perfkit.report.speedup.ratios import BASELINE, Ratio, study_ratios

TAKE_OFF_POINTS = 5.0
_MOST_NAMED = 3


@dataclass(frozen=True)
class Finding:
    topic: str
    headline: str
    text: str
    source: str = MEASURED


def findings_of(results: Results, dataset: str) -> list[Finding]:
    """For one data set of a concurrency sweep."""
    found = (
        _worst_slowdown(results, dataset),
        _llc_take_off(results, dataset),
        _fastest(results, dataset),
        _stability(results, dataset),
    )
    return [finding for finding in found if finding]


def speedup_findings(results: Results) -> list[Finding]:
    gains: dict[str, list[Ratio]] = {}
    for ratio in study_ratios(results.run):
        if (ratio.measure, ratio.baseline, ratio.jobs) == ("speedup", BASELINE, results.jobs[0]):
            gains.setdefault(ratio.algorithm, []).append(ratio)
    found = [_gain(algorithm, of_algorithm) for algorithm, of_algorithm in gains.items()]
    return [finding for finding in (*found, _stability(results, None)) if finding]


def _where(entry: Entry) -> str:
    return f"{entry.algorithm} at k = {entry.k} with {counted(entry.jobs, 'job')}"


def _caveat(*entries: Entry) -> str:
    flags = sorted({flag for entry in entries for flag in entry.flags})
    return f" Flagged: {', '.join(flags)}." if flags else ""


def _worst_slowdown(results: Results, dataset: str) -> Finding | None:
    together = [pair for pair in results.known("slowdown", dataset) if pair[0].jobs > 1]
    own_cores = [pair for pair in together if HATCHED not in pair[0].flags]
    if not together:
        return None
    worst, ratio = max(own_cores or together, key=lambda pair: pair[1])
    if worst.interval is None:
        sureness = "One repeat gives no interval, so this may be noise."
    elif differs_from_one(worst):
        sureness = f"Its 95 % interval is {spell_interval(worst)}."
    else:
        sureness = f"Its 95 % interval, {spell_interval(worst)}, includes 1, so this may be noise."
    left_out = " Oversubscribed cells are left out." if 0 < len(own_cores) < len(together) else ""
    text = f"The largest of {counted(len(own_cores or together), 'cell')}: {_where(worst)}. {sureness}"
    return Finding("Worst slowdown", spell("slowdown", ratio), text + _caveat(worst) + left_out)


def _take_off(series: list[tuple[Entry, float]]) -> Entry | None:
    """The fewest jobs from which the rate stays well above that of the first job count, beyond noise."""
    (first, start), onset = series[0], None
    for entry, value in reversed(series[1:]):
        overlap = first.interval and entry.interval and entry.interval[0] <= first.interval[1]
        if value < start + TAKE_OFF_POINTS or overlap:
            break
        onset = entry
    return onset


def _llc_take_off(results: Results, dataset: str) -> Finding | None:
    by_cell: dict[tuple[str, int], list[tuple[Entry, float]]] = {}
    for entry, value in results.known("llc_miss_pct", dataset):
        if HATCHED not in entry.flags and "few-counts" not in entry.flags:
            by_cell.setdefault((entry.algorithm, entry.k), []).append((entry, value))
    compared = [series for series in by_cell.values() if len(series) > 1]
    if not compared:
        return None

    onsets, told = [], []
    for algorithm in results.algorithms:
        rising = [onset for s in compared if s[0][0].algorithm == algorithm and (onset := _take_off(s))]
        if rising:
            onset = min(rising, key=lambda entry: (entry.jobs, -entry.k))
            onsets.append(onset.jobs)
            told.append(f"{algorithm}: {onset.jobs} jobs, at k = {onset.k}")
    source = results.sources("llc_miss_pct", dataset)
    rule = f"{TAKE_OFF_POINTS:g} points above its rate with the fewest jobs"
    if not onsets:
        most = max(series[-1][0].jobs for series in compared)
        return Finding("LLC misses take off", "nowhere", f"Up to {most} jobs, no cell stays {rule}.", source)
    text = "\n".join([f"Where a cell first stays {rule}:", *told])
    return Finding("LLC misses take off", f"at {min(onsets)} jobs", text, source)


def _fastest(results: Results, dataset: str) -> Finding | None:
    timed = list(results.known("seconds", dataset))
    if not timed:
        return None
    k, jobs = max(((entry.k, entry.jobs) for entry, _ in timed), key=lambda at: (at[0], -at[1]))
    rivals = sorted((pair for pair in timed if (pair[0].k, pair[0].jobs) == (k, jobs)), key=lambda p: p[1])
    if len(rivals) < 2:
        return None
    (best, least), (second, _) = rivals[:2]
    others = ", ".join(f"{entry.algorithm} {spell('seconds', value)}" for entry, value in rivals[1:])
    clear = best.interval and second.interval and best.interval[1] < second.interval[0]
    doubt = "" if clear else " The intervals do not set the first two apart."
    text = f"{best.algorithm}, at k = {k} with {counted(jobs, 'job')}. Then {others}.{doubt}"
    return Finding("Fastest", spell("seconds", least), text + _caveat(best, second))


def _stability(results: Results, dataset: str | None) -> Finding | None:
    timed = [entry for entry, _ in results.known("seconds", dataset)]
    judged = [entry for entry in timed if entry.interval]
    if not timed:
        return None
    if not judged:
        return Finding("Unstable cells", "unknown", "One repeat cannot show whether a time is stable.")

    unstable = [entry for entry in judged if "unstable" in entry.flags]
    unstable.sort(key=lambda entry: (entry.ci_low or 0) / (entry.ci_high or 1))
    named = [_where(e) if dataset else f"{e.algorithm} on {e.dataset} at k = {e.k}" for e in unstable]
    text = "The repeats agree in every cell that has more than one."
    if unstable:
        text = f"Widest intervals: {'; '.join(named[:_MOST_NAMED])}. More --repeats narrow them."
    if disturbed := sum("disturbed" in entry.flags for entry in timed):
        text += f" Disturbed: {counted(disturbed, 'cell')}; perfkit doctor lists the sources of noise."
    return Finding("Unstable cells", f"{len(unstable)} of {len(judged)}", text)


def _gain(algorithm: str, gains: list[Ratio]) -> Finding:
    k = max(gain.k for gain in gains)
    ranked = sorted((gain for gain in gains if gain.k == k), key=lambda gain: gain.value)
    worst, best = ranked[0], ranked[-1]
    interval = (
        ""
        if best.ci_low is None or best.ci_high is None
        else f" (95 % interval {figures(best.ci_low)} to {figures(best.ci_high)})"
    )
    text = f"Over {BASELINE}, at k = {k} on {best.dataset}{interval}."
    if best.flags:
        text += f" Flagged: {', '.join(best.flags.split())}."
    if worst is not best:
        text += f" The least of {len(ranked)} data sets is {figures(worst.value)}{TIMES}, on {worst.dataset}."
    return Finding(f"Best speed-up of {algorithm}", f"{figures(best.value)}{TIMES}", text)
