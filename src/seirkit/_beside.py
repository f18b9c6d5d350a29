"""Do one piece of work on another core while this process gets on with the rest."""

import contextlib
import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from multiprocessing.connection import Connection
from typing import TypeVar

from seirkit._cluster import is_on_cluster, usable_cores

Result = TypeVar("Result")


@contextlib.contextmanager
def beside(work: Callable[[], Result], is_worth_it: bool) -> Iterator[Callable[[], Result]]:
    """It gives a function that waits for the result. The work must have no effect but its result.

    It forks, since a new process would take longer to start than most work does. Where that is not safe, or if the
    other process fails, the work is done here when its result is asked for.
    """
    is_safe = sys.platform == "linux" and threading.active_count() == 1 and not multiprocessing.current_process().daemon
    if not (is_worth_it and is_safe and usable_cores() > 1) or is_on_cluster():
        yield work
        return
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=_send, args=(work, receiver, sender), daemon=True)
    # Python warns of the threads of NumPy's BLAS, which are made to survive a fork.
    with contextlib.suppress(OSError), warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        process.start()
    sender.close()

    def wait() -> Result:
        with contextlib.suppress(EOFError, OSError):
            result: Result = receiver.recv()
            return result
        return work()

    try:
        yield wait
    finally:
        receiver.close()
        if process.pid is not None:
            process.kill()
            process.join()


def _send(work: Callable[[], object], receiver: Connection, sender: Connection) -> None:
    # The first process deals with an interruption, and meets any error again.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    receiver.close()
    try:
        sender.send(work())
    finally:
        os._exit(0)
