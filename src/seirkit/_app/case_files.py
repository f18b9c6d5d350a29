"""The "Your data" view: show how a case file is read, and write the commands that fit or forecast it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import seirkit as sk
from seirkit._app.sources import as_json, source_of, uploads, with_settings
from seirkit._arguments import choice
from seirkit._choices import READING_CHOICES
from seirkit._data.cases.read import case_file
from seirkit._errors import bad_input
from seirkit._model.language import fields
from seirkit._model.model import definition_of, model_text

_READING = ("region", "column", "year", "sheet", "encoding", *READING_CHOICES)
_MOST_REGIONS = 5_000
_POPULATIONS = "populations-by-region"


def _case_file() -> Path:
    if len(files := {name: path for name, path in uploads().items() if name != _POPULATIONS}) != 1:
        raise bad_input("data", "expected one file", "Choose a file of case counts.")
    path = next(iter(files.values()))
    return path.rename(f"data-{path.name}") if path.name.lower() in ("out", "model.toml", "command.txt") else path


def _options(keys: Mapping[str, Any], section: str, known: tuple[str, ...]) -> dict[str, Any]:
    given = fields.table(keys.get(section, {}), section, known)
    return {name: text for name, value in given.items() if (text := fields.text(value, name).strip())}


def _flags(options: Mapping[str, str]) -> list[str]:
    """Joined by =, a value cannot pass for another flag."""
    return [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]


def read(keys: Mapping[str, Any]) -> dict[str, Any]:
    options = _options(keys, "reading", _READING)
    if options.get("year", "").isdecimal():
        options["year"] = int(options["year"][:9])
    if "=" in options.get("column", "")[1:]:
        series, _, title = options.pop("column").partition("=")
        options["columns"] = {series.strip(): title}
    cases = sk.read_cases(_case_file(), **options)
    description = str(cases)
    frame = cases.to_frame()
    names = frame.region.dropna().unique().tolist()
    if len(names) > 1:
        # The one with the most cases stands for them, since a sum could count some twice.
        frame = frame[frame.region == (frame.groupby("region").cases.sum().idxmax() if "cases" in frame else names[0])]
    column = next(name for name in frame.columns if name not in ("date", "region"))
    return {
        "description": description,
        "regions": names[:_MOST_REGIONS],
        "columns": case_file(cases).table.header[:200],
        "region": frame.region.iloc[0] if names else "",
        "series": column,
        "dates": frame.date.dt.strftime("%Y-%m-%d").tolist(),
        "counts": as_json(frame[column]),
    }


def forecast_command(keys: Mapping[str, Any]) -> list[str]:
    options = _options(keys, "options", ("population", "horizon", "until", "incubation", "infectious"))
    if _POPULATIONS in uploads():
        options = {name: one for name, one in options.items() if name != "population"} | {"populations": _POPULATIONS}
    return ["forecast", _case_file().name, *_flags(_options(keys, "reading", _READING) | options), "--out", "out"]


def fit_command(keys: Mapping[str, Any]) -> list[str]:
    data = _case_file()
    options = _options(keys, "options", ("population", "model", "method", "until", "start"))
    if name := options.pop("model", None):
        model = sk.load_model(name := choice(name, "model", sk.list_models()))
    else:
        model = with_settings(source_of(keys).model, keys.get("settings"))
        name = "model.toml"
        Path(name).write_text(model_text(model), "utf-8")
    population = options.pop("population", None)
    if (
        population
        and "population" in model.parameters
        and not model.regions
        and not definition_of(model).strata_of("population")
    ):
        options["set"] = f"population={population}"
    return ["fit", name, data.name, *_flags(_options(keys, "reading", _READING) | options), "--out", "out"]
