import dataclasses
import hashlib
import socket
import subprocess
import sys
import threading

import numpy as np
import pytest

from perfkit import PerfkitError
from perfkit.datasets import download, load_dataset
from perfkit.datasets.catalogue import find_entry
from perfkit.datasets.obtain import obtain
from tests.datasets.originals import write_originals

ROADS = find_entry("3DR")
ROADS_ZIP = "3d+road+network+north+jutland+denmark.zip"


def test_3dr_is_downloaded_once_with_progress_and_then_cached(mirror, home, monkeypatch):
    monkeypatch.setattr(download, "_PROGRESS_SECONDS", 0)
    points, said = write_originals(ROADS, mirror.folder), []
    np.testing.assert_array_equal(load_dataset("3dr", say=said.append).points, points)
    assert any(line.startswith("downloading http://127.0.0.1") for line in said)
    assert any("of 0.0 MB" in line for line in said)
    (home / "downloads" / ROADS_ZIP).unlink()
    np.testing.assert_array_equal(load_dataset("3DR").points, points)
    assert mirror.requests == [f"/{ROADS_ZIP}"]


def test_the_second_address_serves_when_the_first_is_gone(mirror):
    (mirror.folder / "3D_spatial_network.txt").write_text("1,9.5,56.5,17.5\n1,9.6,56.6,17.6\n")
    assert load_dataset("3DR").points.tolist() == [[9.5, 56.5, 17.5], [9.6, 56.6, 17.6]]


def test_a_download_must_match_its_checksum(mirror, home):
    write_originals(find_entry("MGT"), mirror.folder)
    with pytest.raises(PerfkitError, match="does not match its known checksum"):
        load_dataset("MGT")
    assert not list((home / "downloads").iterdir())

    (served,) = mirror.folder.iterdir()
    checksums = {served.name: "sha256:" + hashlib.sha256(served.read_bytes()).hexdigest()}
    assert len(obtain(dataclasses.replace(find_entry("MGT"), checksums=checksums), print).points) == 5


def test_a_download_that_breaks_off_leaves_nothing_and_can_be_tried_again(mirror, home):
    write_originals(ROADS, mirror.folder)
    mirror.cut_after = 100
    with pytest.raises(PerfkitError, match="broke off"):
        load_dataset("3DR")
    assert not list((home / "downloads").iterdir())
    mirror.cut_after = -1
    assert len(load_dataset("3DR").points) == 5


def test_a_login_page_served_in_place_of_the_file_is_not_data(mirror):
    (mirror.folder / ROADS_ZIP).write_text("<html>Sign in</html>")
    with pytest.raises(PerfkitError, match="holds none of 3DR's files"):
        load_dataset("3DR")


def test_offline_nothing_is_requested(mirror, monkeypatch):
    write_originals(ROADS, mirror.folder)
    monkeypatch.setenv("PERFKIT_OFFLINE", "1")
    with pytest.raises(PerfkitError, match="PERFKIT_OFFLINE is set"):
        load_dataset("3DR")
    assert not mirror.requests


def test_a_server_that_never_answers_is_given_up_on(use_mirror, monkeypatch):
    monkeypatch.setattr(download, "ANSWER_SECONDS", 0.2)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        use_mirror(silent.getsockname()[1])
        said = []
        with pytest.raises(PerfkitError, match=r"127\.0\.0\.1 did not answer"):
            load_dataset("3DR", say=said.append)
    assert len(said) == 1, "the host's second address is not worth another wait"


def test_a_name_server_that_never_answers_is_given_up_on(mirror, monkeypatch):
    released = threading.Event()

    def hang(*_):
        released.wait()
        raise socket.gaierror

    monkeypatch.setattr(download, "ANSWER_SECONDS", 0.2)
    monkeypatch.setattr(socket, "getaddrinfo", hang)
    with pytest.raises(PerfkitError, match="did not answer"):
        load_dataset("3DR")
    released.set()


def test_the_stand_in_has_its_own_name_and_says_where_the_real_file_goes(home):
    dataset = load_dataset("3DR", allow_stand_in=True)
    assert (dataset.name, dataset.stand_in) == ("3DR-synthetic", True)
    assert f"3D_spatial_network.txt in {home / 'downloads'}" in dataset.notes[0]

    (home / "downloads").mkdir()
    (home / "downloads" / "3D_spatial_network.txt").write_text("1,9.5,56.5,17.5\n")
    assert not load_dataset("3DR", allow_stand_in=True).stand_in


@pytest.mark.parametrize(
    ("name", "cause"), [("MGT", "could not be downloaded"), ("YAH", "no public address")]
)
def test_no_other_set_has_a_stand_in(name, cause):
    with pytest.raises(PerfkitError, match=f"{cause}.*datasets get {name} --from PATH"):
        load_dataset(name, allow_stand_in=True)


def test_a_damaged_cache_is_made_again(mirror, home):
    points = write_originals(ROADS, mirror.folder)
    load_dataset("3DR")
    np.save(home / "3DR.npy", points + 1)
    np.testing.assert_array_equal(load_dataset("3DR").points, points)


def test_a_data_folder_that_cannot_be_made_names_the_variable(home):
    home.write_text("a file")
    with pytest.raises(PerfkitError, match="set PERFKIT_DATA"):
        load_dataset("MGT")


@pytest.mark.slow
def test_many_processes_that_ask_at_once_share_one_download(mirror):
    write_originals(ROADS, mirror.folder)
    script = "from perfkit.datasets import load_dataset; input(); print(load_dataset('3DR').checksum)"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    askers = [subprocess.Popen([sys.executable, "-c", script], **pipes) for _ in range(5)]
    for asker in askers:
        print(file=asker.stdin, flush=True)
    assert {asker.communicate()[0].strip() for asker in askers} == {load_dataset("3DR").checksum}
    assert len(mirror.requests) == 1
