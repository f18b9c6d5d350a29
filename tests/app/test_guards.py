"""What the server refuses."""

import contextlib
import http.client
import queue
import socket
import threading
from urllib.parse import urlsplit

import pytest
from builders import inflow

import seirkit as sk
from seirkit import _limits
from seirkit._model.model import model_text

pytestmark = pytest.mark.xdist_group("app")
PLAIN = 'format = 1\n[compartments]\nX = 1\n[parameters]\npopulation = 1\n[flows]\nin = "-> X: 1"\n'


def source(text):
    return {"kind": "model", "text": text}


def with_file(ask, name):
    key = ask("/_workspaces").json["key"]
    text = "date,new_cases\n2020-01-01,4\n2020-01-02,2\n2020-01-03,5\n"
    return {"workspace": key, "stored": {"data": ask(f"/_workspaces/{key}/files", [(name, text)]).json["key"]}}


@pytest.mark.parametrize(
    "method, path, headers, status",
    [
        ("GET", "/", {}, 200),
        ("GET", "/", {"Host": "localhost:9000", "Sec-Fetch-Site": "cross-site"}, 200),
        ("GET", "/", {"Host": "rebound.example"}, 403),
        ("GET", "/", {"Host": "127.0.0.1.example"}, 403),
        ("GET", "/_example/wuhan.csv", {"Sec-Fetch-Site": "cross-site"}, 403),
        ("GET", "/_static/../routes.py", {}, 404),
        ("POST", "/_ask/choices", {}, 403),
        ("POST", "/_ask/choices", {"Origin": "null"}, 403),
        ("POST", "/_ask/choices", {"Origin": "http://127.0.0.1:1"}, 403),
        ("GET", "/_workspaces", {"Sec-Fetch-Site": "cross-site"}, 403),
        ("POST", "/_workspaces", {"Origin": "https://other.example"}, 403),
        ("GET", "/_workspaces/%2e%2e/download", {}, 404),
        ("DELETE", "/_jobs/any", {"Origin": "https://other.example"}, 403),
    ],
)
def test_only_its_own_page_is_answered(address, method, path, headers, status):
    with contextlib.closing(http.client.HTTPConnection(urlsplit(address).netloc)) as connection:
        connection.request(method, path, headers=headers)
        assert connection.getresponse().status == status


def test_it_listens_on_loopback_and_says_when_a_port_is_taken(address, tmp_path):
    assert urlsplit(address).hostname == "127.0.0.1"
    with pytest.raises(sk.InputError, match="it is in use"):
        sk.serve(port=urlsplit(address).port, workspaces=tmp_path)


@pytest.mark.parametrize(
    "section", ["[regions]\ntable", "[groups]\ncontacts = [[1]]\ntable", "[groups]\nnames = ['a']\ncontacts"]
)
def test_an_uploaded_model_reads_no_path_and_no_address(ask, section, tmp_path):
    (tmp_path / "secret.csv").write_text("region,population\nclassified,5\n")
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.setblocking(False)
        for target in (tmp_path / "secret.csv", f"http://127.0.0.1:{listener.getsockname()[1]}/a.csv", "gravity", "-"):
            text = f"{PLAIN}{section} = '{target}'"
            asked = {"source": source(text), "days": 5, "quantity": "X", "settings": {}, "scenarios": []}
            for response in (
                ask("/_ask/open", [("a.toml", text)]),
                ask("/_ask/curves", **asked),
                ask("/_jobs/compare", **asked),
            ):
                assert response.status_code == 400
                assert "which is not here" in response.json["error"]
        with pytest.raises(BlockingIOError):
            listener.accept()
    assert ask("/_ask/open", name=str(tmp_path / "secret.csv")).status_code == 400


def test_a_model_opens_with_the_tables_that_come_with_it(ask):
    files = [
        ("m.toml", f"{PLAIN}[regions]\ntable = 'data/people.csv'"),
        ("people.csv", "region,population\nA,5\nB,7\n"),
    ]
    opened = ask("/_ask/open", files).json
    assert ask("/_ask/map", source=opened["source"], days=2, quantity="X", settings={}).json["values"][-1] == [3, 3]


@pytest.mark.parametrize(
    "name", ["../../escape.csv", "--help", "C:\\a\\b.csv", "-", "http://x/y.csv", "out", "..", "é" * 300]
)
def test_a_files_name_is_only_a_name(ask, name):
    assert ask("/_ask/read", **with_file(ask, name)).json["series"][0]["lines"][0]["values"] == [4, 2, 5]


def test_a_job_reads_only_the_workspaces_files(ask, client, tmp_path):
    keys = with_file(ask, "a.csv")
    for stored in ({"data": "../.."}, {"data": str(tmp_path)}, {"data": with_file(ask, "b.csv")["stored"]["data"]}):
        assert ask("/_ask/read", **keys | {"stored": stored}).status_code == 404
    options = {"vintages": str(tmp_path), "populations": str(tmp_path), "out": str(tmp_path), "until": "--help"}
    ask("/_jobs/forecast", **keys, options=options)
    [result] = client().get(f"/_workspaces/{keys['workspace']}/news").json["results"]
    assert result["commands"] == ["seirkit forecast a.csv --until=--help --out out"]


def test_size_and_work_are_limited(ask):
    assert ask("/_ask/read", [("big.csv", "0" * _limits.APP_UPLOAD_BYTES)]).status_code == 413
    asked = {"source": source(PLAIN), "quantity": "X", "settings": {}}
    assert "out of range" in ask("/_ask/curves", days=1e5, **asked).json["error"]
    wide = source(f"{PLAIN}[regions]\ntable = {{ region = {[f'r{k}' for k in range(9000)]} }}")
    assert "too much work" in ask("/_ask/curves", days=1500, **asked | {"source": wide}).json["error"]


@pytest.mark.slow
def test_an_endless_request_is_stopped_and_holds_up_no_other(ask, monkeypatch):
    ask("/_ask/choices")
    # The test fires the limit's timer itself, so that the order of events does not depend on the computer's speed.
    timers, start = queue.SimpleQueue(), threading.Timer.start
    monkeypatch.setattr(threading.Timer, "start", lambda timer: (start(timer), timers.put(timer)))
    endless = source(model_text(inflow("1000 * rate * (1 + sin(3000 * t))", parameters={"rate": 1})))
    asked, answers = {"source": endless, "days": 1500, "quantity": "X", "settings": {}, "doubt": {"rate": 1}}, []
    slow = threading.Thread(target=lambda: answers.append(ask("/_ask/curves", **asked).json))
    slow.start()
    limit = timers.get(timeout=120)
    assert "sir" in ask("/_ask/choices").json["models"]
    assert not answers
    assert (limit.is_alive(), limit.interval) == (True, _limits.APP_SECONDS)
    limit.function()
    slow.join()
    assert "was stopped" in answers[0]["error"]
