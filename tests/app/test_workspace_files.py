"""A workspace's file may be damaged, newer than this release, or made by someone else."""

import io
import json
import zipfile

import pytest

from seirkit import _limits

pytestmark = pytest.mark.xdist_group("app")
KEY = "0" * 24
STATE = json.dumps({"format": 1, "parts": {"about": {"name": "Theirs"}}})
RESULT = json.dumps({"status": "done", "title": "A result"})


def zipped(entries):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in entries.items():
            archive.writestr(name, text)
    return content.getvalue()


def send(client, content, more=""):
    return client().post(f"/_workspaces/incoming/{KEY}?name=theirs.seirkit{more}", data=content)


@pytest.mark.parametrize(
    "content, message",
    [
        (b"", "not a workspace"),
        (zipped({"workspace.json": STATE})[:-30], "damaged"),
        (zipped({"cases.csv": "date,cases"}), "not a workspace"),
        (zipped({"workspace.json": "[1"}), "damaged"),
        (zipped({"workspace.json": '{"format": 1, "parts": {"view": 3}}'}), "view"),
        (zipped({"workspace.json": '{"format": 2}', "newer/thing": ""}), "newer"),
        (zipped({"workspace.json": STATE, "../escape": ""}), "does not belong"),
        (zipped({"workspace.json": STATE, f"results/{KEY}/../../../escape": ""}), "does not belong"),
        (zipped({"workspace.json": STATE, f"files/{KEY}/--help": ""}), "does not belong"),
        (zipped({"workspace.json": STATE, f"results/{KEY}/result.json": '{"files": 3}'}), "damaged"),
    ],
)
def test_a_bad_file_gets_one_message_and_changes_nothing(client, content, message):
    before = client().get("/_workspaces").json
    response = send(client, content)
    assert response.status_code == 400
    assert response.json["error"].startswith("theirs.seirkit")
    assert message in response.json["error"]
    assert client().get("/_workspaces").json == before


def test_what_a_file_unpacks_to_is_limited(client, monkeypatch):
    monkeypatch.setattr(_limits, "APP_WORKSPACE_BYTES", 10_000)
    content = zipped({"workspace.json": STATE, f"files/{KEY}/zeros.csv": "0" * 20_000})
    assert "over the limit" in send(client, content).json["error"]


def test_a_file_may_come_in_pieces_and_nothing_in_it_can_run(client):
    script = "alert(1)"
    files = {"result.json": RESULT, "out/a.js": script, "out/report.html": f"<script>{script}</script>"}
    content = zipped({"workspace.json": STATE} | {f"results/{KEY}/{name}": text for name, text in files.items()})
    assert send(client, content[:100], "&more").json == {}
    address = f"/_workspaces/{send(client, content[100:]).json['key']}"
    assert client().get(address).json["parts"] == {"about": {"name": "Theirs"}}
    with client().get(f"{address}/results/{KEY}/out/a.js") as response:
        assert (response.text, response.mimetype) == (script, "application/octet-stream")
    with client().get(f"{address}/results/{KEY}/out/report.html") as response:
        assert response.headers["Content-Security-Policy"].startswith("sandbox allow-same-origin; default-src 'none'")
    assert client().get(f"{address}/results/{KEY}/..%2f..%2fworkspace.json").status_code == 404


def test_a_change_that_is_based_on_an_old_version_is_refused(ask, client):
    address = f"/_workspaces/{ask('/_workspaces').json['key']}"

    def rename(name, revision, based_on):
        return ask(address, about={"value": {"name": name}, "revision": revision, "based_on": based_on}).json["refused"]

    assert rename("first", "one:9", "") == []
    assert rename("other tab's", "two:1", "") == ["about"]
    assert rename("second", "one:10", "") == []
    assert rename("overtaken", "one:8", "") == ["about"]
    assert client().get(address).json["parts"]["about"] == {"name": "second"}
