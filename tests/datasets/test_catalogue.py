import dataclasses
import re

import numpy as np
import pytest

from experiments.benchmarks.real_data import real_dataset
from perfkit import PerfkitError
from perfkit.datasets import load_dataset
from perfkit.datasets.catalogue import catalogue, find_entry
from perfkit.datasets.obtain import adopt, obtain
from tests.datasets.originals import write_originals

EVERY_ENTRY = pytest.mark.parametrize("entry", catalogue(), ids=lambda entry: entry.name)


def quiet(_):
    pass


def test_the_catalogue_agrees_with_both_tables_of_the_paper(shared):
    text = (shared / "paper.tex").read_text().replace("\\mathbf", "")
    sizes = re.findall(r"\\texttt\{([\w-]+)\}\)[^&\n]*&\s*\$([\d,]+)\$\s*&\s*\$([\d,]+)\$", text)
    assert len(sizes) == 21
    assert [(e.name, *(f"{length:,}" for length in e.shape)) for e in catalogue()] == sizes
    for entry in catalogue():
        row = re.search(rf"^ *{entry.name} +&(.*)$", text, re.M)[1]
        assert list(map(float, re.findall(r"[\d.]+", row))) == entry.norm_variance


@EVERY_ENTRY
def test_each_layout_is_downloaded_unpacked_trimmed_and_merged(entry, mirror):
    points = write_originals(entry, mirror.folder)
    tiny = dataclasses.replace(entry, checksums={}, shape=points.shape)
    dataset = obtain(tiny, quiet) if entry.downloads else adopt(tiny, mirror.folder, quiet)
    assert dataset.name == entry.name
    np.testing.assert_array_equal(dataset.points, points)
    dropped = {"RQ": "1 row", "HPC": "1 row", "PHY": "4 rows"}.get(entry.name)
    assert dataset.notes == ((f"{entry.name}: dropped {dropped} with missing values",) if dropped else ())
    assert len(mirror.requests) == len(entry.downloads)


def test_names_go_in_any_letter_case(tmp_path):
    points = write_originals(find_entry("S-NS"), tmp_path / "by hand")
    adopt(find_entry("s-Ns"), tmp_path / "by hand", quiet)
    np.testing.assert_array_equal(load_dataset("s-ns").points, points)


def test_a_copy_unlike_the_papers_says_so_each_time_it_is_loaded(tmp_path):
    write_originals(find_entry("MGT"), tmp_path / "files")
    adopt(find_entry("MGT"), tmp_path / "files" / "magic+gamma+telescope.zip", quiet)
    dataset = load_dataset("MGT")
    assert dataset.name == "MGT-partial"
    assert dataset.notes == (
        "MGT-partial: magic04.data does not match the checksum of the published file",
        "MGT-partial: is 5 x 10 where the paper has 19,020 x 10",
    )


def test_a_part_does_not_replace_the_whole(tmp_path):
    points = write_originals(find_entry("RNA"), tmp_path / "files")
    entry = dataclasses.replace(find_entry("RNA"), shape=points.shape)
    adopt(entry, tmp_path / "files", quiet)
    with pytest.raises(PerfkitError, match="only part of RNA"):
        adopt(entry, tmp_path / "files" / "cod-rna.t", quiet)
    assert load_dataset("RNA").points.shape == points.shape


def test_a_folder_without_the_files_names_them(tmp_path):
    with pytest.raises(PerfkitError, match=r"none of RNA's files; .*cod-rna\.t"):
        adopt(find_entry("RNA"), tmp_path, quiet)


def test_half_of_3dr_cannot_pass_for_it(shared):
    with pytest.raises(PerfkitError, match="3 columns where 3DR's files have 4"):
        adopt(find_entry("3DR"), shared / "data/3DR-half/3DR-half.csv", quiet)


@pytest.mark.parametrize(
    ("name", "reported", "shape", "start", "total"),
    [
        ("MGT", "MGT", (19_020, 10), [28.7967, 16.0021], 5834924.7890),
        ("S-NS", "S-NS", (245_057, 3), [74, 85], 93305434.0000),
        ("CRP", "CRP", (24_000, 46), [0.24, 0.257], 497053.3482),
        ("3DR-half", "3DR-half", (218_481, 3), [11.147453, 57.310949], 19451263.4142),
        pytest.param(
            "GSAD",
            "GSAD-partial",
            (6_697, 128),
            [15596.1621, 1.868245],
            2784924677.6796,
            marks=pytest.mark.slow,
        ),
        pytest.param(
            "RNA", "RNA-partial", (331_152, 6), [0.140625, 0.304688], 469564.8665, marks=pytest.mark.slow
        ),
        pytest.param("MNIST", "MNIST", (70_000, 784), [0, 0], 1832221745, marks=pytest.mark.slow),
    ],
)
def test_the_real_files_give_the_sums_that_other_tools_find(shared, name, reported, shape, start, total):
    dataset = real_dataset(name)
    assert (dataset.name, dataset.points.shape) == (reported, shape)
    assert dataset.points[0, :2].tolist() == pytest.approx(start, rel=1e-15)
    assert dataset.points.sum() == pytest.approx(total, rel=1e-9)
    if reported.endswith("-partial"):
        (note,) = dataset.notes
        assert re.search(r"where the paper has .*, as it lacks (cod-rna\.r|batch7\.dat, batch10\.dat)$", note)
    else:
        assert dataset.notes == ()
