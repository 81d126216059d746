import numpy as np
import pytest
from scipy import stats

from perfkit import PerfkitError
from perfkit.results import compare, write_derived
from perfkit.results.intervals import ratio_of_sums
from perfkit.results.significance import Change, change_between, drift_variance, interval_pct, significant
from tests.results.folders import COUNTERS, fill, header, key, manifest, samples

GRID = {"k": list(range(1, 11)), "repeats": 8}


def noisy(folder, seed, level=lambda one: 1.0, noise=0.02):
    generator = np.random.default_rng(seed)
    return fill(
        folder, manifest(**GRID), lambda one: samples(one, level(one) * generator.lognormal(0, noise))
    )


def times(comparison):
    return comparison.table.query("metric == 'seconds'")


def test_a_planted_change_is_found_and_nothing_else(tmp_path):
    after = noisy(tmp_path / "b", 2, lambda one: {3: 1.2, 7: 0.8}.get(one.k, 1.0))
    comparison = compare(noisy(tmp_path / "a", 1), after)
    found = comparison.table.query("significant")
    assert list(zip(found.metric, found.k, strict=True)) == [("seconds", k) for k in (3, 3, 7, 7)]
    assert found.change_pct.tolist() == pytest.approx([20, 20, -20, -20], abs=4)
    assert ((found.ci_low < found.change_pct) & (found.change_pct < found.ci_high)).all()
    assert comparison.warnings == []


def test_a_sure_change_that_is_too_small_to_matter_is_not_significant(tmp_path):
    a, b = noisy(tmp_path / "a", 1, noise=0.001), noisy(tmp_path / "b", 2, lambda one: 1.03, noise=0.001)
    assert not times(compare(a, b)).significant.any()
    finer = compare(a, b, min_effect_pct=1)
    assert times(finer).significant.all()
    assert "moved the same way" in finer.warnings[0]


def test_a_machine_whose_speed_wanders_is_not_taken_for_a_change(tmp_path):
    a = noisy(tmp_path / "a", 1)
    wandering = noisy(tmp_path / "b", 2, lambda one: [1.05, 1.3, 1.1, 1.25][one.repeat // 2])
    steady = noisy(tmp_path / "c", 3, lambda one: 1.17, noise=0.07)
    assert not times(compare(a, wandering)).significant.any()
    assert times(compare(a, steady)).significant.mean() > 0.5


def test_time_lost_to_other_work_is_not_taken_for_a_change(tmp_path):
    def doubled(name, cpu_seconds):
        columns = {"seconds": 2.0, "cpu_seconds": cpu_seconds, "involuntary_switches": 50}
        return fill(tmp_path / name, samples_of=lambda one: samples(one, **columns))

    a = fill(tmp_path / "a")
    crowded = compare(a, doubled("crowded", cpu_seconds=1.0))
    assert not times(crowded).significant.any()
    assert "2 cell(s) were disturbed" in crowded.warnings[0]
    assert times(compare(a, doubled("slower", cpu_seconds=1.8))).significant.all()


def test_drift_is_the_variance_between_stretches_and_not_the_scatter_inside_them():
    scatter = np.random.default_rng(0).normal(0, 0.1, 4000)
    assert drift_variance(scatter) < 1e-4
    levels = [0.0, 0.1, -0.1, 0.0]
    assert drift_variance(scatter + np.repeat(levels, 1000)) == pytest.approx(np.var(levels, ddof=1), rel=0.2)


def test_without_drift_the_interval_is_welchs():
    generator = np.random.default_rng(0)
    a, b = generator.normal(100, 0.1, 5), generator.normal(100.2, 0.3, 9)
    change = change_between(*(ratio_of_sums([(value, 1) for value in side]) for side in (a, b)), drifts=[])
    welch = stats.ttest_ind(b, a, equal_var=False).confidence_interval()
    assert interval_pct(change) == pytest.approx(welch, abs=0.002)


def test_many_unchanged_cells_seldom_give_any_discovery():
    generator = np.random.default_rng(0)
    families = [[Change(0.1 * t, 0.1, 18) for t in generator.standard_t(18, 100)] for _ in range(200)]
    assert 0 < sum(any(significant(family, 0)) for family in families) <= 20


@pytest.mark.parametrize(
    ("planned", "by", "warning"),
    [
        (manifest(), header("Other CPU"), "machines differ: cpu_model (Test CPU against Other CPU)"),
        (manifest(), header(counters={"encodings": {"l1_misses": "0xe124"}}), "event encodings differ"),
        (manifest(), header(instruction_set="scalar"), "builds differ"),
        (manifest(placement="scatter"), header(), "plans differ: placement"),
        (manifest(checksum="beef"), header(), "different points"),
        (manifest(jobs=[1]), header(), "1 cell(s) were timed in only one"),
        (manifest(repeats=1), header(), "single repeat"),
        (manifest(workloads=["./new"]), header(), "tie is set against B's ./new"),
    ],
)
def test_what_else_differs_is_warned_of(tmp_path, planned, by, warning):
    (only,) = compare(fill(tmp_path / "a"), fill(tmp_path / "b", planned, by=by)).warnings
    assert warning in only


def test_modelled_values_are_never_tested_or_set_against_measured_ones(tmp_path):
    for name, value in ("a", 10.0), ("b", 20.0):
        row = key().cell._asdict() | {"metric": "l1_miss_pct", "value": value, "source": "modelled"}
        write_derived(fill(tmp_path / name), "model", [row], {})
    (both,) = compare(tmp_path / "a", tmp_path / "b").table.query("metric == 'l1_miss_pct'").itertuples()
    assert (both.change_pct, both.significant, np.isnan(both.ci_low)) == (100, False, True)

    fill(tmp_path / "c", manifest(counters=COUNTERS), lambda one: samples(one, l1_loads=5000, l1_misses=50))
    mixed = compare(tmp_path / "a", tmp_path / "c")
    assert "l1_miss_pct" not in set(mixed.table.metric)
    assert mixed.warnings == ["l1_miss_pct is modelled in A and measured in B, and is left out"]


def test_a_count_that_rises_from_zero_has_no_percentage(tmp_path):
    a = fill(tmp_path / "a", samples_of=lambda one: samples(one, l1_misses=0))
    b = fill(tmp_path / "b", samples_of=lambda one: samples(one, l1_misses=5))
    assert compare(a, b).table.query("metric == 'l1_misses'").change_pct.isna().tolist() == [True, True]


def test_folders_with_nothing_in_common_are_refused(tmp_path):
    with pytest.raises(PerfkitError, match="no cell in common"):
        compare(fill(tmp_path / "a"), fill(tmp_path / "b", manifest(k=[64])))
    with pytest.raises(PerfkitError, match="no samples yet"):
        compare(tmp_path / "a", fill(tmp_path / "c", samples_of=lambda one: None))
