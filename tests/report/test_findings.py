from perfkit.report.findings import findings_of
from perfkit.report.results import read_results
from tests.report.folders import make_commands, make_folder


def found(folder, **options):
    findings = findings_of(read_results(make_folder(folder, **options)))
    return {finding.topic: finding for finding in findings}


def test_the_worst_slowdown_is_found_among_cells_that_had_their_own_cores(tmp_path):
    def extra(key):
        planted = {("tie", 64, 2): 1.5}.get((key.algorithm, key.k, key.jobs), 1.0)
        return {"seconds": 9.0 if key.jobs == 3 else planted, "oversubscribed": key.jobs == 3}

    worst = found(tmp_path, jobs=(1, 2, 3), extra=extra)["Worst slowdown"]
    assert worst.headline.startswith("1.50")
    assert "tie at k = 64 with 2 jobs" in worst.text and "left out" in worst.text
    assert "noise" not in worst.text


def test_a_slowdown_that_may_be_noise_says_so(tmp_path):
    findings = found(tmp_path, extra=lambda key: {"seconds": (1, 2, 0.8)[key.repeat] ** (key.jobs - 1)})
    assert "includes 1" in findings["Worst slowdown"].text


def test_one_repeat_claims_neither_an_interval_nor_stability(tmp_path):
    findings = found(tmp_path, repeats=1)
    assert "may be noise" in findings["Worst slowdown"].text
    assert findings["Unstable cells"].headline == "unknown"
    assert "do not set the first two apart" in findings["Fastest"].text


def test_llc_misses_take_off_where_they_were_made_to_and_keep_their_source(tmp_path):
    findings = found(tmp_path, jobs=range(1, 7), timed=2, counted=False, modelled=("standard", "tie"))
    take_off = findings["LLC misses take off"]
    assert (take_off.headline, take_off.source) == ("at 4 jobs", "modelled")


def test_a_spike_that_falls_back_is_no_take_off(tmp_path):
    findings = found(
        tmp_path, jobs=(1, 2, 3), extra=lambda key: {"llc_misses": 5000} if key.jobs == 2 else {}
    )
    assert findings["LLC misses take off"].headline == "nowhere"


def test_nothing_is_said_of_what_was_not_counted_or_compared(tmp_path):
    assert list(found(tmp_path, counted=False, jobs=(1,), algorithms=("tie",))) == ["Unstable cells"]


def test_unstable_cells_are_counted_and_named(tmp_path):
    def extra(key):
        is_wild = (key.algorithm, key.k, key.jobs) == ("tie", 32, 2)
        return {"seconds": (0.8, 1.1, 2.0)[key.repeat] if is_wild else 1.0}

    unstable = found(tmp_path, extra=extra)["Unstable cells"]
    assert unstable.headline == "1 of 8" and "tie at k = 32 with 2 jobs" in unstable.text


def test_a_case_is_named_by_whatever_parameters_it_has(tmp_path):
    def text(name, **params):
        folder = make_commands(tmp_path / name, ("a", "b"), params=params, noise=0)
        return next(one.text for one in findings_of(read_results(folder)) if one.topic == "Fastest")

    assert text("none").startswith("b, with 1 job. Then a ")
    assert text("two", order=("rows", "cols"), n=(-4, 0)).startswith("b, at order = rows, n = 0 with 1 job.")


def test_the_card_counts_an_unstable_slowdown_as_the_notes_do(tmp_path):
    def extra(key):
        return {"seconds": (0.8, 1.1, 2.0)[key.repeat] if key.jobs == 2 else 1.0}

    assert found(tmp_path, extra=extra)["Unstable cells"].headline == "4 of 8"


def test_the_fastest_is_set_apart_by_its_pairs_though_the_times_drift(tmp_path):
    def extra(key):
        return {"seconds": (1 + key.repeat) * (1.0 if key.algorithm == "tie" else 1.2 + key.repeat / 100)}

    assert "do not set" not in found(tmp_path, extra=extra)["Fastest"].text
