"""A limit on a request's time, whose clock stands still while the worker compiles."""

import threading
import time
from collections.abc import Callable

# What a worker says, each on a line of its own, before its answer.
COMPILING, COMPILED = "compiling", "compiled"


class TimeLimit:
    def __init__(self, seconds: float, stop: Callable[[], None]) -> None:
        self._stop = stop
        self._lock = threading.Lock()
        self._excused = 0.0
        self._paused_at: float | None = None
        self._is_cancelled = False
        self._wait(seconds)

    def pause(self) -> None:
        with self._lock:
            self._paused_at = time.monotonic()

    def resume(self) -> None:
        with self._lock:
            self._count_pause()
            self._paused_at = None

    def cancel(self) -> None:
        with self._lock:
            self._is_cancelled = True
            self._timer.cancel()

    def _wait(self, seconds: float) -> None:
        self._timer = threading.Timer(seconds, self._expire)
        self._timer.daemon = True
        self._timer.start()

    def _count_pause(self) -> None:
        if self._paused_at is not None:
            now = time.monotonic()
            self._excused += now - self._paused_at
            self._paused_at = now

    def _expire(self) -> None:
        with self._lock:
            self._count_pause()
            if self._is_cancelled:
                return
            if self._excused or self._paused_at is not None:
                self._wait(max(self._excused, 0.1))
                self._excused = 0.0
            else:
                self._stop()
