"""A result is a folder of a workspace: what was asked, the commands that answered it, and all that they wrote."""

import json
import zipfile
from pathlib import Path
from typing import IO, Any

from werkzeug.exceptions import NotFound

from seirkit._app.workspaces import Workspace, safe_name
from seirkit._errors import bad_input
from seirkit._files import json_text, write_whole

RESULT_FILE = "result.json"
BUNDLE = "everything.zip"
# Each key, with its value where a result has none.
_BLANK: dict[str, Any] = {
    "task": "",
    "title": "",
    "owner": "",  # The part of the workspace that it is about.
    "asked": "",  # The page's question, by which it tells whether the result is out of date.
    "began": 0.0,
    "commands": [],
    "inputs": {},  # By the name that the commands use: a key among the workspace's files.
    "status": "running",  # Or done, failed or cancelled.
    "finding": "",
    "problem": "",
    "cautions": [],
    "offers": {},
    "files": [],
}


def read_result(folder: Path, origin: str = "") -> dict[str, Any]:
    try:
        stored = json.loads((folder / RESULT_FILE).read_bytes())
        result = {key: stored.get(key, blank) for key, blank in _BLANK.items()}
        is_sound = all(type(result[key]) is type(blank) for key, blank in _BLANK.items())
        texts = [*result["commands"], *result["cautions"], *result["files"], *result["inputs"].values()]
        if is_sound and all(isinstance(text, str) for text in texts):
            return result
    except (OSError, ValueError, RecursionError, AttributeError, TypeError):
        pass
    raise bad_input(origin or str(folder), f"the record of the result {folder.name} is damaged")


def write_result(folder: Path, result: dict[str, Any]) -> None:
    write_whole({folder / RESULT_FILE: json_text(_BLANK | result)})


def written_files(folder: Path) -> list[str]:
    paths = sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())
    return [path for path in paths if path != RESULT_FILE]


def result_file(folder: Path, name: str) -> Path:
    if name not in written_files(folder):
        raise NotFound("That result has no such file.")
    return folder / name


def bundle(workspace: Workspace, folder: Path, target: IO[bytes]) -> None:
    """Its inputs, commands and outputs, to repeat it with."""
    result = read_result(folder)
    with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        archive.writestr("command.txt", "".join(f"{command}\n" for command in result["commands"]))
        for name, key in result["inputs"].items():
            archive.write(workspace.file(key), safe_name(name))
        for name in written_files(folder):
            archive.write(folder / name, name)
