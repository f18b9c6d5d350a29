"""Compile the solvers with Numba, and keep them on disk between runs."""

import contextlib
import gc
import hashlib
import logging
import os
import pickle
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.core import event, serialize

from seirkit._engine.core.linking import PART, WHOLE
from seirkit._interrupts import whole_interrupts

Function = TypeVar("Function", bound=Callable[..., Any])

COMPILING_KERNELS = "seirkit:kernels"  # An event, in Numba's system of them.

_log = logging.getLogger("seirkit")

# The solvers allocate nothing. Without _nrt=False, each call would count references to every array passed.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def source_hash(engine: Path = Path(__file__).parents[1]) -> str:
    """Numba notices a change only in the file of the function that it caches, not in those that it calls."""
    sources = b"".join(path.read_bytes() for path in sorted(engine.rglob("*.py")))
    return hashlib.sha256(sources).hexdigest()[:16]


def _writable_folder() -> str | None:
    root = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("seirkit")
    folder = Path(root, f"solvers-{source_hash()}")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return str(folder)


_CACHE_FOLDER = _writable_folder()


def cache_folder() -> str | None:
    """None if the solvers cannot be kept."""
    return _CACHE_FOLDER


class _LabelledFiles:
    """Numba's cache files, each with a label of what it was compiled for.

    Numba numbers the files without a lock, so two processes that save at once can leave its index pointing at the code
    for another method or CPU. That code would run without complaint, as might that of a damaged file. Whatever is
    wrong with the cache, the solver is compiled again.
    """

    def __init__(self, files: Any) -> None:
        self._files = files

    def __getattr__(self, name: str) -> Any:
        return getattr(self._files, name)

    def save(self, key: Any, code: Any) -> None:
        packed = serialize.dumps(code)
        entry = (numba.__version__, key), hashlib.sha256(packed).digest(), packed
        with contextlib.suppress(Exception):
            try:
                self._files.save(key, entry)
            except Exception:
                self._files.flush()  # The index may be damaged.
                self._files.save(key, entry)

    def load(self, key: Any) -> Any:
        with contextlib.suppress(Exception):
            label, digest, packed = self._files.load(key)
            if label == (numba.__version__, key) and digest == hashlib.sha256(packed).digest():
                return pickle.loads(packed)
        return None


@contextlib.contextmanager
def _no_collecting() -> Iterator[None]:
    """Numba makes millions of objects that stay alive, and Python would search them for garbage again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def entry_point(function: Function) -> Function:
    """Compile a function that Python calls."""
    usual = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = _CACHE_FOLDER or ""
    try:
        dispatcher = numba.njit(cache=_CACHE_FOLDER is not None, pipeline_class=WHOLE, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = usual
    with contextlib.suppress(AttributeError):  # There is no cache, or Numba has renamed these private parts.
        dispatcher._cache._cache_file = _LabelledFiles(dispatcher._cache._cache_file)
    dispatcher.compile = whole_interrupts()(_no_collecting()(dispatcher.compile))
    return cast(Function, dispatcher)


def compiled(function: Function) -> Function:
    """Compile a function that only compiled code calls."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, pipeline_class=PART, **_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """Like `compiled`, for the inner loops, where passing a block's arrays would cost more than the work."""
    return cast(
        Function, numba.njit(no_cpython_wrapper=True, forceinline=True, pipeline_class=PART, **_OPTIONS)(function)
    )


class _Announcer(event.Listener):  # type: ignore[misc]
    said = False

    def on_start(self, started: Any) -> None:
        if not self.said and started.data["dispatcher"].py_func.__module__.startswith("seirkit."):
            self.said = True
            if _CACHE_FOLDER:
                _log.warning("First run: compiling the solvers for this computer. Later runs start faster.")
            else:
                _log.warning("Compiling the solvers. To keep them, set NUMBA_CACHE_DIR to a writable folder.")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())


class _Watcher(event.Listener):  # type: ignore[misc]
    def __init__(self, tell: Callable[[bool], None]) -> None:
        self._tell = tell
        self._depth = 0

    def on_start(self, started: Any) -> None:
        self._depth += 1
        if self._depth == 1:
            self._tell(True)

    def on_end(self, ended: Any) -> None:
        self._depth -= 1
        if self._depth == 0:
            self._tell(False)


def watch_compiling(tell: Callable[[bool], None]) -> None:
    """`tell` gets True when a solver or a model begins to be compiled, and False when that ends."""
    watcher = _Watcher(tell)
    for kind in ("numba:compile", COMPILING_KERNELS):
        event.register(kind, watcher)
