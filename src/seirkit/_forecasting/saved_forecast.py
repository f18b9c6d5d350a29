"""state.json: all that it takes to run on from a forecast's last day. docs/reference/outputs.md has the format."""

import datetime
import hashlib
import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from seirkit import _limits
from seirkit._arrays import Floats
from seirkit._days import NumberedDay
from seirkit._errors import InputError, bad_input
from seirkit._files import FilePath, decode_unicode, read_bytes
from seirkit._filtering.dynamics import region_count
from seirkit._filtering.projection import EnsembleState, SeriesState
from seirkit._model.language.definition import Definition
from seirkit._model.language.schema import check_format
from seirkit._model.model import Model, definition_of, model_from_text, model_text
from seirkit._model.provenance import input_entry
from seirkit._spelling import name_option
from seirkit._version import __version__

STATE_FORMAT = 1
STATE_FILE = "state.json"


@dataclass(frozen=True)
class SavedPlace:
    """One place, or all the regions of a model that has some."""

    names: list[str]  # All that the data call it, its usual name first.
    date: datetime.date
    state: EnsembleState
    data: Mapping[str, list[Floats]]  # By series and site: the last periods' reports.
    misfit: str | None = None
    capacity: Mapping[str, float] = field(default_factory=dict)  # By a scenario's quantity, so new counts are a day's.
    cautions: tuple[str, ...] = ()


@dataclass(frozen=True)
class SavedForecast:
    model: Model
    paths: int
    horizon_days: int
    is_endless: bool  # Whether no population was given.
    places: list[SavedPlace]
    inputs: tuple[dict[str, str], ...] = ()  # The file that it was read from, if any.


def saved_text(saved: SavedForecast) -> str:
    compartments = list(definition_of(saved.model).compartments)
    document = {
        "format": STATE_FORMAT,
        "version": __version__,
        "model_name": saved.model.name,
        "model": model_text(saved.model),
        "paths": saved.paths,
        "horizon_days": saved.horizon_days,
        "endless_population": saved.is_endless,
        "places": [_place_keys(place, compartments) for place in saved.places],
    }
    return json.dumps(document, ensure_ascii=False, allow_nan=False, separators=(",", ":")) + "\n"


def _place_keys(place: SavedPlace, compartments: list[str]) -> dict[str, Any]:
    state = place.state
    series = {
        name: {key: value.tolist() if isinstance(value, np.ndarray) else value for key, value in one._asdict().items()}
        | {"data": [[None if np.isnan(count) else count for count in site.tolist()] for site in place.data[name]]}
        for name, one in state.series.items()
    }
    return {
        "names": place.names,
        "date": None if isinstance(place.date, NumberedDay) else place.date.isoformat(),
        "day": state.day,
        "seeds": state.seeds,
        "compartments": dict(zip(compartments, state.people.tolist(), strict=True)),
        "parameters": {name: one.tolist() for name, one in state.parameters.items()},
        "given": {name: one[:, 0].tolist() for name, one in state.given.items()},
        "series": series,
        "capacity": dict(place.capacity),
        "misfit": place.misfit,
        "cautions": place.cautions,
    }


def read_json(path: Path) -> dict[str, Any]:
    try:
        document = json.loads(decode_unicode(read_bytes(path, _limits.DATA_FILE_BYTES)) or "")
    except (json.JSONDecodeError, RecursionError):
        document = None
    if not isinstance(document, dict):
        raise bad_input(os.fspath(path), "the file is damaged, or is not seirkit's", "Make the forecast again.")
    return document


def no_state_error(place: str) -> InputError:
    hint = f"Make the forecast with a model whose parameters drift, like {name_option('model', 'hospital')}."
    return bad_input(place, "this forecast has no state for scenarios to start from", hint)


def load_saved_forecast(source: FilePath) -> SavedForecast:
    """From a forecast's folder, or the file itself."""
    path = Path(source) if Path(source).is_file() else Path(source, STATE_FILE)
    summary = path.with_name("summary.json")
    # A later forecast in the same folder may have left an earlier one's state behind.
    if not Path(source).is_file() and summary.is_file() and not read_json(summary).get("state"):
        raise no_state_error(os.fspath(source))
    if not Path(source).exists():
        raise bad_input(os.fspath(source), "no such folder", "Name the folder that a forecast was written to.")
    origin = os.fspath(path)
    document = read_json(path)
    check_format(document, origin, STATE_FORMAT)
    inputs = (input_entry("state", origin, hashlib.sha256(path.read_bytes()).hexdigest()),)
    try:
        model = model_from_text(document["model"], origin, document["model_name"], {})
        places = [_read_place(keys, definition_of(model)) for keys in document["places"]]
        paths, horizon = (int(document[key]) for key in ("paths", "horizon_days"))
        if not (places and 0 < paths <= _limits.SCENARIO_RUNS and horizon > 0):
            raise ValueError("it has no places, paths or horizon")
        return SavedForecast(model, paths, horizon, bool(document["endless_population"]), places, inputs)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
        detail = f"{error} is missing" if isinstance(error, KeyError) else str(error)[:200]
        raise bad_input(origin, f"the saved state is damaged ({detail})", "Make the forecast again.") from None


def _read_place(keys: Mapping[str, Any], definition: Definition) -> SavedPlace:
    sites = region_count(definition)
    members = np.shape(keys["compartments"][next(iter(definition.compartments))])[-1:]
    shape = sites, *members

    def array(values: Any, name: str, *wanted: int) -> Floats:
        found = np.array(values, dtype=np.float64)
        if not np.isfinite(found).all() or (found.shape != wanted and (found.size or wanted[0])):
            raise ValueError(f"{name} should be {' by '.join(map(str, wanted))} numbers")
        return found.reshape(wanted)

    people = np.array([array(keys["compartments"][name], name, *shape) for name in definition.compartments])
    unknown = {*keys["parameters"], *keys["given"]} - {*definition.parameters}
    if unknown or keys["series"].keys() - definition.observations.keys() or people.min() < 0:
        raise ValueError("it does not match its model")
    parameters = {
        name: array(keys["parameters"][name], name, *shape) for name in [*definition.walks, *keys["parameters"]]
    }
    series = {
        name: SeriesState(
            period=(1, 7)[(1, 7).index(one["period"])],
            days_so_far=int(one["days_so_far"]) % one["period"],
            so_far=array(one["so_far"], "so_far", *shape),
            recent=array(one["recent"], "recent", len(one["recent"]), *shape),
            weekdays=array(one["weekdays"], "weekdays", sites, 7),
            noise_size=array(one["noise_size"], "noise_size", sites),
            latest=array(one["latest"], "latest", sites),
            is_total=bool(one["is_total"]),
        )
        for name, one in keys["series"].items()
    }
    given = {name: array(values, name, sites)[:, None] for name, values in keys["given"].items()}
    seeds = [[abs(int(number)) for number in site] for site in keys["seeds"]]
    day = int(keys["day"])
    if len(seeds) != sites or not 0 <= day <= _limits.SERIES_DAYS:
        raise ValueError("its seeds or its day are out of range")
    return SavedPlace(
        names=list(map(str, keys["names"])),
        date=NumberedDay.fromordinal(day) if keys["date"] is None else datetime.date.fromisoformat(keys["date"]),
        state=EnsembleState(day, people, parameters, given, series, seeds),
        data={
            name: [np.array(site, dtype=np.float64).ravel() for site in one["data"]]
            for name, one in keys["series"].items()
        },
        misfit=keys["misfit"] and str(keys["misfit"]),
        capacity={name: float(limit) for name, limit in keys["capacity"].items()},
        cautions=tuple(map(str, keys["cautions"])),
    )
