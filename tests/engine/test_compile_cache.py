"""The solvers that are kept on disk."""

import shutil
import signal
import sys
from pathlib import Path

import numba
import pytest

from seirkit import _engine
from seirkit._engine.core import jit


def step_or_default(step):
    if step is None:
        return 1.0
    return step


def test_a_file_that_another_process_overwrote_is_compiled_again(tmp_path, monkeypatch):
    monkeypatch.setattr(jit, "_CACHE_FOLDER", str(tmp_path))
    first = jit.entry_point(step_or_default)
    assert (first(None), first(0.25)) == (1, 0.25)
    for_none, for_float = sorted(tmp_path.rglob("*.nbc"))
    shutil.copy(for_none, for_float)

    assert jit.entry_point(step_or_default)(0.25) == 0.25

    mended = jit.entry_point(step_or_default)
    assert mended(0.25) == 0.25
    assert mended.stats.cache_hits == {(numba.float64,): 1}


def test_an_edit_to_any_file_of_the_engine_changes_the_cache(tmp_path):
    engine = shutil.copytree(Path(_engine.__file__).parent, tmp_path / "engine")
    hashes = [jit.source_hash(engine)]
    assert hashes == [jit.source_hash()]
    for name in ["ode/adaptive.py", "stochastic/rng.py", "core/simd.py", "run.py"]:
        (engine / name).write_text((engine / name).read_text("utf-8") + "# An edit.\n", "utf-8")
        hashes.append(jit.source_hash(engine))
    assert len(set(hashes)) == len(hashes)


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage", [lambda data: b"", lambda data: data[: len(data) // 2], lambda data: data[:-300] + b"0" * 9 + data[-291:]]
)
def test_a_damaged_file_is_compiled_again_and_replaced(tmp_path, monkeypatch, suffix, damage):
    monkeypatch.setattr(jit, "_CACHE_FOLDER", str(tmp_path))
    jit.entry_point(step_or_default)(0.25)
    [path] = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(damage(path.read_bytes()))

    assert jit.entry_point(step_or_default)(0.25) == 0.25
    mended = jit.entry_point(step_or_default)
    assert (mended(0.25), mended.stats.cache_hits) == (0.25, {(numba.float64,): 1})


@pytest.mark.parametrize("hook", ["_object_compiled_hook", "_object_getbuffer_hook"])
def test_an_interrupt_while_llvm_calls_back_into_python_is_not_lost(tmp_path, monkeypatch, capfd, hook):
    def trace(frame, event, argument):
        if frame.f_code.co_name == hook:
            sys.settrace(None)
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(jit, "_CACHE_FOLDER", str(tmp_path))
    function = jit.entry_point(step_or_default)
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    sys.settrace(trace)
    try:
        with pytest.raises(KeyboardInterrupt):
            function(0.25)
    finally:
        sys.settrace(None)
        signal.signal(signal.SIGINT, usual)
    assert function(0.25) == 0.25
    assert "Traceback" not in capfd.readouterr().err
