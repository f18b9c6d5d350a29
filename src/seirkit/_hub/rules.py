"""Read a hub's tasks.json: what a submission may hold. The format is the hubverse's, in its versions 2 to 6."""

import hashlib
import json
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from seirkit import _limits
from seirkit._errors import bad_input
from seirkit._files import FilePath, decode_unicode, read_bytes

NOT_APPLICABLE = "NA"
_HINT = "Name the hub's folder, or the tasks.json in its hub-config."


class Choices(NamedTuple):
    """As the text that a submission has for each."""

    required: tuple[str, ...]
    optional: tuple[str, ...]

    @property
    def allowed(self) -> tuple[str, ...]:
        return (*self.required, *self.optional) or (NOT_APPLICABLE,)


class Sampling(NamedTuple):
    fewest: int
    most: int
    longest_id: float
    compound: Sequence[str] | None  # The task ids within whose values the samples are drawn together.


class Output(NamedTuple):
    ids: Choices
    is_required: bool
    is_whole: bool
    lowest: float
    highest: float
    sampling: Sampling | None


class Target(NamedTuple):
    name: str
    keys: Mapping[str, str]  # The task ids that name it.
    units: str
    is_step_ahead: bool
    time_unit: str | None


@dataclass(frozen=True)
class Task:
    ids: Mapping[str, Choices]
    outputs: Mapping[str, Output]
    targets: Sequence[Target]


@dataclass(frozen=True)
class Round:
    date_column: str | None  # The task id that names the round, unless it has a name of its own.
    tasks: Sequence[Task]

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(name for task in self.tasks for name in task.ids))

    @property
    def dates(self) -> list[str]:
        column = self.date_column or ""
        return sorted({date for task in self.tasks if column in task.ids for date in task.ids[column].allowed})


@dataclass(frozen=True)
class Rules:
    origin: str
    sha256: str
    rounds: Sequence[Round]
    folder: Path | None  # The hub's own, if the file is in it.


def read_rules(hub: FilePath) -> Rules:
    given = Path(hub)
    inside = [given / "hub-config" / "tasks.json", given / "tasks.json"]
    path = next((one for one in inside if one.is_file()), None) if given.is_dir() else given
    if path is None:
        raise bad_input(os.fspath(hub), "the folder has no hub-config/tasks.json", _HINT)
    content = read_bytes(path, _limits.JSON_BYTES)
    try:
        document = json.loads(decode_unicode(content) or "")
    except (json.JSONDecodeError, RecursionError) as error:
        where = f", line {error.lineno}" if isinstance(error, json.JSONDecodeError) else ""
        raise bad_input(f"{path}{where}", "this is not JSON", _HINT) from None
    try:
        rounds = [_round(one) for one in document["rounds"]]
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        lacking = f": it lacks {error}" if isinstance(error, KeyError) else ""
        raise bad_input(str(path), f"this is not a hub's tasks.json{lacking}", _HINT) from None
    config = path.absolute().parent
    folder = config.parent if config.name == "hub-config" else None
    return Rules(str(path), hashlib.sha256(content).hexdigest(), rounds, folder)


def _id_text(value: object) -> str:
    """A number is written in its shortest form, since hubs match ids as text."""
    if value is None:
        return NOT_APPLICABLE
    return f"{value:.15g}" if isinstance(value, int | float) else str(value)


def _choices(keys: Mapping[str, Any]) -> Choices:
    required, optional = (keys.get(name) or [] for name in Choices._fields)
    if not (isinstance(required, list) and isinstance(optional, list)):
        raise TypeError
    return Choices(tuple(map(_id_text, required)), tuple(map(_id_text, optional)))


def _round(keys: Mapping[str, Any]) -> Round:
    return Round(keys["round_id"] if keys["round_id_from_variable"] else None, list(map(_task, keys["model_tasks"])))


def _task(keys: Mapping[str, Any]) -> Task:
    ids = {name: _choices(choices) for name, choices in keys["task_ids"].items()}
    outputs = {kind: _output(kind, output) for kind, output in keys["output_type"].items()}
    return Task(ids, outputs, list(map(_target, keys["target_metadata"])))


def _output(kind: str, keys: Mapping[str, Any]) -> Output:
    ids = _choices(keys.get("output_type_id") or {})
    value = keys["value"]
    sampling = None
    is_required = bool(ids.required)
    if kind == "sample":
        given = keys["output_type_id_params"]
        counts = int(given["min_samples_per_task"]), int(given["max_samples_per_task"])
        sampling = Sampling(*counts, float(given.get("max_length", math.inf)), given.get("compound_taskid_set"))
        is_required = given.get("is_required", False)
    if kind == "quantile" and not all(0 <= float(level) <= 1 for level in ids.allowed):
        raise ValueError
    bounds = float(value.get("minimum", -math.inf)), float(value.get("maximum", math.inf))
    return Output(ids, bool(keys.get("is_required", is_required)), value["type"] == "integer", *bounds, sampling)


def _target(keys: Mapping[str, Any]) -> Target:
    own = {name: _id_text(value) for name, value in (keys.get("target_keys") or {}).items()}
    name = next(iter(own.values())) if len(own) == 1 else str(keys["target_id"])
    return Target(name, own, str(keys["target_units"]).lower(), bool(keys["is_step_ahead"]), keys.get("time_unit"))
