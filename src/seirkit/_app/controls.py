"""Open a model, and say what the page can show of it."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import seirkit as sk
from seirkit import _limits
from seirkit._api.fit import record_of
from seirkit._app.exploring import catalogue_of
from seirkit._app.model_texts import hints_in, with_comments
from seirkit._app.sliders import schedules, sliders, title_of
from seirkit._app.sources import Source, as_json, open_source, source_of, uploads
from seirkit._arguments import choice
from seirkit._data.regions.geojson import read_shapes
from seirkit._errors import bad_input, listed, warn
from seirkit._files import decode_unicode
from seirkit._fitting.misfit import misfit_of
from seirkit._model.language.definition import Definition
from seirkit._model.model import built_in_files, definition_of, model_from_text, model_text, read_model_text
from seirkit._model.sbml.xml_text import SBML_SUFFIXES
from seirkit._scenarios.quantities import Quantity
from seirkit._scenarios.wording import capital, quantity_in_words

EXAMPLE = "wuhan"
_USUAL_DAYS = 180


def choices(keys: Mapping[str, Any]) -> dict[str, Any]:
    limits = {"bytes": _limits.APP_UPLOAD_BYTES, "days": _limits.APP_DAYS}
    models = {name: tomllib.loads(path.read_text("utf-8"))["name"] for name, path in built_in_files().items()}
    return {"models": models, "example": EXAMPLE, "limits": limits}


def open_model(keys: Mapping[str, Any]) -> dict[str, Any]:
    files = uploads()
    outlines = next((files.pop(name) for name in list(files) if name.lower().endswith(".geojson")), None)
    if "name" in keys:
        name = choice(keys["name"], "model", built_in_files())
        source = open_source("model", with_comments(built_in_files()[name].read_text("utf-8"), sk.load_model(name)))
    else:
        source = _uploaded(files) if files else source_of(keys)
    definition = definition_of(source.model)
    if outlines and not definition.regions:
        raise bad_input(outlines.name, "the model has no regions to draw", "Open a model with regions first.")
    shapes = read_shapes(outlines, definition.regions.labels)[0] if outlines and definition.regions else []
    written = definition.as_written
    text = _text_of(source)
    hints = hints_in(text)
    catalogue = catalogue_of(source.model)
    rates = [step.name for flow in catalogue.infections for step in written.flows[flow].amount.names]
    doubts = [name for name in dict.fromkeys([*rates, *written.parameters]) if name in written.parameters]
    seen = written.observations.get("cases")
    if source.fit and (misfit := misfit_of(record_of(source.fit))):
        warn(f"{misfit}, so do not rely on these curves.")
    return {
        "fitted": _fitted_cases(source),
        "source": {"kind": source.kind, "text": source.text},
        "text": text,
        "name": source.model.name,
        "description": source.model.description,
        "start": source.model.start and source.model.start.isoformat(),
        "days": min(written.usual_days or _USUAL_DAYS, _limits.APP_DAYS),
        "sliders": [one | {"hint": hints.get(one["name"], "")} for one in sliders(definition)],
        "schedules": [one | {"hint": hints.get(one["name"], "")} for one in schedules(definition)],
        "quantities": [_quantity(definition, one) for one in catalogue.everything],
        "doubts": [[name, title_of(definition, name)["title"]] for name in doubts if name not in ("population", "N")],
        "casesTitle": capital(catalogue.outcomes["cases"].word) if "cases" in catalogue.outcomes else "",
        "mainLevel": catalogue.main_level.name,
        "strata": source.model.strata,
        "measures": list(_measures(written)),
        "countsCases": bool(
            seen
            and not seen.labels
            and written.flows.keys() >= set(seen.flows or [""])
            and {"share", "delay"}.isdisjoint(seen.options)
        ),
        "regions": source.model.regions,
        "outlines": [[one.region, [as_json(ring.round(3)) for ring in one.rings]] for one in shapes],
    }


def _fitted_cases(source: Source) -> dict[str, Any] | None:
    """By the day, to be drawn beside the curves whichever file is open."""
    if not source.fit:
        return None
    series = record_of(source.fit).series
    rows = next((one.rows for one in series if (one.name, one.measure, one.region) == ("cases", "new", None)), [])
    dots = [[row.day, row.observed / (row.day - row.begin)] for row in rows if row.day > row.begin]
    return {"start": source.model.start and source.model.start.isoformat(), "dots": dots}


def _text_of(source: Source) -> str:
    """A fit keeps the text that it began from."""
    return with_comments(record_of(source.fit).model, source.model) if source.fit else model_text(source.model)


def _named(written: Definition, name: str) -> str:
    return f"{written.titles[name]} ({name})" if name in written.titles else name.replace("_", " ")


def _quantity(definition: Definition, quantity: Quantity) -> dict[str, Any]:
    written = definition.as_written
    title = _named(written, quantity.name) if quantity.name in written.titles else quantity_in_words(quantity)
    strata = [set(definition.strata_of(column)) for column in quantity.columns]
    return {
        "name": quantity.name,
        "title": title[0].upper() + title[1:] if quantity.is_flow else title,
        "strata": [name for name in definition.strata if all(name in own for own in strata)],
    }


def _measures(written: Definition) -> Iterator[dict[str, str]]:
    """What a column of data can stand for."""
    for name in written.observations:
        yield {"kind": "declared", "of": name, "title": f"“{name}”, as the model observes it"}
    for name in (*written.compartments, *written.outputs):
        yield {"kind": "level", "of": name, "title": f"The number at one time: {_named(written, name)}"}
    for kind, words in (("new", "New in each period"), ("cumulative", "A running total")):
        yield from ({"kind": kind, "of": name, "title": f"{words}: {_named(written, name)}"} for name in written.flows)


def _uploaded(files: dict[str, Path]) -> Source:
    if "fit.json" in files or (len(files) == 1 and next(iter(files)).endswith(".json")):
        path = files.get("fit.json") or next(iter(files.values()))
        sk.load_fit(path)
        return open_source("fit", decode_unicode(path.read_bytes()) or "")
    names = [name for name in files if name.lower().endswith((".toml", *SBML_SUFFIXES)) or len(files) == 1]
    if len(names) != 1:
        raise bad_input(listed(files), "expected one model file", "Choose one .toml file, with any tables it names.")
    path = files[names[0]]
    if path.suffix.lower() in (".csv", ".tsv", ".xlsx", ".xls", ".parquet", ".zip", ".gz"):
        raise bad_input(path.name, "this is a table, and not a model file", "Open case counts under “Your data”.")
    text = read_model_text(path, path.name)
    if "compartments" not in text and re.search(r"^(model|fit) *=", text, re.MULTILINE):
        hint = f"Open the model that it names, or run: seirkit compare {path.name}"
        raise bad_input(path.name, "this is a scenarios file, and not a model", hint)
    model = model_from_text(text, path.name, path.stem, files)
    is_named = open_source("model", model_text(model)).model.name == model.name
    return open_source("model", with_comments(text, model if is_named else model.updated(name=model.name)))
