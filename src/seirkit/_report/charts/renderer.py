"""Call vl-convert in a process of its own.

Its JavaScript engine aborts when it cannot reserve memory, and would take the results with it.
"""

import atexit
import contextlib
import json
import os
import pickle
import subprocess
import sys
import threading
from pathlib import Path
from typing import Any

from seirkit._errors import RunError, failed_run

_SCRIPT = Path(__file__).with_name("renderer_process.py")


class _Renderer:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._process: subprocess.Popen[bytes] | None = None

    def call(self, function: str, argument: object, **options: object) -> Any:
        text = argument if isinstance(argument, str) else json.dumps(argument, default=float)
        with self._lock:
            try:
                result, fault = self._ask((function, text, options))
            except (OSError, EOFError, pickle.UnpicklingError):
                self.stop()
                raise _failure("the chart library stopped, as it does where virtual memory is limited") from None
            except BaseException:
                self.stop()  # Its answer would be taken for that to the next request.
                raise
        if fault:
            raise _failure(fault.splitlines()[0][:200])
        return result

    def _ask(self, request: object) -> Any:
        if self._process is None or self._process.poll() is not None:
            self.stop()
            self._process = subprocess.Popen(
                [sys.executable, "-P", os.fspath(_SCRIPT)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            )
        assert self._process.stdin is not None
        assert self._process.stdout is not None
        pickle.dump(request, self._process.stdin)
        self._process.stdin.flush()
        return pickle.load(self._process.stdout)

    def stop(self) -> None:
        if self._process is not None:
            with contextlib.suppress(OSError), self._process as process:
                process.kill()
            self._process = None

    def forget(self) -> None:
        """After a fork, the process is the parent's."""
        self._lock = threading.Lock()
        self._process = None


def _failure(reason: str) -> RunError:
    return failed_run("", f"A chart could not be drawn: {reason}", "If there is a limit (ulimit -v), raise it.")


_RENDERER = _Renderer()
vl_convert = _RENDERER.call
atexit.register(_RENDERER.stop)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_RENDERER.forget)
