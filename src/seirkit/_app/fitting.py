"""A fit for which the user has ticked what to estimate, and said what each column measures."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import seirkit as sk
from seirkit._app.case_files import case_file_name, reading_flags, reading_of
from seirkit._app.model_texts import with_comments
from seirkit._app.questions import Commands, option_flags
from seirkit._app.sources import source_of
from seirkit._arguments import choice, finite_number
from seirkit._data.cases.options import ROLES
from seirkit._errors import bad_input
from seirkit._model.language import fields
from seirkit._model.model import document_of, model_text
from seirkit._model.set_values import with_values


def _with_choices(model: sk.Model, values: object) -> sk.Model:
    """Each has a `value`. One to estimate has `bounds` too, which are empty to keep what the model declares."""
    for name, entry in fields.table(values, "values").items():
        keys = fields.table(entry, name, ("value", "bounds"), required=("value",))
        value = finite_number(keys["value"], name)
        model = with_values(model, {name: value}, keep_fitted=keys.get("bounds") == [])
        if keys.get("bounds"):
            section = "compartments" if name.partition("[")[0] in model.compartments else "parameters"
            fixed = document_of(model)[section].get(name)
            others = fixed if isinstance(fixed, Mapping) else {}
            model = model.updated(**{section: {name: {**others, "value": value, "bounds": keys["bounds"]}}})
    return model


def _observations(model: sk.Model, columns: object) -> tuple[dict[str, Any], dict[str, str]]:
    """By the series' name: what it measures; and its column, where the reader would not find that by the name."""
    declared = document_of(model).get("observations", {})
    observations, titles = dict[str, Any](), dict[str, str]()
    for entry in fields.sequence(columns, "columns"):
        keys = fields.table(entry, "columns", required=("column", "series", "kind", "of"))
        title, series, of = (fields.text(keys[key], key) for key in ("column", "series", "of"))
        kind = choice(keys["kind"], "kind", ("declared", "new", "cumulative", "level"))
        name = choice(of, title, declared) if kind == "declared" else series or _as_name(title)
        if name in observations:
            raise bad_input(title, f"another column is {name!r} already", "Choose another meaning for one of them.")
        observations[name] = declared[name] if kind == "declared" else {kind: of}
        if name != series:
            titles[name] = title
    if not observations:
        raise bad_input("", "No column is used.", "Say what at least one of them measures.")
    return observations, titles


def _as_name(title: str) -> str:
    name = re.sub(r"\W+", "_", title).strip("_")
    return name if name.isidentifier() and name not in (*ROLES, "day") else f"series_{name}"


def fit(keys: Mapping[str, Any]) -> Commands:
    source = source_of(keys)
    observations, titles = _observations(source.model, keys.get("columns"))
    unused = dict.fromkeys(document_of(source.model).get("observations", {}))
    model = _with_choices(source.model, keys.get("values", {})).updated(observations=unused | observations)
    Path("model.toml").write_text(with_comments(model_text(source.model), model), "utf-8")

    how = reading_of(keys)
    named = {role: title for role, title in how.columns.items() if role in (*ROLES, *observations)}
    flags = reading_flags(replace(how, columns=named | titles, units=None))
    flags += option_flags(keys, "until", "method", "start")
    return [["fit", "model.toml", case_file_name(keys), *flags, "--out", "out"]]
