"""Read a scenarios file."""

import hashlib
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from seirkit import _limits
from seirkit._arguments import number_between, whole_number
from seirkit._errors import bad_input, nearest, quoted
from seirkit._files import FilePath, decode_unicode, read_bytes
from seirkit._forecasting.saved_forecast import SavedForecast
from seirkit._model.language import fields
from seirkit._model.language.document import parse_toml, plain
from seirkit._model.language.schema import check_format
from seirkit._model.model import built_in_files
from seirkit._model.provenance import input_entry
from seirkit._scenarios import experiment_options
from seirkit._scenarios.changes import Scenario, read_scenario
from seirkit._scenarios.experiment import Experiment
from seirkit._scenarios.from_forecast import Today
from seirkit._scenarios.quantities import Quantity

SCENARIOS_FORMAT = 1
BASELINE = "baseline"
_SOURCES = ("model", "fit", "forecast")
_OF_FORECASTS = ("region", "drift_days")
_MOST_INHERITED = 8
_KEYS = (
    "format",
    "name",
    "description",
    "model",
    "fit",
    "forecast",
    *_OF_FORECASTS,
    *experiment_options.KEYS,
    "quantities",
    "capacity",
    "scenarios",
)


@dataclass(frozen=True)
class ScenarioFile:
    name: str
    description: str
    experiment: Experiment
    scenarios: list[Scenario]  # The baseline first.
    quantities: list[Quantity]  # Those that the user named.
    capacities: dict[Quantity, float]
    text: str | None  # Of an example, for the user to edit.


def example_files() -> dict[str, Path]:
    return {path.stem: path for path in sorted(Path(__file__).with_name("examples").glob("*.toml"))}


def read_scenario_file(
    given: FilePath | Mapping[str, Any],
    options: Mapping[str, Any],
    open_source: Callable[[str, Any], experiment_options.Source | SavedForecast],
) -> ScenarioFile:
    """`options` take the place of the file's keys. `open_source` is given the source's key and its value."""
    if isinstance(given, Mapping):
        origin = "scenarios"
        text = None
        folder = Path()
        document = {"format": SCENARIOS_FORMAT} | {key: plain(value) for key, value in given.items()}
    else:
        origin, text, folder = _read_text(given)
        document = parse_toml(text, origin)
    check_format(document, origin, SCENARIOS_FORMAT)
    if "compartments" in document:
        raise bad_input(origin, "this is a model file", 'Name it in a scenarios file, as model = "FILE".')
    keys: dict[str, Any] = fields.table({**document, **options}, origin, _KEYS, required=["days"])
    if len(kinds := [kind for kind in _SOURCES if kind in keys]) != 1:
        hint = 'Write model = "model.toml", fit = "FOLDER" or forecast = "FOLDER".'
        raise bad_input(origin, "expected one of model, fit and forecast", hint)
    [kind] = kinds
    source = keys[kind] if text is None else fields.text(keys[kind], f"{origin}, {kind}")
    if isinstance(source, str) and not (kind == "model" and source in built_in_files()):
        path = folder / source
        if not path.exists() and not re.fullmatch(r"[\w-]+", source) and (folder / source.replace("\\", "/")).exists():
            path = folder / source.replace("\\", "/")
        source = os.fspath(path) if path.exists() or kind != "model" or Path(source).suffix else source
    experiment = experiment_options.make_experiment(_source(open_source(kind, source), keys, origin), keys, origin)
    if text is not None:
        experiment.inputs.insert(0, input_entry("scenarios", origin, hashlib.sha256(text.encode()).hexdigest()))

    entries = fields.table(keys.get("scenarios", {}), f"{origin}, scenarios")
    if len(entries) > _limits.SCENARIOS:
        raise bad_input(origin, f"{len(entries):,} scenarios are over the limit of {_limits.SCENARIOS}", "Use sweep.")
    entries = {BASELINE: {}} | entries
    scenarios = [
        read_scenario(name, one, f"{origin}, scenarios.{name}", experiment.model, experiment.start)
        for name, one in entries.items()
    ]
    if scenarios[0].changes:
        hint = "Give it another name. To change what every scenario starts from, use set at the top of the file."
        raise bad_input(f"{origin}, scenarios.{BASELINE}", "the baseline is the model unchanged", hint)
    for change in (change for one in scenarios for change in one.changes):
        if change.when and experiment.days > _limits.SWITCHED_DAYS:
            raise bad_input(change.place, f"when can be followed for {_limits.SWITCHED_DAYS:,} days", "Lower days.")
    here = f"{origin}, quantities"
    names = [names] if isinstance(names := keys.get("quantities", []), str) else fields.sequence(names, here)
    inherited = experiment.today.place.capacity if experiment.today else {}
    limits = keys.get("capacity", inherited if len(inherited) <= _MOST_INHERITED else {})
    return ScenarioFile(
        name=fields.text(keys.get("name", ""), f"{origin}, name"),
        description=fields.text(keys.get("description", ""), f"{origin}, description"),
        experiment=experiment,
        scenarios=scenarios,
        quantities=[experiment.catalogue.find(fields.text(name, here), here) for name in names],
        capacities=read_capacities(limits, f"{origin}, capacity", experiment),
        text=text if origin in example_files() else None,
    )


def _source(
    opened: experiment_options.Source | SavedForecast, keys: Mapping[str, Any], origin: str
) -> experiment_options.Source:
    if not isinstance(opened, SavedForecast):
        for key in (key for key in _OF_FORECASTS if key in keys):
            raise bad_input(f"{origin}, {key}", "this applies only to a forecast", "Leave it out.")
        return opened
    region = fields.text(keys["region"], f"{origin}, region") if "region" in keys else None
    today = Today.of(opened, region, f"{origin}, region")
    if "drift_days" in keys:
        today = replace(today, drift_days=whole_number(keys["drift_days"], f"{origin}, drift_days", 0, _limits.DAYS))
    return experiment_options.Source.of_forecast(today)


def read_capacities(value: object, place: str, experiment: Experiment) -> dict[Quantity, float]:
    limits = fields.table(value, place).items()
    return {
        experiment.catalogue.find(name, place): number_between(one, f"{place}.{name}", 0, 1e15) for name, one in limits
    }


def _read_text(given: FilePath) -> tuple[str, str, Path]:
    if not isinstance(given, str | os.PathLike):
        raise bad_input(
            "scenarios", f"{quoted(given)} is not a scenarios file", "Give its path, or a dict of its keys."
        )
    origin = os.fspath(given)
    examples = example_files()
    path = examples.get(origin, Path(origin))
    if re.fullmatch(r"[\w-]*", origin) and not path.exists():
        raise bad_input(origin or "scenarios", "no such file or example", nearest(origin, examples))
    text = decode_unicode(read_bytes(path, _limits.MODEL_FILE_BYTES))
    if text is None:
        raise bad_input(origin, "the file is not UTF-8 text", "Save it again with the encoding UTF-8.")
    return origin, re.sub(r"\r+\n|\r", "\n", text), path.parent
