"""Read the flags that several commands share."""

import os
from argparse import Namespace
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import seirkit as sk
from seirkit._choices import READING_CHOICES
from seirkit._errors import bad_input, warn
from seirkit._files import is_address


def given(arguments: Namespace, *names: str) -> dict[str, Any]:
    """Flags that were left out take the public function's own defaults."""
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}


def reading_options(arguments: Namespace, series: str = "cases") -> dict[str, Any]:
    """A --column with no name before it is that of `series`."""
    columns: dict[str, str] = {}
    for text in arguments.column:
        name, equals, title = text.partition("=")
        name, title = (name.strip(), title) if equals and name else (series, text)
        if columns.setdefault(name, title) != title:
            raise bad_input(f"--column {name}", "it is given twice", "Name one column for each series.")
    options = given(arguments, "region", "year", "sheet", "encoding", *READING_CHOICES)
    return options | {"columns": columns, "where": dict(arguments.where)}


def reading_and_filters(arguments: Namespace) -> dict[str, Any]:
    """After --repeats, a word says how to read the file, and a number counts particle filters."""
    options = reading_options(arguments)
    if not isinstance(options.get("repeats", ""), str):
        options["filters"] = options.pop("repeats")
    return options | given(arguments, "filters")


def _located(source: str) -> str:
    return source if is_address(source) else os.path.abspath(source)


def check_distinct(outputs: Iterable[str | Path | None], inputs: Iterable[str | None]) -> None:
    taken = {os.path.realpath(path) for path in inputs if path and os.path.isfile(path)}
    for path in filter(None, outputs):
        if os.path.realpath(path) in taken:
            raise bad_input(
                str(path), "this command already reads or writes that file", "Choose another place to write."
            )
        taken.add(os.path.realpath(path))


def chosen_model(arguments: Namespace) -> "sk.Model":
    from seirkit._model.model import document_of

    model = sk.load_model(arguments.model)
    keys: dict[str, Any] = {}
    if arguments.regions:
        # What the model says of its own regions by name cannot apply to others.
        keys = {"table": _located(arguments.regions), **dict.fromkeys(["set", "bans", "flows", "outflows"])}
        if dropped := [key for key in ("set", "bans") if key in document_of(model).get("regions", {})]:
            warn(
                f"The model's {' and '.join(dropped)} name its own regions, and were left out. To seed one, use "
                "--set I@REGION=N."
            )
        if not arguments.flows:
            warn("There is no --flows, so nobody travels between the regions.")
    if arguments.flows:
        keys["flows"] = arguments.flows if arguments.flows in ("gravity", "radiation") else _located(arguments.flows)
        if not (arguments.regions or model.regions):
            raise bad_input("--flows", "the model has no regions", "Add --regions.")
    return model.updated(regions=keys) if keys else model


def input_paths(arguments: Namespace) -> list[str | None]:
    names = ["model", "data", "populations", "parameters", "regions", "flows", "map", "vintages", "generation_time"]
    signals = getattr(arguments, "signal", None) or []
    paths = [getattr(arguments, name, None) for name in (*names, "rate_changes")]
    return [*paths, *signals, *(signal.rpartition(":")[0] for signal in signals)]
