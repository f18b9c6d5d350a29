"""The public Model, and loading one from a file or by its built-in name."""

import contextlib
import copy
import datetime
import hashlib
import os
import re
import tomllib
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from seirkit import _limits
from seirkit._errors import SeirkitWarning, bad_input, nearest, quoted
from seirkit._files import FilePath, check_is_new, decode_unicode, read_bytes, write_whole
from seirkit._model.build import build_definition, finished
from seirkit._model.equations import describe, describe_expanded
from seirkit._model.language.definition import FORMAT, Definition
from seirkit._model.language.document import TABLES, parse_toml, plain, table_paths, to_toml, with_key
from seirkit._model.language.walks import WALK_KEYS
from seirkit._model.sbml.xml_text import SBML_SUFFIXES, is_xml, xml_text

if TYPE_CHECKING:
    from seirkit._model.language.tables import Sheets

_NOT_TABLES = {"set", "bans", "screening", "scale", "moves"}
_BUILT_IN = Path(__file__).with_name("builtin")


class Model:
    """A compartmental model. It is checked when it is made, and cannot be changed afterwards.

    The arguments are the keys of a model file, and take the same forms. Time is in days.

    Args:
        compartments: The people in each compartment on day 0, as a number or an expression.
        flows: Each flow by name, written as "FROM -> TO: people a day". In the rate, `t` is the day and `N` is the sum
            of the compartments.
        parameters: Each parameter's number, expression or schedule. One with a prior or bounds can be fitted, like
            `{"value": 2, "bounds": [1, 6]}`.
        outputs: Further expressions for the results to show, by name.
        events: Moves of people that happen at once, like `{"at": 30, "move": "S -> I: 5"}`.
        observations: What each series in the data measures, and its noise, like `{"cases": {"new": "infection",
            "noise": "negbin"}}`.
        infections: The names of the flows that are new infections. By default they are told from the rates.
        groups: A single division of the people, with the contacts between its groups. It is the stratum "group".
        strata: Divisions of the people, such as by age, vaccination or strain, each with its labels.
        stochastic: False makes the stochastic methods refuse the model, for flows that are not moves of single people.
        regions: A table of regions, and the travel between them.
        name: The model's name, for reports.
        description: A sentence about the model.
        start: The date of day 0. It is needed only if the model uses dates.
        days: The number of days that the app shows at first.
        labels: The words that the app shows for each compartment or parameter.
        format: The version of the model file's layout.

    Examples:
        >>> import seirkit as sk
        >>> sk.Model(
        ...     name="School",
        ...     compartments={"S": 990, "I": 10, "R": 0},
        ...     parameters={"beta": 0.5, "gamma": 0.25},
        ...     flows={"infection": "S -> I: beta * S * I / N", "recovery": "I -> R: gamma * I"},
        ... )
        <seirkit.Model 'School': S, I, R>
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
        flows: Mapping[str, Any],
        parameters: Mapping[str, Any] | None = None,
        outputs: Mapping[str, str] | None = None,
        events: Sequence[Mapping[str, Any]] | None = None,
        observations: Mapping[str, Mapping[str, Any]] | None = None,
        infections: Sequence[str] | None = None,
        groups: Mapping[str, Any] | None = None,
        strata: Mapping[str, Mapping[str, Any]] | None = None,
        stochastic: bool | None = None,
        regions: Mapping[str, Any] | None = None,
        name: str | None = None,
        description: str | None = None,
        start: datetime.date | str | None = None,
        days: int | None = None,
        labels: Mapping[str, str] | None = None,
        format: int = FORMAT,
    ) -> None:
        keys = {
            "format": format,
            "name": name,
            "description": description,
            "start": start,
            "days": days,
            "compartments": compartments,
            "parameters": parameters,
            "flows": flows,
            "outputs": outputs,
            "events": events,
            "observations": observations,
            "labels": labels,
            "infections": infections,
            "stochastic": stochastic,
            "groups": groups,
            "strata": strata,
            "regions": regions,
        }
        document = {key: plain(value) for key, value in keys.items() if value is not None}
        _fill(self, document, "model", "model", Path.cwd())

    @property
    def name(self) -> str:
        """The model's name, as reports give it."""
        return self._definition.name

    @property
    def description(self) -> str:
        """What the model says of itself. It may be empty."""
        return self._definition.description

    @property
    def start(self) -> datetime.date | None:
        """The date of day 0, if the model has one."""
        return self._definition.start

    @property
    def compartments(self) -> tuple[str, ...]:
        """The names of the compartments, as they were written."""
        return tuple(self._definition.as_written.compartments)

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of the parameters, as they were written."""
        return tuple(self._definition.as_written.parameters)

    @property
    def flows(self) -> tuple[str, ...]:
        """The names of the flows, as they were written."""
        return tuple(self._definition.as_written.flows)

    @property
    def outputs(self) -> tuple[str, ...]:
        """The names of the outputs, as they were written."""
        return tuple(self._definition.as_written.outputs)

    @property
    def groups(self) -> tuple[str, ...]:
        """The names of the groups, if the model has any."""
        return self._definition.groups

    @property
    def strata(self) -> dict[str, tuple[str, ...]]:
        """The labels of each stratum. Groups are the stratum "group"."""
        return {name: stratum.labels for name, stratum in self._definition.strata.items()}

    @property
    def regions(self) -> tuple[str, ...]:
        """The names of the regions, if the model has any."""
        return self._definition.regions.labels.names if self._definition.regions else ()

    def equations(self, *, expanded: bool = False) -> str:
        """Write out the differential equations, parameters and initial values.

        Args:
            expanded: Whether to give them as they are solved, with each cell of the strata and each stage. By default
                they are as written.

        Returns:
            Plain text, to print.
        """
        return describe_expanded(self._definition) if expanded else describe(self._definition)

    def updated(self, **keys: Any) -> "Model":
        """Make a copy of the model with some keys changed.

        Args:
            **keys: Any of the arguments of `Model`. In a table such as `parameters`, only the entries that are named
                are replaced, and None removes one.

        Returns:
            The new model. This one stays as it is.

        Examples:
            >>> import seirkit as sk
            >>> waning = sk.load_model("sir").updated(flows={"waning": "R -> S: R / 180"})
            >>> waning.flows
            ('infection', 'recovery', 'waning')
        """
        document: dict[str, Any] = {**self._document, "name": self.name}
        for key, value in keys.items():
            if isinstance(value, Mapping) and isinstance(document.get(key, {}), dict):
                entries = {**document.get(key, {}), **plain(value)}
                document[key] = {name: entry for name, entry in entries.items() if entry is not None}
            else:
                document[key] = plain(value)
        document = {key: value for key, value in document.items() if value is not None}
        # Its tables were warned of when they were first read.
        is_known = all(
            keys.get(key) is None or keys[key].keys() <= _NOT_TABLES
            for key in TABLES
            if isinstance(keys.get(key, {}), Mapping)
        )
        with (
            warnings.catch_warnings(action="ignore", category=SeirkitWarning) if is_known else contextlib.nullcontext()
        ):
            return _fill(Model.__new__(Model), document, self._definition.origin, self.name, self._sheets)

    def save(self, path: FilePath, *, overwrite: bool = False) -> None:
        """Write the model file.

        A model that was loaded from a file keeps its comments. If it is saved in another folder than the tables that it
        reads, they are written into it.

        Args:
            path: The file to write. It is TOML, or SBML if the name ends in .xml or .sbml.
            overwrite: Whether to replace a file that exists.
        """
        if not overwrite:
            check_is_new(path)
        if Path(path).suffix.lower() in SBML_SUFFIXES:
            from seirkit._model.sbml.writer import sbml_text

            write_whole({Path(path): sbml_text(self._definition, self._document)})
            return
        folder = self._sheets if isinstance(self._sheets, Path) else self._sheets.folder
        write_whole({Path(path): model_text(self, stands_alone=Path(path).resolve().parent != folder)})

    def __repr__(self) -> str:
        return f"<seirkit.Model {self.name!r}: {', '.join(self.compartments)}>"


def load_model(source: FilePath) -> Model:
    """Read a model from a file, or take a built-in one.

    Args:
        source: The path of a model file or an SBML file, or a name from `list_models`.

    Returns:
        The model, checked and ready to simulate or fit.

    Examples:
        >>> import seirkit as sk
        >>> sk.load_model("seir").compartments
        ('S', 'E', 'I', 'R')
    """
    if not isinstance(source, str | os.PathLike):
        hint = "Give a path or a built-in name. To build a model from its keys, call Model(**keys)."
        raise bad_input("model", f"{quoted(source)} is not a model", hint)
    origin = os.fspath(source)
    built_in = built_in_files()
    path = built_in.get(source, Path(source)) if isinstance(source, str) else Path(source)
    if re.fullmatch(r"[\w-]*", origin) and not os.path.isfile(path):
        raise bad_input(origin or "model", "no such file or built-in model", nearest(origin, built_in))
    if path.name == "fit.json" or os.path.isfile(path / "fit.json"):
        raise bad_input(
            origin, "this is a saved fit, and not a model file", "Name the fitted-model.toml that was saved with it."
        )
    return model_from_text(read_model_text(path, origin), origin, path.stem, path.resolve().parent)


def read_model_text(path: Path, origin: str) -> str:
    content = read_bytes(path, _limits.MODEL_WITH_TABLES_BYTES)
    text = decode_unicode(content)
    if path.suffix.lower() in SBML_SUFFIXES and not content.strip():
        raise bad_input(origin, "the file is empty", "Check that it is the right file.")
    if is_xml(content if text is None else text):
        return xml_text(content, text, origin)
    if len(content) > _limits.MODEL_FILE_BYTES and not re.search(r"\n\[(regions|strata)|\bfile = \{", text or ""):
        problem = f"the file is over the limit of {_limits.MODEL_FILE_BYTES / 1e6:g} MB"
        raise bad_input(origin, problem, "Check that it is the right file.")
    if text is None:
        raise bad_input(origin, "the file is not UTF-8 text", "Save it again with the encoding UTF-8.")
    return text


def model_from_text(text: str, origin: str, default_name: str, tables: Path | Mapping[str, Path]) -> Model:
    """`tables` is the folder that its paths start from; or by name, the only files that it may read."""
    text = re.sub(r"\r+\n|\r", "\n", text)
    if is_xml(text):
        from seirkit._model.sbml.reader import read_sbml

        return _fill(Model.__new__(Model), read_sbml(text, origin), origin, default_name, Path.cwd())
    document = parse_toml(text, origin)
    if isinstance(tables, Path):
        model = _fill(Model.__new__(Model), document, origin, default_name, tables)
    else:
        from seirkit._model.language.tables import Sheets

        sheets = Sheets(Path.cwd(), allowed=tables)
        model = _fill(Model.__new__(Model), document, origin, default_name, sheets)
        sheets.allowed = None
    model._text = text
    return model


def rewritten(
    model: Model, written: Definition, keys: Mapping[str, Any], after: Callable[[Definition], Definition]
) -> Model:
    """A model to run and not to save: `written` with other top-level keys, changed again `after` it is expanded."""
    result = copy.copy(model)
    with warnings.catch_warnings(action="ignore", category=SeirkitWarning):
        result._definition = after(finished(written, {**model._document, **keys}, model._sheets))
    return result


def without_walks(model: Model) -> Model:
    """Each parameter that drifts stays at its first value."""
    kept = {
        name: {key: one for key, one in entry.items() if key not in WALK_KEYS}
        for name, entry in model._document.get("parameters", {}).items()
        if isinstance(entry, Mapping) and "walk" in entry
    }
    for keys in (keys for keys in kept.values() if keys.keys().isdisjoint(["prior", "bounds"])):
        keys.pop("by", None)
    return model.updated(parameters=kept) if kept else model


def document_of(model: Model) -> Mapping[str, Any]:
    return model._document


def model_text(model: Model, stands_alone: bool = True) -> str:
    paths = table_paths(model._document) if stands_alone else {}
    if model._text is not None and not paths:
        return model._text
    document = model._document
    for keys, path in paths.items():
        assert not isinstance(model._sheets, Path)
        document = with_key(document, keys, model._sheets.as_columns(path))
    return to_toml(document)


def built_in_files() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_BUILT_IN.glob("*.toml"))}


def list_models() -> dict[str, str]:
    """List the built-in models.

    Returns:
        Each model's description, by the name that `load_model` takes.

    Examples:
        >>> import seirkit as sk
        >>> sk.list_models()["sir"]
        'Susceptible, infectious, recovered: one wave, and lasting immunity.'
    """
    return {name: tomllib.loads(path.read_text("utf-8"))["description"] for name, path in built_in_files().items()}


def definition_of(model: Model | FilePath) -> Definition:
    return as_model(model)._definition


def as_model(model: Model | FilePath) -> Model:
    return model if isinstance(model, Model) else load_model(model)


def fingerprint(model: Model) -> str:
    return hashlib.sha256(model_text(model, stands_alone=False).encode()).hexdigest()


def _fill(model: Model, document: dict[str, Any], origin: str, default_name: str, sheets: "Sheets | Path") -> Model:
    model._definition, model._sheets = build_definition(document, origin, default_name, sheets)
    model._document = document
    model._text = None
    return model
