"""Spread independent pieces of work over a Dask cluster, if one is in use. Otherwise they are done here, in turn."""

import collections
import concurrent.futures
import contextlib
import contextvars
import itertools
import logging
import os
import pickle
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

from seirkit import _limits
from seirkit._errors import InputError, RunError, SeirkitWarning, bad_input, failed_run, quoted
from seirkit._progress import Progress, is_abandoned
from seirkit._spelling import is_command_line
from seirkit._version import __version__

if TYPE_CHECKING:
    from distributed import Client

Scheduler: TypeAlias = "str | Client | None"
Item = TypeVar("Item")
Result = TypeVar("Result")

_client: contextvars.ContextVar[Any] = contextvars.ContextVar("client", default=None)
_threads: contextvars.ContextVar[int | None] = contextvars.ContextVar("threads", default=None)
# Warnings can be caught only for a whole process, so a worker does one piece at a time, on all of its threads.
_one_at_a_time = threading.Lock()
_PIECES_A_WORKER = 4
_POLL_SECONDS = 1
_START = "Start one with: dask scheduler. Give the address that it prints, like tcp://127.0.0.1:8786."


def usable_cores() -> int:
    return _threads.get() or (len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1)


@contextlib.contextmanager
def using_threads(threads: int | None) -> Iterator[None]:
    """With None, nothing changes."""
    token = _threads.set(threads or _threads.get())
    try:
        yield
    finally:
        _threads.reset(token)


@contextlib.contextmanager
def on_cluster(scheduler: Scheduler) -> Iterator[None]:
    """With None, nothing changes."""
    with contextlib.ExitStack() as stack:
        if scheduler is not None:
            stack.callback(_client.reset, _client.set(_connected(scheduler, stack)))
        yield


def _connected(scheduler: object, stack: contextlib.ExitStack) -> Any:
    try:
        import distributed
    except ImportError:
        raise bad_input(
            "scheduler", "Dask is not installed", "Install it with: pip install 'seirkit[cluster]'"
        ) from None
    client: Any = scheduler
    if isinstance(scheduler, str):
        # Its tracebacks would come before our own message.
        log = logging.getLogger("distributed.client")
        stack.callback(log.setLevel, log.level)
        log.setLevel(logging.CRITICAL)
        try:
            client = distributed.Client(scheduler, timeout=_limits.CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError):
            raise bad_input("scheduler", f"no Dask scheduler answers at {quoted(scheduler)}", _START) from None
        stack.enter_context(contextlib.closing(client))
    elif not isinstance(client, distributed.Client) or client.asynchronous:
        raise bad_input("scheduler", f"expected an address or a Dask Client, but got {quoted(scheduler)}")
    if client.status != "running":
        raise bad_input("scheduler", "the Dask client is closed", "Connect a new one.")
    return client


def is_on_cluster() -> bool:
    return _client.get() is not None


def piece_size(count: int, most: int) -> int:
    """Of work whose result does not depend on how it is cut up."""
    with _losses():
        pieces = _PIECES_A_WORKER * max(len(_client.get().nthreads()), 1) if is_on_cluster() else 1
    return max(min(most, -(-count // pieces)), 1)


def parallel_map_in_lots(work: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
    """For items that are each over too soon to be worth a message."""
    size = piece_size(len(items), 256) if is_on_cluster() else 1
    lots = (items[first : first + size] for first in range(0, len(items), size))
    return itertools.chain.from_iterable(parallel_map(lambda lot: list(map(work, lot)), lots))


def parallel_map(work: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """Like `map`, in order, with errors and warnings too. Only a few results wait in memory."""
    return _remote_map(_client.get(), work, iter(items)) if is_on_cluster() else map(work, items)


def _remote_map(client: Any, work: Callable[[Item], Result], items: Iterator[Item]) -> Iterator[Result]:
    import cloudpickle

    # Functions made here travel by value, so the scheduler needs no seirkit, and a worker can say that it has none.
    def remote(version: str, shared: bytes, item: bytes) -> Any:
        try:
            from seirkit._cluster import do_piece
        except ImportError:
            return None
        return do_piece(version, shared, item)

    pending = collections.deque[Any]()
    try:
        with _losses(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            # Unlike scattered data, this is made again if the worker that holds it dies.
            shared = client.submit(bytes, cloudpickle.dumps((work, is_command_line.get())), pure=False)
        while True:
            with _losses():
                room = 3 * max(len(client.nthreads()), 1) - len(pending)
                for item in itertools.islice(items, max(room, 0)):
                    pending.append(client.submit(remote, __version__, shared, cloudpickle.dumps(item), pure=False))
                if not pending:
                    return
                answer = _awaited(client, pending[0])
            pending.popleft()
            if answer is None:
                hint = "Install the same seirkit and Python on every worker as here."
                raise failed_run("scheduler", f"a worker does not have seirkit {__version__}", hint)
            result, cautions = pickle.loads(answer)
            for caution in cautions:
                warnings.warn(caution, stacklevel=1)
            if isinstance(result, InputError | RunError):
                raise result
            yield result
    finally:
        if pending and client.status == "running":
            with contextlib.suppress(OSError):
                client.cancel(list(pending))


def _awaited(client: Any, future: Any) -> Any:
    import asyncio

    async def fetch() -> Any:
        return await future

    # Dask's own timeout would break off a transfer, which can leave the client unable to fetch anything more.
    fetching = asyncio.run_coroutine_threadsafe(fetch(), client.loop.asyncio_loop)
    progress = Progress()
    seen = time.monotonic()
    while not concurrent.futures.wait([fetching], timeout=_POLL_SECONDS).done:
        if client.nthreads():
            seen = time.monotonic()
            progress.say("Waiting for the cluster.")
        elif time.monotonic() - seen > _limits.WORKER_SECONDS:
            hint = "Start some with: dask worker ADDRESS. Under Slurm, wait until their jobs are running."
            raise failed_run("scheduler", f"it has had no workers for {_limits.WORKER_SECONDS} seconds", hint)
        else:
            progress.say("Waiting for a worker to join the scheduler.")
    return fetching.result()


@contextlib.contextmanager
def _losses() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if not is_on_cluster() or isinstance(error, InputError | RunError):
            raise
        if type(error).__name__ == "KilledWorker":
            problem = "several workers died on the same piece of work"
            raise failed_run("scheduler", problem, "Give them more memory, or see their logs.") from None
        if isinstance(error, OSError) or "Cancelled" in type(error).__name__ or _client.get().status != "running":
            hint = "Check that it is still running, and try again."
            raise failed_run("scheduler", "the connection was lost", hint) from None
        raise


_last_work: tuple[bytes, Any] = b"", None


def do_piece(version: str, shared: bytes, item: bytes) -> bytes | None:
    """On a worker. Models come as their definitions, and are compiled here for this CPU."""
    import cloudpickle
    import distributed

    global _last_work
    if version != __version__:
        return None
    with _one_at_a_time, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SeirkitWarning)
        _last_work = _last_work if _last_work[0] == shared else (shared, pickle.loads(shared))
        worker = distributed.get_worker()
        task = worker.state.tasks.get(worker.get_current_task())
        _threads.set(worker.state.nthreads)
        is_abandoned.set(lambda: getattr(task, "state", "") == "cancelled")
        work, is_for_command_line = _last_work[1]
        is_command_line.set(is_for_command_line)
        try:
            result = work(pickle.loads(item))
        except (InputError, RunError) as error:
            result = error
    cautions = [one.message for one in caught if isinstance(one.message, SeirkitWarning)]
    return bytes(cloudpickle.dumps((result, cautions)))
