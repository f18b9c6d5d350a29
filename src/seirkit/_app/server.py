"""The public serve."""

import contextlib
import errno
import socket
import tempfile
import webbrowser
from pathlib import Path

import platformdirs
from waitress.server import create_server

from seirkit import _limits
from seirkit._app.jobs import Jobs
from seirkit._app.routes import make_app
from seirkit._app.workers import Workers, warming_up
from seirkit._app.workspaces import Workspaces
from seirkit._arguments import whole_number
from seirkit._errors import bad_input
from seirkit._files import FilePath
from seirkit._spelling import option

_LOOPBACK = "127.0.0.1"
_USUAL_PORT = 8642


def serve(*, port: int | None = None, browser: bool = False, workspaces: FilePath | None = None) -> None:
    """Run the browser app on this computer, and print its address.

    It returns nothing, and only when it is interrupted, as by Ctrl-C.

    Args:
        port: The port to listen on, or 0 for any free one. By default it is 8642, or any free one if that is taken.
        browser: Whether to open the app in your usual browser.
        workspaces: The folder in which work is kept. By default it is `workspaces` in the user's data folder.

    Examples:
        >>> import seirkit as sk
        >>> sk.serve(browser=True)  # doctest: +SKIP
    """
    kept = Path(platformdirs.user_data_dir("seirkit"), "workspaces") if workspaces is None else Path(workspaces)
    with (
        _listener(None if port is None else whole_number(port, "port", 0, 65535)) as listener,
        tempfile.TemporaryDirectory(prefix="seirkit-", ignore_cleanup_errors=True) as folder,
        contextlib.closing(Workers()) as workers,
        contextlib.closing(Jobs()) as jobs,
        warming_up(),
    ):
        app = make_app(Path(folder), Workspaces(kept), workers, jobs)
        # A body a little over the limit still gets the app's own message.
        server = create_server(app, sockets=[listener], threads=12, max_request_body_size=2 * _limits.APP_UPLOAD_BYTES)
        address = f"http://{_LOOPBACK}:{listener.getsockname()[1]}/"
        print(f"seirkit is at {address}\nPress Ctrl-C to stop it.", flush=True)
        if browser:
            webbrowser.open(address)
        with contextlib.suppress(KeyboardInterrupt), contextlib.closing(server):
            server.run()


def _listener(port: int | None) -> socket.socket:
    try:
        return socket.create_server((_LOOPBACK, _USUAL_PORT if port is None else port))
    except OSError as error:
        if port is None:
            return _listener(0)
        problem = "it is in use" if error.errno == errno.EADDRINUSE else "it cannot be used"
        raise bad_input(f"port {port}", problem, f"Choose another, or leave out {option('port')}.") from None
