"""The app's addresses. Those under /_ are private."""

import contextlib
import json
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any

import flask
from werkzeug.exceptions import NotFound

from seirkit import _limits
from seirkit._app import results, workspace_file
from seirkit._app.guards import REPORT_POLICY, guard
from seirkit._app.jobs import Jobs
from seirkit._app.workers import Workers
from seirkit._app.workspaces import KEY, Workspaces, safe_name
from seirkit._data.cases.read import WUHAN
from seirkit._errors import bad_input
from seirkit._model.language import fields

_QUICK_TASKS = "any(choices, open, curves, map, download, read)"
_LONG_TASKS = "any(now, forecast, capacity, plan, fit, compare)"
# The commands write these, so a case file may not be called so.
_OWN_NAMES = ("out", "forecast", "model.toml", "plan.toml", "command.txt", results.RESULT_FILE)


def make_app(scratch: Path, workspaces: Workspaces, workers: Workers, jobs: Jobs) -> flask.Flask:
    app = flask.Flask(__name__, static_url_path="/_static")
    app.json.sort_keys = False  # type: ignore[attr-defined]
    guard(app)

    @app.get("/")
    def page() -> flask.Response:
        return app.send_static_file("index.html")

    @app.get("/_example/wuhan.csv")
    def example() -> flask.Response:
        return flask.send_file(WUHAN)

    @app.post(f"/_ask/<{_QUICK_TASKS}:task>")
    def ask(task: str) -> flask.Response:
        with _inputs(scratch, workspaces) as (folder, keys, _):
            return flask.Response(workers.ask(task, keys, folder), mimetype="application/json")

    @app.post(f"/_jobs/<{_LONG_TASKS}:task>")
    def start(task: str) -> dict[str, str]:
        with _inputs(scratch, workspaces) as (folder, keys, stored):
            commands = json.loads(workers.ask(task, keys, folder))
            about = {name: fields.text(keys.get(name, ""), name) for name in ("title", "owner", "asked")}
            workspace = workspaces.find(keys.get("workspace"))
            return {"key": jobs.start(workspace, folder, commands, about | {"task": task, "inputs": stored})}

    @app.delete("/_jobs/<key>")
    def cancel(key: str) -> dict[str, Any]:
        jobs.cancel(key)
        return {}

    app.register_blueprint(_workspace_routes(scratch, workspaces, jobs), url_prefix="/_workspaces")
    return app


def _workspace_routes(scratch: Path, workspaces: Workspaces, jobs: Jobs) -> flask.Blueprint:
    routes = flask.Blueprint("workspaces", __name__)

    @routes.get("")
    def listing() -> dict[str, Any]:
        return {"workspaces": workspaces.listing(), "folder": str(workspaces.folder)}

    @routes.post("")
    def create() -> dict[str, str]:
        return {"key": workspaces.create().key}

    @routes.post("/incoming/<token>")
    def receive(token: str) -> dict[str, str]:
        """A workspace's file comes in pieces, so that no request need be over the limit of an upload."""
        if not KEY.fullmatch(token):
            raise NotFound
        path = scratch / token
        origin = safe_name(flask.request.args.get("name", ""))
        with path.open("ab") as file:
            file.write(flask.request.get_data())
        is_too_large = path.stat().st_size > _limits.APP_WORKSPACE_BYTES
        if "more" in flask.request.args and not is_too_large:
            return {}
        try:
            if is_too_large:
                raise bad_input(origin, f"it is over the limit of {_limits.APP_WORKSPACE_BYTES / 1e9:g} GB")
            return {"key": workspace_file.unpack(path, origin, workspaces).key}
        finally:
            path.unlink()

    @routes.get("/<key>")
    def state(key: str) -> dict[str, Any]:
        return workspaces.find(key).state()

    @routes.post("/<key>")
    def change(key: str) -> dict[str, Any]:
        return {"refused": workspaces.find(key).change(fields.table(_keys(), "parts"))}

    @routes.delete("/<key>")
    def delete(key: str) -> dict[str, Any]:
        for folder in workspaces.find(key).result_folders():
            jobs.cancel(folder.name)
        workspaces.delete(key)
        return {}

    @routes.get("/<key>/news")
    def news(key: str) -> dict[str, Any]:
        workspace = workspaces.find(key)
        return {"revisions": workspace.state()["revisions"], "results": jobs.results(workspace)}

    @routes.get("/<key>/download")
    def download(key: str) -> flask.Response:
        workspace = workspaces.find(key)
        return _zip(f"{safe_name(workspace.name)}.seirkit", lambda target: workspace_file.pack(workspace, target))

    @routes.post("/<key>/files")
    def add_file(key: str) -> dict[str, str]:
        upload = flask.request.files["files"]
        return workspaces.find(key).add_file(upload.filename or "", upload.read())

    @routes.get("/<key>/results/<result>/<path:name>")
    def result_file(key: str, result: str, name: str) -> flask.Response:
        workspace = workspaces.find(key)
        folder = workspace.result_folder(result)
        if name == results.BUNDLE:
            return _zip(name, lambda target: results.bundle(workspace, folder, target))
        response = flask.send_file(results.result_file(folder, name), as_attachment=not name.endswith(".html"))
        response.headers["Content-Security-Policy"] = REPORT_POLICY
        # A result can come from someone else's workspace, and the page must never take a file of it for a script.
        if not name.endswith(".html"):
            response.mimetype = "application/octet-stream"
        return response

    @routes.delete("/<key>/results/<result>")
    def delete_result(key: str, result: str) -> dict[str, Any]:
        folder = workspaces.find(key).result_folder(result)
        jobs.cancel(result)
        shutil.rmtree(folder)
        return {}

    return routes


def _zip(name: str, write: Callable[[IO[bytes]], None]) -> flask.Response:
    target = tempfile.TemporaryFile()  # noqa: SIM115 (the response closes it)
    write(target)
    target.seek(0)
    return flask.send_file(target, "application/zip", as_attachment=True, download_name=name)


def _keys() -> dict[str, Any]:
    try:
        keys = json.loads(flask.request.form["keys"], parse_constant=lambda _: None)
    except (ValueError, RecursionError):
        keys = None
    if not isinstance(keys, dict):
        raise bad_input("the request", "its keys are not a JSON object")
    return keys


@contextlib.contextmanager
def _inputs(scratch: Path, workspaces: Workspaces) -> Iterator[tuple[Path, dict[str, Any], dict[str, str]]]:
    """A new folder with the request's uploads, and with the workspace's files that it names under `stored`.

    In the keys, `stored` then gives each one's name in that folder. The last item gives their keys, by those names.
    """
    folder = Path(tempfile.mkdtemp(dir=scratch))
    try:
        keys = _keys()
        for upload in flask.request.files.getlist("files"):
            upload.save(folder / safe_name(upload.filename or ""))
        names, stored = {}, {}
        for role, key in fields.table(keys.get("stored", {}), "stored", ("data", "populations", "vintages")).items():
            path = workspaces.find(keys.get("workspace")).file(key)
            is_taken = path.name.lower() in _OWN_NAMES or (folder / path.name).exists()
            names[role] = safe_name(f"{role}-{path.name[-45:]}") if is_taken else path.name
            stored[names[role]] = str(key)
            try:
                os.link(path, folder / names[role])
            except OSError:
                shutil.copyfile(path, folder / names[role])
        yield folder, keys | {"stored": names}, stored
    finally:
        shutil.rmtree(folder, ignore_errors=True)
