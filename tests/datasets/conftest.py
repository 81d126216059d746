import functools
import http.server
import threading

import pytest

from perfkit.datasets import ReadOptions, load_dataset
from perfkit.datasets.readers import table


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    """An empty PERFKIT_DATA."""
    monkeypatch.setenv("PERFKIT_DATA", str(tmp_path / "home"))
    return tmp_path / "home"


@pytest.fixture
def load(tmp_path):
    """Saves text or bytes as a file, and loads it."""

    def save_and_load(content, name="points.csv", **options):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_dataset(tmp_path / name, options=ReadOptions(**options))

    return save_and_load


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(table, "_block_size", lambda *_: 4000)


@pytest.fixture
def use_mirror(monkeypatch):
    """Lets downloads happen, all of them from this port on loopback."""

    def point_at(port):
        monkeypatch.setenv("PERFKIT_MIRROR", f"http://127.0.0.1:{port}")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("PERFKIT_OFFLINE", raising=False)

    return point_at


class _Handler(http.server.SimpleHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self.path)
        super().do_GET()

    def copyfile(self, source, destination):
        destination.write(source.read(self.server.cut_after))

    def log_message(self, *_):
        pass


@pytest.fixture
def mirror(tmp_path, use_mirror):
    """Serves what is put in its .folder, up to .cut_after bytes of each, and lists the .requests."""
    folder = tmp_path / "served"
    folder.mkdir()
    handler = functools.partial(_Handler, directory=folder)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        server.folder, server.requests, server.cut_after = folder, [], -1
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        use_mirror(server.server_port)
        yield server
        server.shutdown()
