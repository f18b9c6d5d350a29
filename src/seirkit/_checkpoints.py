"""Keep each finished piece of a long backtest or fit, so that an interrupted one can go on."""

import contextlib
import hashlib
import io
import json
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from seirkit._arrays import Floats
from seirkit._files import FilePath, write_whole


class Checkpoints:
    """A piece is known by all that it depends on, so one from other data or options is never taken up."""

    def __init__(self, folder: FilePath | None, common_key: object) -> None:
        self._common_key = common_key
        self._folder = None if folder is None else Path(folder)
        self.reused = 0

    def _path(self, key: object, suffix: str = "json") -> Path | None:
        digest = hashlib.sha256(json.dumps([self._common_key, key], sort_keys=True, default=str).encode()).hexdigest()
        return self._folder and self._folder / f"round-{digest[:32]}.{suffix}"

    def load(self, key: object) -> Any:
        if path := self._path(key):
            with contextlib.suppress(OSError, ValueError):
                piece = json.loads(path.read_bytes())
                self.reused += 1
                return piece
        return None

    def keep(self, key: object, piece: object) -> None:
        if path := self._path(key):
            write_whole({path: json.dumps(piece)})

    def load_arrays(self, key: object) -> dict[str, Floats] | None:
        if path := self._path(key, "npz"):
            with contextlib.suppress(OSError, ValueError, EOFError, zipfile.BadZipFile):
                piece = dict(np.load(io.BytesIO(path.read_bytes()), allow_pickle=False))
                self.reused += 1
                return piece
        return None

    def keep_arrays(self, key: object, piece: Mapping[str, Floats]) -> None:
        if path := self._path(key, "npz"):
            packed = io.BytesIO()
            np.savez(packed, **piece)  # type: ignore[arg-type]
            write_whole({path: packed.getvalue()})

    def clear(self) -> None:
        if self._folder:
            with contextlib.suppress(OSError):
                for suffix in ("json", "npz"):
                    for path in self._folder.glob(f"round-{'[0-9a-f]' * 32}.{suffix}"):
                        path.unlink()
                self._folder.rmdir()
