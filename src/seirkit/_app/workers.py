"""Processes that answer quick requests. Unlike a thread, one that takes too long can be stopped."""

import contextlib
import json
import subprocess
import sys
import threading
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from seirkit import _limits
from seirkit._app.time_limit import COMPILED, COMPILING, TimeLimit
from seirkit._errors import failed_run

_MOST = 3
# How long a request waits for a busy worker, before another is started for it.
_PATIENCE_SECONDS = 1.5
# With -P, an uploaded file in the working folder cannot be imported.
PYTHON = (sys.executable, "-P", "-X", "utf8", "-m")


class Refusal(Exception):
    """Its arguments are the answer and the HTTP status."""


@contextlib.contextmanager
def warming_up() -> Iterator[None]:
    silent: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    with subprocess.Popen([*PYTHON, "seirkit._app.warm_up"], **silent) as process:
        try:
            yield
        finally:
            process.kill()


class _Worker:
    def __init__(self) -> None:
        self.process = subprocess.Popen([*PYTHON, "seirkit._app.tasks"], stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self._is_ready = False

    def ask(self, line: bytes) -> bytes:
        """Empty, if it was stopped."""
        assert self.process.stdin
        assert self.process.stdout
        # Its first line says that it has started, which no limit should cut short.
        self._is_ready = self._is_ready or bool(self.process.stdout.readline())
        limit = TimeLimit(_limits.APP_SECONDS, self.process.kill)
        notices = {COMPILING.encode(): limit.pause, COMPILED.encode(): limit.resume}
        try:
            self.process.stdin.write(line)
            self.process.stdin.flush()
            answer: bytes = self.process.stdout.readline()
            while notice := notices.get(answer.rstrip()):
                notice()
                answer = self.process.stdout.readline()
        except (OSError, ValueError):
            answer = b""
        limit.cancel()
        return answer if answer.endswith(b"\n") else b""

    def close(self) -> None:
        self.process.kill()
        with contextlib.suppress(OSError):
            self.process.__exit__(None, None, None)


class Workers:
    def __init__(self) -> None:
        self._all = [_Worker()]
        self._idle = list(self._all)
        self._changed = threading.Condition()

    def ask(self, task: str, keys: Mapping[str, Any], folder: Path) -> bytes:
        """The answer, as JSON."""
        worker = self._take()
        answer = b""
        try:
            answer = worker.ask(json.dumps([task, keys, str(folder)]).encode() + b"\n")
        finally:
            with self._changed:
                if answer:
                    self._idle.append(worker)
                else:
                    self._all.remove(worker)
                    worker.close()
                self._changed.notify()
        if not answer:
            problem = f"This was stopped: it took over {_limits.APP_SECONDS} seconds, or too much memory."
            raise failed_run("", problem, "Ask for fewer days, or use the command line.")
        status, _, content = answer.partition(b" ")
        if status != b"200":
            raise Refusal(json.loads(content), int(status))
        return content

    def _take(self) -> _Worker:
        with self._changed:
            while not self._idle:
                is_overdue = not self._all or not self._changed.wait(_PATIENCE_SECONDS)
                if is_overdue and not self._idle and len(self._all) < _MOST:
                    self._all.append(_Worker())
                    return self._all[-1]
            return self._idle.pop()

    def close(self) -> None:
        for worker in list(self._all):
            worker.process.kill()
        for worker in self._idle:
            worker.close()
