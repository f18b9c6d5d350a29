"""Work that is kept on disk: the page's state, the user's files and every result. docs/tasks/app.md has the format."""

import contextlib
import hashlib
import json
import re
import secrets
import shutil
import threading
from collections.abc import Mapping
from pathlib import Path, PureWindowsPath
from typing import Any

from werkzeug.exceptions import NotFound

from seirkit._errors import InputError, bad_input
from seirkit._files import json_text, write_whole
from seirkit._model.language import fields
from seirkit._model.language.schema import check_format
from seirkit._version import __version__

WORKSPACE_FORMAT = 1
STATE_FILE = "workspace.json"
KEY = re.compile(r"[0-9a-f]{24}")
# Each tab has its own view, so a newer one is no conflict.
_VIEW = "view"
_UNNAMED = "My work"


def new_key() -> str:
    return secrets.token_hex(12)


def safe_name(name: str) -> str:
    """One that cannot pass for a path, an address or a flag."""
    plain = re.sub(r"[^\w .,()+&-]", "_", PureWindowsPath(name).name)[-60:]
    return plain.lstrip("-. ").rstrip(". ") or "file"


def read_state(content: bytes, origin: str) -> dict[str, Any]:
    try:
        state = fields.table(json.loads(content), origin)
    except (ValueError, RecursionError):
        raise bad_input(origin, "this is not a workspace, or it is damaged") from None
    check_format(state, origin, WORKSPACE_FORMAT)
    parts = fields.table(state.get("parts"), f"{origin}, parts")
    revisions = fields.table(state.get("revisions", {}), f"{origin}, revisions")
    return {
        "parts": {name: fields.table(part, f"{origin}, {name}") for name, part in parts.items()},
        "revisions": {name: str(revisions.get(name, "")) for name in [*parts, *revisions]},
    }


class Workspace:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.key = folder.name
        self._lock = threading.Lock()
        self._known: tuple[object, dict[str, Any]] = (None, {})

    def state(self) -> dict[str, Any]:
        """Read again if the file has changed, as it does when a second server has it open."""
        path = self.folder / STATE_FILE
        status = path.stat()
        stamp = status.st_mtime_ns, status.st_ino, status.st_size
        if self._known[0] != stamp:
            self._known = stamp, read_state(path.read_bytes(), str(path))
        return self._known[1]

    @property
    def name(self) -> str:
        return str(self.state()["parts"].get("about", {}).get("name") or _UNNAMED)

    @property
    def file_names(self) -> list[str]:
        """Of the user's own case files. They tell workspaces apart that have not been named."""
        files = [part.get("file") for part in self.state()["parts"].values() if not part.get("isExample")]
        return [str(file.get("name")) for file in files if isinstance(file, dict)]

    def write(self, parts: Mapping[str, Any], revisions: Mapping[str, str]) -> None:
        state = {"format": WORKSPACE_FORMAT, "version": __version__, "parts": parts, "revisions": revisions}
        write_whole({self.folder / STATE_FILE: json_text(state)})

    def change(self, changes: Mapping[str, object]) -> list[str]:
        """Each has a part's `value`, or None to remove it; its new `revision`; and the one that it is `based_on`.

        A part that another tab has changed since then is left alone, and its name is returned.
        """
        with self._lock:
            parts, revisions = (dict(self.state()[key]) for key in ("parts", "revisions"))
            refused = []
            for name, entry in changes.items():
                change = fields.table(entry, name, required=("value", "revision", "based_on"))
                revision, stored = fields.text(change["revision"], name), revisions.get(name, "")
                if name != _VIEW and stored != change["based_on"] and not _follows(revision, stored):
                    refused.append(name)
                    continue
                revisions[name] = revision
                if change["value"] is None:
                    parts.pop(name, None)
                else:
                    parts[name] = fields.table(change["value"], name)
            self.write(parts, revisions)
        return refused

    def add_file(self, name: str, content: bytes) -> dict[str, str]:
        name = safe_name(name)
        key = hashlib.sha256(name.encode() + b"\0" + content).hexdigest()[:24]
        write_whole({self.folder / "files" / key / name: content})
        return {"key": key, "name": name}

    def file(self, key: object) -> Path:
        folder = self.folder / "files" / str(key)
        found = [path for path in folder.glob("*") if path.name == safe_name(path.name)] if _is_key(key) else []
        if not found:
            raise NotFound("That file is no longer in the workspace. Choose it again.")
        return found[0]

    def result_folder(self, key: str) -> Path:
        folder = self.folder / "results" / key
        if not _is_key(key) or not folder.is_dir():
            raise NotFound("That result has been deleted.")
        return folder

    def result_folders(self) -> list[Path]:
        return [path for path in self.folder.glob("results/*") if _is_key(path.name)]


def _is_key(key: object) -> bool:
    return isinstance(key, str) and KEY.fullmatch(key) is not None


def _follows(revision: str, stored: str) -> bool:
    """A revision is "TAB:COUNT". A tab may not have heard that its own last change was stored."""
    (tab, _, count), (stored_tab, _, stored_count) = revision.partition(":"), stored.partition(":")
    return tab == stored_tab and (len(count), count) >= (len(stored_count), stored_count)


class Workspaces:
    def __init__(self, folder: Path) -> None:
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        except OSError as error:
            problem = f"work cannot be kept here ({error.strerror})"
            raise bad_input(str(folder), problem, "Name another folder for the workspaces.") from None
        self.folder = folder.resolve()
        self._open = dict[str, Workspace]()

    def find(self, key: object) -> Workspace:
        if not _is_key(key) or not (self.folder / str(key) / STATE_FILE).is_file():
            raise NotFound("That workspace is not on this computer, or has been deleted.")
        return self._open.setdefault(str(key), Workspace(self.folder / str(key)))

    def create(self) -> Workspace:
        key = new_key()
        Workspace(self.folder / key).write({}, {})
        return self.find(key)

    def delete(self, key: str) -> None:
        shutil.rmtree(self.find(key).folder)

    def listing(self) -> list[dict[str, Any]]:
        """The latest first. A damaged one does not hide the others."""
        found = []
        for path in self.folder.glob(f"*/{STATE_FILE}"):
            with contextlib.suppress(NotFound, OSError):
                workspace = self.find(path.parent.name)
                try:
                    about = {"name": workspace.name, "files": workspace.file_names, "isSound": True}
                except InputError:
                    about = {"name": "One that cannot be opened", "files": [], "isSound": False}
                found.append({"key": workspace.key, **about, "changed": path.stat().st_mtime})
        return sorted(found, key=lambda one: -one["changed"])
