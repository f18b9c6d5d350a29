"""The public Model, and loading one from a file or by its built-in name."""

import contextlib
import copy
import dataclasses
import datetime
import hashlib
import os
import re
import tomllib
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import tomli_w

from seirkit import _limits
from seirkit._errors import SeirkitWarning, bad_input, nearest, quoted
from seirkit._files import FilePath, check_is_new, decode_unicode, read_bytes, write_whole
from seirkit._model.definition import FORMAT, Definition, split_region
from seirkit._model.equations import describe
from seirkit._model.expression import marked
from seirkit._model.names import check_names
from seirkit._model.schema import read_definition
from seirkit._model.start import prepare
from seirkit._model.system import lower

if TYPE_CHECKING:
    from seirkit._model.sheets import Sheets

_TABLES = {"groups": ("table", "contacts"), "regions": ("table", "flows", "outflows")}
_NOT_TABLES = {"set", "bans", "screening", "scale", "moves"}
_BUILT_IN = Path(__file__).with_name("builtin")


class Model:
    """A checked, immutable model. The arguments are the keys of a model file.

    >>> decay = Model(compartments={"I": 100, "R": 0}, flows={"recovery": "I -> R: I / 7"})
    """

    __slots__ = ("_definition", "_document", "_sheets", "_text")
    _definition: Definition
    _document: dict[str, Any]
    _sheets: "Sheets | Path"  # Until a table is read, just its folder.
    _text: str | None  # As it was written, if it has not been changed.

    def __init__(
        self,
        *,
        compartments: Mapping[str, Any],
        flows: Mapping[str, str],
        parameters: Mapping[str, Any] | None = None,
        outputs: Mapping[str, str] | None = None,
        events: Sequence[Mapping[str, Any]] | None = None,
        observations: Mapping[str, Mapping[str, Any]] | None = None,
        infections: Sequence[str] | None = None,
        groups: Mapping[str, Any] | None = None,
        regions: Mapping[str, Any] | None = None,
        name: str | None = None,
        description: str | None = None,
        start: datetime.date | str | None = None,
        format: int = FORMAT,
    ) -> None:
        keys = {
            **{"format": format, "name": name, "description": description, "start": start},
            **{"compartments": compartments, "parameters": parameters, "flows": flows},
            **{"outputs": outputs, "events": events, "observations": observations, "infections": infections},
            **{"groups": groups, "regions": regions},
        }
        document = {key: _plain(value) for key, value in keys.items() if value is not None}
        _fill(self, document, "model", "model", Path.cwd())

    @property
    def name(self) -> str:
        return self._definition.name

    @property
    def description(self) -> str:
        return self._definition.description

    @property
    def start(self) -> datetime.date | None:
        """The date of day 0, if the model has one."""
        return self._definition.start

    @property
    def compartments(self) -> tuple[str, ...]:
        return tuple((self._definition.written or self._definition).compartments)

    @property
    def parameters(self) -> tuple[str, ...]:
        return tuple((self._definition.written or self._definition).parameters)

    @property
    def flows(self) -> tuple[str, ...]:
        return tuple((self._definition.written or self._definition).flows)

    @property
    def outputs(self) -> tuple[str, ...]:
        return tuple((self._definition.written or self._definition).outputs)

    @property
    def groups(self) -> tuple[str, ...]:
        return self._definition.groups

    @property
    def regions(self) -> tuple[str, ...]:
        return self._definition.regions.labels.names if self._definition.regions else ()

    def equations(self) -> str:
        """The differential equations, parameters and initial values, as plain text."""
        return describe(self._definition)

    def updated(self, **keys: Any) -> "Model":
        """A copy with some keys changed. In a table, only the entries named are replaced; None removes one.

        >>> slower = decay.updated(flows={"recovery": "I -> R: I / 14"})
        """
        document: dict[str, Any] = {**self._document, "name": self.name}
        for key, value in keys.items():
            if isinstance(value, Mapping) and isinstance(document.get(key, {}), dict):
                entries = {**document.get(key, {}), **_plain(value)}
                document[key] = {name: entry for name, entry in entries.items() if entry is not None}
            else:
                document[key] = _plain(value)
        document = {key: value for key, value in document.items() if value is not None}
        # Its tables were warned of when they were first read.
        is_known = all(
            keys.get(key) is None or keys[key].keys() <= _NOT_TABLES
            for key in _TABLES
            if isinstance(keys.get(key, {}), Mapping)
        )
        with (
            warnings.catch_warnings(action="ignore", category=SeirkitWarning) if is_known else contextlib.nullcontext()
        ):
            return _fill(Model.__new__(Model), document, self._definition.origin, self.name, self._sheets)

    def save(self, path: FilePath, *, overwrite: bool = False) -> None:
        """Write the model file. One that was loaded from a file keeps its comments.

        Saved in another folder than its tables, it has them written into it.
        """
        if not overwrite:
            check_is_new(path)
        folder = self._sheets if isinstance(self._sheets, Path) else self._sheets.folder
        write_whole({Path(path): model_text(self, stands_alone=Path(path).resolve().parent != folder)})

    def __repr__(self) -> str:
        return f"<seirkit.Model {self.name!r}: {', '.join(self.compartments)}>"


def load_model(source: FilePath) -> Model:
    """Read a model file, or the built-in model of that name."""
    if not isinstance(source, str | os.PathLike):
        way_out = "Give a path or a built-in name. To build a model from its keys, call Model(**keys)."
        raise bad_input("model", f"{quoted(source)} is not a model", way_out)
    origin = os.fspath(source)
    built_in = built_in_files()
    path = built_in.get(source, Path(source)) if isinstance(source, str) else Path(source)
    if re.fullmatch(r"[\w-]*", origin) and not os.path.isfile(path):
        raise bad_input(origin or "model", "no such file or built-in model", nearest(origin, built_in))
    if path.name == "fit.json" or os.path.isfile(path / "fit.json"):
        raise bad_input(
            origin, "this is a saved fit, and not a model file", "Name the fitted-model.toml that was saved with it."
        )
    text = decode_unicode(read_bytes(path, _limits.MODEL_FILE_BYTES))
    if text is None:
        raise bad_input(origin, "the file is not UTF-8 text", "Save it again with the encoding UTF-8.")
    return model_from_text(text, origin, path.stem, path.resolve().parent)


def model_from_text(text: str, origin: str, default_name: str, folder: Path | None) -> Model:
    """With no folder, it may name no files."""
    text = re.sub(r"\r+\n|\r", "\n", text)
    document = _parse_toml(text, origin)
    if folder is None and (paths := _table_paths(document)):
        raise bad_input(origin, f"it names the file {quoted(next(iter(paths.values())))}, and must stand alone")
    model = _fill(Model.__new__(Model), document, origin, default_name, folder or Path.cwd())
    model._text = text
    return model


def with_values(model: Model, values: Mapping[str, float], keep_fitted: bool) -> Model:
    """A copy with other parameters or initial values. They keep their priors and bounds if `keep_fitted`."""
    definition, document = model._definition, model._document
    changes = {
        section: {"set": copy.deepcopy(document[section].get("set", {}))} for section in _TABLES if section in document
    }
    for key, value in values.items():
        name, region = split_region(key)
        written, _, group = name.removesuffix("]").partition("[")
        if (
            not keep_fitted
            and name in definition.fitted
            and key != written
            and not all(one in values for one in definition.members(written))
        ):
            raise bad_input(
                key, f"{written} is fitted, and cannot be fixed for only some", "Fix it for all, or narrow its bounds."
            )
        regions = definition.regions
        if region is not None or (
            regions and (name in regions.columns or any(split_region(one)[0] == name for one in regions.overrides))
        ):
            for label in [region] if region else model.regions:
                changes["regions"]["set"].setdefault(label, {})[name] = value
        elif group:
            changes["groups"]["set"].setdefault(group, {})[written] = value
        section = "compartments" if written in document["compartments"] else "parameters"
        if region is None and not (group and keep_fitted):
            entry = document[section][written]
            is_fitted = keep_fitted and name in definition.fitted
            if not group or isinstance(entry, dict):
                changes.setdefault(section, {})[written] = entry | {"value": value} if is_fitted else value
    return model.updated(**changes) if values else model


def document_of(model: Model) -> Mapping[str, Any]:
    return model._document


def model_text(model: Model, stands_alone: bool = True) -> str:
    paths = _table_paths(model._document) if stands_alone else {}
    if model._text is not None and not paths:
        return model._text
    document = {key: dict(value) if key in _TABLES else value for key, value in model._document.items()}
    for (section, key), path in paths.items():
        assert not isinstance(model._sheets, Path)
        document[section][key] = model._sheets.as_columns(path)
    return tomli_w.dumps(document)


def _table_paths(document: Mapping[str, Any]) -> dict[tuple[str, str], str]:
    return {
        (section, key): value
        for section, keys in _TABLES.items()
        for key, value in (document[section].items() if isinstance(document.get(section), dict) else ())
        if key in keys and isinstance(value, str) and value not in ("gravity", "radiation")
    }


def built_in_files() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_BUILT_IN.glob("*.toml"))}


def list_models() -> dict[str, str]:
    """The names of the built-in models, each with its description."""
    return {name: tomllib.loads(path.read_text("utf-8"))["description"] for name, path in built_in_files().items()}


def definition_of(model: Model | FilePath) -> Definition:
    return as_model(model)._definition


def as_model(model: Model | FilePath) -> Model:
    return model if isinstance(model, Model) else load_model(model)


def fingerprint(model: Model) -> str:
    return hashlib.sha256(model_text(model, stands_alone=False).encode()).hexdigest()


def _fill(model: Model, document: dict[str, Any], origin: str, default_name: str, sheets: "Sheets | Path") -> Model:
    definition = read_definition(document, origin, default_name)
    check_names(definition)
    for name, fitted in definition.fitted.items():
        for kind in (kind for kind in fitted.by if f"{kind}s" not in document):
            raise bad_input(
                origin, f"{name} is fitted by {kind}, but there are no {kind}s", f"Add [{kind}s], or remove by."
            )
    if any(seen.groups for seen in definition.observations.values()) and "groups" not in document:
        raise bad_input(f"{origin}, observations", "a series names groups, but there are none", "Add [groups].")
    if not _TABLES.keys().isdisjoint(document):
        # Tables need pandas, which a plain model should not wait for.
        from seirkit._model.groups import with_groups
        from seirkit._model.regions import with_regions
        from seirkit._model.sheets import Sheets

        sheets = Sheets(sheets) if isinstance(sheets, Path) else sheets
        definition = with_groups(definition, document["groups"], sheets) if "groups" in document else definition
        definition = with_regions(definition, document["regions"], sheets) if "regions" in document else definition
        tables = (sheets.files[path] for path in _table_paths(document).values())
        definition = dataclasses.replace(definition, tables=tuple((table.origin, table.sha256) for table in tables))
    if not definition.regions and (faults := prepare(lower(definition, frozenset()), {}, runs=1).faults):
        raise faults[0]
    model._definition, model._document, model._sheets, model._text = definition, document, sheets, None
    return model


def _parse_toml(text: str, origin: str) -> dict[str, Any]:
    # tomllib takes time in the square of a dotted key's length. A model's keys have three parts at most.
    if re.search(r"""(?:\.[ \t]*+[\w"'-]++[ \t]*+){100}""", text):
        raise bad_input(origin, "a key has over 100 parts", "Check that it is a model file.")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise bad_input(origin, "the brackets are nested too deeply", "Check that it is a model file.") from None
    except ValueError as error:
        found = re.fullmatch(r"(.*) \(at line (\d+), column (\d+)\)", str(error))
        if not found:
            raise bad_input(origin, f"this is not valid TOML: {error}") from None
        line = text.split("\n")[int(found[2]) - 1]
        if "overwrite" in found[1] or "twice" in found[1] or "Duplicate" in found[1]:
            way_out = "Each name can be given once in its section."
        elif not line.partition("=")[0].isascii():
            way_out = 'A name with letters outside A to Z needs quotes before the =, like "β" = 0.5.'
        else:
            way_out = 'Write NAME = VALUE, with formulas in straight quotes, like sigma = "1 / 5.2".'
        problem = f"this is not valid TOML: {found[1]}"
        raise marked(f"{origin}, line {found[2]}", line, int(found[3]) - 1, 1, problem, way_out) from None


def _plain(value: Any) -> Any:
    """A copy in the types that TOML has, since Python users pass NumPy numbers and arrays."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if hasattr(value, "columns"):
        from seirkit._model.sheets import columns_of_frame

        return columns_of_frame(value)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    return [_plain(item) for item in value] if isinstance(value, list | tuple | range) else value
