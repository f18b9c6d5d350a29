"""Who may call the app, and how it refuses."""

import re
from typing import Any

import flask
from werkzeug.exceptions import Forbidden, HTTPException, RequestEntityTooLarge

from seirkit import _limits
from seirkit._app.workers import Refusal
from seirkit._errors import InputError, RunError

_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d+)?", re.IGNORECASE)
_PAGE_POLICY = "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
REPORT_POLICY = "sandbox allow-same-origin; default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'self'"


def guard(app: flask.Flask) -> None:
    app.config.update(MAX_CONTENT_LENGTH=_limits.APP_UPLOAD_BYTES, MAX_FORM_MEMORY_SIZE=_limits.APP_UPLOAD_BYTES)
    app.config.update(MAX_FORM_PARTS=20)
    app.before_request(_check_sender)
    app.after_request(_with_policy)
    for kind in (InputError, RunError, Refusal, HTTPException):
        app.register_error_handler(kind, _refusal)


def _check_sender() -> None:
    """Any web page can send requests to loopback, or point a name of its own at it. Any port will do, for tunnels."""
    headers = flask.request.headers
    host = headers.get("Host", "")
    is_reading = flask.request.method in ("GET", "HEAD")
    if not _OWN_HOST.fullmatch(host):
        raise Forbidden("This app answers only at 127.0.0.1 and localhost.")
    is_visit = is_reading and flask.request.path == "/"
    is_foreign = headers.get("Sec-Fetch-Site", "none") not in ("none", "same-origin") and not is_visit
    if is_foreign or headers.get("Origin", (f"http://{host}" if is_reading else "")) != f"http://{host}":
        raise Forbidden("This app answers only its own page.")


def _with_policy(response: flask.Response) -> flask.Response:
    response.headers.setdefault("Content-Security-Policy", _PAGE_POLICY)
    response.headers.update({"X-Content-Type-Options": "nosniff", "Cache-Control": "no-cache"})
    if flask.request.endpoint == "static" and flask.request.path.endswith(".js") and response.status_code == 200:
        response.mimetype = "text/javascript"  # Windows may have registered it as plain text.
    return response


def _refusal(error: Exception) -> tuple[dict[str, Any], int]:
    if isinstance(error, Refusal):
        return error.args[0], error.args[1]
    if isinstance(error, RequestEntityTooLarge):
        limit = f"{_limits.APP_UPLOAD_BYTES / 1e6:g} MB"
        return {"error": f"That is over the app's limit of {limit}.\nThe command line takes larger files."}, 413
    if isinstance(error, HTTPException):
        return {"error": error.description or error.name}, error.code or 500
    return {"error": str(error)}, 400 if isinstance(error, InputError) else 422
