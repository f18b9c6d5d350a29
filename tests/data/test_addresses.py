"""Fetching from a server that the test starts on loopback."""

import gzip
import http.server
import threading
import time
import zlib

import pytest

import seirkit as sk
from seirkit import _limits

CSV = b"date,new_cases\n2020-03-11,5\n2020-03-12,3\n"


class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        path, server = self.path.partition("?")[0], self.server
        tag = f'"{len(server.content)}"'
        status = server.status or {"/missing": 404, "/moved": 302, "/to-file": 302}.get(path, 200)
        status = 304 if status == 200 and self.headers["If-None-Match"] == tag else status
        server.answers.append(status)
        if path == "/silent":
            server.released.wait(10)
            return
        self.send_response(status)
        self.send_header("ETag", tag)
        for name, value in server.headers.items():
            self.send_header(name, value)
        self.send_header("Location", "/cases.csv" if path == "/moved" else server.local_file)
        if path in ("/cases.csv", "/short", "/huge") and status == 200:
            self.send_header("Content-Length", len(server.content) + {"/short": 50, "/huge": 10**12}.get(path, 0))
        self.end_headers()
        try:
            self.wfile.write(server.content if status == 200 else b"")
            while path in ("/endless", "/slow") and not server.released.is_set():
                self.wfile.write(b"\n" * (10_000 if path == "/endless" else 1))
                time.sleep(0.01)
        except OSError:
            pass

    def log_message(self, *_):
        pass


@pytest.fixture
def server(tmp_path, monkeypatch):
    monkeypatch.setenv("SEIRKIT_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        (tmp_path / "local.csv").write_bytes(CSV)
        server.content, server.status, server.answers, server.released = CSV, None, [], threading.Event()
        server.address, server.local_file = f"http://127.0.0.1:{server.server_port}", (tmp_path / "local.csv").as_uri()
        server.headers = {}
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.released.set()
        server.shutdown()


def cases(address):
    return sk.read_cases(address).to_frame().cases.tolist()


def test_a_copy_is_used_only_while_the_server_says_that_it_is_current(server):
    address = f"{server.address}/cases.csv"
    assert cases(address) == cases(address) == [5, 3]
    server.content += b"2020-03-13,9\n"
    assert (cases(address), server.answers) == ([5, 3, 9], [200, 304, 200])


def test_a_copy_stands_in_for_a_failing_server_with_a_warning(server):
    cases(address := f"{server.address}/cases.csv")
    server.status = 503
    with pytest.warns(sk.SeirkitWarning, match="503.*may be out of date"):
        assert cases(address) == [5, 3]


def test_a_redirect_is_followed_and_a_key_is_not_shown(server):
    assert "secret" not in str(sk.read_cases(f"{server.address}/moved?key=secret"))
    assert server.answers == [302, 200]


@pytest.mark.parametrize(
    "path, message",
    [
        ("/missing", "404"),
        ("/to-file", "302"),
        ("/short", "cut off"),
        ("/huge", "over the limit"),
        ("/endless", "over the limit"),
        ("/silent", "took too long"),
        ("/slow", "took too long"),
    ],
)
def test_a_bad_answer_gets_a_clear_message(server, monkeypatch, path, message):
    monkeypatch.setattr(_limits, "DATA_FILE_BYTES", 30_000)
    if "long" in message:
        monkeypatch.setattr(_limits, "SILENCE_SECONDS" if path == "/silent" else "DOWNLOAD_SECONDS", 0.2)
    with pytest.raises(sk.InputError, match=message):
        cases(server.address + path)


def test_a_reply_that_may_not_be_stored_leaves_no_copy(server, tmp_path):
    cases(address := f"{server.address}/cases.csv")
    server.content += b"2020-03-13,9\n"
    server.headers = {"Cache-Control": "private, no-store"}
    assert cases(address) == [5, 3, 9]
    assert not [path for path in (tmp_path / "cache").rglob("*") if path.is_file()]


def test_the_replys_charset_is_used_also_for_its_copy(server):
    server.content = "date,region,new\n2020-03-11,Москва,5\n2020-03-12,Москва,3\n".encode("koi8-r")
    server.headers = {"Content-Type": "text/csv; charset=KOI8-R"}
    for _ in range(2):
        assert set(sk.read_cases(f"{server.address}/cases.csv").to_frame().region) == {"Москва"}
    assert server.answers == [200, 304]


@pytest.mark.parametrize(
    "encoding, content",
    [("gzip", gzip.compress(CSV)), ("gzip", gzip.compress(gzip.compress(CSV))), ("deflate", zlib.compress(CSV))],
)
def test_a_file_may_be_packed_again_for_the_journey(server, encoding, content):
    server.content = content
    server.headers = {"Content-Encoding": encoding}
    assert cases(f"{server.address}/cases.csv") == [5, 3]
