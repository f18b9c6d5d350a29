"""Make Ctrl-C arrive whole, although LLVM calls back into Python where an exception is lost or does harm."""

import _thread
import contextlib
import signal
import sys
import threading
from collections.abc import Iterator
from types import FrameType
from typing import Any

_RETRY_SECONDS = 0.05
_FRAGILE_MODULES = ("llvmlite.binding", "numba.core.codegen")


def _is_fragile(frame: FrameType | None) -> bool:
    while frame:
        if frame.f_code.co_name == "__del__" or frame.f_globals.get("__name__", "").startswith(_FRAGILE_MODULES):
            return True
        frame = frame.f_back
    return False


@contextlib.contextmanager
def whole_interrupts() -> Iterator[None]:
    """An interrupt waits until LLVM has returned, and ends the block as KeyboardInterrupt whatever it turns into."""
    is_usual = threading.current_thread() is threading.main_thread()
    stops = [
        one
        for one in (signal.SIGINT, signal.SIGTERM)
        if is_usual and signal.getsignal(one) is signal.default_int_handler
    ]
    timers: list[threading.Timer] = []
    was_interrupted = False
    is_waiting = False
    report_unraisable = sys.unraisablehook

    def try_again() -> None:
        nonlocal is_waiting
        is_waiting = True
        timers.append(threading.Timer(_RETRY_SECONDS, _thread.interrupt_main, stops[:1]))
        timers[-1].start()

    def on_signal(number: int, frame: FrameType | None) -> None:
        nonlocal was_interrupted, is_waiting
        was_interrupted = True
        is_waiting = False
        if not _is_fragile(frame):
            raise KeyboardInterrupt
        try_again()

    def on_unraisable(unraisable: Any) -> None:
        if unraisable.exc_type is KeyboardInterrupt:
            try_again()
        elif not was_interrupted:  # After an interrupt, half-built objects fail as they are cleared away.
            report_unraisable(unraisable)

    if not stops:
        yield
        return
    sys.unraisablehook = on_unraisable
    for stop in stops:
        signal.signal(stop, on_signal)
    try:
        yield
    except Exception:
        if not was_interrupted:
            raise
        is_waiting = True
    finally:
        for timer in timers:
            timer.cancel()
        for stop in stops:
            signal.signal(stop, signal.default_int_handler)
        sys.unraisablehook = report_unraisable
    if is_waiting:
        raise KeyboardInterrupt
