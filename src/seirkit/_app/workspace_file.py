"""A workspace as one file: a zip of its folder."""

import json
import shutil
import zipfile
import zlib
from pathlib import Path
from typing import IO

from seirkit import _limits
from seirkit._app.results import RESULT_FILE, read_result
from seirkit._app.workspaces import KEY, STATE_FILE, Workspace, Workspaces, new_key, read_state, safe_name
from seirkit._errors import bad_input, quoted

_HINT = "Choose a file that “Download this workspace” gave."


def pack(workspace: Workspace, target: IO[bytes]) -> None:
    """Left out are the files that the user has removed, and those of a running job, which may be half written."""
    paths = [workspace.folder / STATE_FILE]
    used = set(KEY.findall(json.dumps(workspace.state()["parts"])))
    for folder in workspace.result_folders():
        if (folder / RESULT_FILE).is_file():
            result = read_result(folder)
            used.update(result["inputs"].values())
            paths += folder.rglob("*") if result["status"] == "done" else [folder / RESULT_FILE]
    paths += [path for path in workspace.folder.glob("files/*/*") if path.parent.name in used]
    with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        for path in paths:
            name = path.relative_to(workspace.folder).as_posix()
            if path.is_file() and _belongs(name):
                archive.write(path, name)


def _belongs(name: str) -> bool:
    """So no entry can be written outside the workspace."""
    if name == STATE_FILE:
        return True
    kind, *steps = name.split("/")
    if len(steps) < 2 or not KEY.fullmatch(steps[0]):
        return False
    if kind == "files":
        return len(steps) == 2 and steps[1] == safe_name(steps[1])
    return kind == "results" and all(step.strip(". ") and not set(step) & set("\\:\0") for step in steps)


def unpack(path: Path, origin: str, workspaces: Workspaces) -> Workspace:
    """As a new workspace, beside the others. Nothing in it is run."""
    key = new_key()
    draft = workspaces.folder / f".{key}"
    try:
        with zipfile.ZipFile(path) as archive:
            _check(archive, origin)
            archive.extractall(draft)
        read_state((draft / STATE_FILE).read_bytes(), origin)
        for folder in Workspace(draft).result_folders():
            read_result(folder, origin)
        draft.rename(workspaces.folder / key)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError):
        raise bad_input(origin, "this is not a workspace, or it is damaged", _HINT) from None
    except OSError as error:
        raise bad_input(origin, f"it could not be unpacked ({error.strerror})", _HINT) from None
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    return workspaces.find(key)


def _check(archive: zipfile.ZipFile, origin: str) -> None:
    entries = [entry for entry in archive.infolist() if not entry.is_dir()]
    if STATE_FILE not in archive.namelist():
        raise bad_input(origin, "this is not a workspace", _HINT)
    size = sum(entry.file_size for entry in entries)
    if size > _limits.APP_WORKSPACE_BYTES or len(archive.infolist()) > _limits.APP_WORKSPACE_FILES:
        most = f"{_limits.APP_WORKSPACE_BYTES / 1e9:g} GB in {_limits.APP_WORKSPACE_FILES:,} files"
        raise bad_input(origin, f"it is over the limit of {most}", "Delete some of its results first.")
    if archive.getinfo(STATE_FILE).file_size > 10 * _limits.APP_UPLOAD_BYTES:
        raise bad_input(origin, f"its {STATE_FILE} is too large", _HINT)
    # First, since a newer format's entries would be reported as mistakes.
    read_state(archive.read(STATE_FILE), origin)
    for entry in entries:
        if not _belongs(entry.filename):
            raise bad_input(origin, f"{quoted(entry.filename)} does not belong in a workspace", _HINT)
