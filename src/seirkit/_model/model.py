"""The public Model, and loading one from a file or by its built-in name."""

import datetime
import hashlib
import os
import re
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import tomli_w

from seirkit import _limits
from seirkit._errors import bad_input, nearest, quoted
from seirkit._files import FilePath, check_is_new, decode_unicode, read_bytes, write_whole
from seirkit._model.definition import FORMAT, Definition
from seirkit._model.equations import describe
from seirkit._model.expression import marked
from seirkit._model.names import check_names
from seirkit._model.schema import read_definition
from seirkit._model.start import prepare
from seirkit._model.system import lower

_BUILT_IN = Path(__file__).with_name("builtin")


class Model:
    """A checked, immutable model. The arguments are the keys of a model file.

    >>> decay = Model(compartments={"I": 100, "R": 0}, flows={"recovery": "I -> R: I / 7"})
    """

    __slots__ = ("_definition", "_text")
    _definition: Definition
    _text: str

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
        name: str | None = None,
        description: str | None = None,
        start: datetime.date | str | None = None,
        format: int = FORMAT,
    ) -> None:
        keys = {
            **{"format": format, "name": name, "description": description, "start": start},
            **{"compartments": compartments, "parameters": parameters, "flows": flows},
            **{"outputs": outputs, "events": events, "observations": observations, "infections": infections},
        }
        document = {key: _plain(value) for key, value in keys.items() if value is not None}
        self._definition = _checked(document, "model", "model")
        self._text = tomli_w.dumps(document)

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
        return tuple(self._definition.compartments)

    @property
    def parameters(self) -> tuple[str, ...]:
        return tuple(self._definition.parameters)

    @property
    def flows(self) -> tuple[str, ...]:
        return tuple(self._definition.flows)

    @property
    def outputs(self) -> tuple[str, ...]:
        return tuple(self._definition.outputs)

    def equations(self) -> str:
        """The differential equations, parameters and initial values, as plain text."""
        return describe(self._definition)

    def updated(self, **keys: Any) -> "Model":
        """A copy with some keys changed. In a table, only the entries named are replaced; None removes one.

        >>> slower = decay.updated(flows={"recovery": "I -> R: I / 14"})
        """
        document: dict[str, Any] = {**tomllib.loads(self._text), "name": self.name}
        for key, value in keys.items():
            if isinstance(value, Mapping) and isinstance(document.get(key, {}), dict):
                value = {name: entry for name, entry in {**document.get(key, {}), **value}.items() if entry is not None}
            document[key] = _plain(value)
        document = {key: value for key, value in document.items() if value is not None}
        model = Model.__new__(Model)
        model._definition = _checked(document, self._definition.origin, self.name)
        model._text = tomli_w.dumps(document)
        return model

    def save(self, path: FilePath, *, overwrite: bool = False) -> None:
        """Write the model file. One that was loaded from a file keeps its comments."""
        if not overwrite:
            check_is_new(path)
        write_whole({Path(path): self._text})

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
    text = decode_unicode(read_bytes(path, _limits.MODEL_FILE_BYTES))
    if text is None:
        raise bad_input(origin, "the file is not UTF-8 text", "Save it again with the encoding UTF-8.")
    return model_from_text(text, origin, path.stem)


def model_from_text(text: str, origin: str, default_name: str) -> Model:
    model = Model.__new__(Model)
    model._text = re.sub(r"\r+\n|\r", "\n", text)
    model._definition = _checked(_parse_toml(model._text, origin), origin, default_name)
    return model


def with_values(model: Model, values: Mapping[str, float], keep_fitted: bool) -> Model:
    """A copy with other parameters or initial values. They keep their priors and bounds if `keep_fitted`."""
    document, changes = tomllib.loads(model._text), {}
    for section in ("compartments", "parameters"):
        entries = document.get(section, {})
        changes[section] = {
            name: entries[name] | {"value": value} if keep_fitted and name in model._definition.fitted else value
            for name, value in values.items()
            if name in entries
        }
    return model.updated(**changes) if values else model


def model_text(model: Model) -> str:
    return model._text


def built_in_files() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_BUILT_IN.glob("*.toml"))}


def list_models() -> dict[str, str]:
    """The names of the built-in models, each with its description."""
    return {name: load_model(name).description for name in built_in_files()}


def definition_of(model: Model | FilePath) -> Definition:
    return as_model(model)._definition


def as_model(model: Model | FilePath) -> Model:
    return model if isinstance(model, Model) else load_model(model)


def fingerprint(model: Model) -> str:
    return hashlib.sha256(model._text.encode()).hexdigest()


def _checked(document: Mapping[str, object], origin: str, default_name: str) -> Definition:
    definition = read_definition(document, origin, default_name)
    check_names(definition)
    faults = prepare(lower(definition, frozenset()), {}, runs=1).faults
    if faults:
        raise faults[0]
    return definition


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
    if hasattr(value, "tolist"):
        return value.tolist()
    return [_plain(item) for item in value] if isinstance(value, list | tuple | range) else value
