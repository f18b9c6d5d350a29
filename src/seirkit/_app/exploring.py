"""The curves, map and files of the "What if" view. The curves are a `compare`, as its report is."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

import seirkit as sk
from seirkit import _limits
from seirkit._app.model_texts import with_comments
from seirkit._app.sources import FILE_NAMES, Source, as_json, source_of, with_settings
from seirkit._arguments import finite_number, whole_number
from seirkit._errors import bad_input, make_error, quoted
from seirkit._model.language import fields
from seirkit._model.model import definition_of, model_text
from seirkit._report.simulation.files import csv_pieces
from seirkit._scenarios.quantities import Catalogue, counted_flows
from seirkit._scenarios.scenario_file import BASELINE, SCENARIOS_FORMAT

_RUNS = 500
_FEWEST_RUNS = 20
_SKETCH_SHARE = 10
# In days of one compartment. Past the first a sketch comes first, past the second there are fewer runs, and then none.
_QUICK_WORK = 2_000_000
_USUAL_WORK = 6_000_000
_MOST_WORK = 30_000_000
_MOST_MAP_VALUES = 150_000
_MOST_CSV_WORK = 5_000_000
_ROUTES_DRAWN = 60
_MOST_PARTS = 20


def _counted_flows(model: sk.Model) -> list[str]:
    return counted_flows(definition_of(model).as_written, "cases")


def catalogue_of(model: sk.Model) -> Catalogue:
    """Here cases are what the data count, so that they can be drawn together."""
    return Catalogue(definition_of(model), _counted_flows(model))


def _days(keys: Mapping[str, Any], model: sk.Model, most_work: int = _MOST_WORK) -> tuple[int, int]:
    """And the work of one run."""
    days = whole_number(keys.get("days"), "days", 1, _limits.APP_DAYS)
    # With regions, runs are solved one at a time, and travel costs more than the rest.
    size = 3 * (len(model.regions) + 16) if model.regions else 1
    work = days * len(definition_of(model).compartments) * size
    if work > most_work:
        raise bad_input("days", "this is too much work for the app", "Ask for fewer, or use the command line.")
    return days, work


def _scenario(source: Source, settings: object) -> dict[str, Any]:
    """A value for some labels alone is a change of its own."""
    definition = definition_of(source.model)
    keys: dict[str, Any] = {}
    for name, value in fields.table(settings, "settings").items():
        origin = definition.origin_of(name)
        action, new = _change(source, name, value)
        if origin.strata:
            labels = [f"{stratum}={label}" for stratum, label in origin.strata]
            keys.setdefault("changes", []).append({action: {origin.name: new}, "strata": labels})
        else:
            keys.setdefault(action, {})[name] = new
    return keys


def _change(source: Source, name: str, value: object) -> tuple[str, object]:
    """A fitted parameter is scaled from its estimate, so that it keeps its uncertainty."""
    estimate = float(source.fit.parameters.estimate.get(name, 0)) if source.fit else 0
    if name.partition("[")[0] not in source.model.parameters or not estimate > 0:
        return "set", value
    if isinstance(value, Mapping):
        factors = [finite_number(one, name) / estimate for one in fields.sequence(value.get("values"), name)]
        return "scale", {**value, "values": factors}
    return "scale", finite_number(value, name) / estimate


def _plan(keys: Mapping[str, Any], source: Source, scenarios: Mapping[str, Any]) -> dict[str, Any]:
    """The keys of a scenarios file, but for its model."""
    days, work = _days(keys, source.model)
    doubt = fields.table(keys.get("doubt", {}), "doubt")
    parts = fields.sequence(keys.get("parts", []), "parts")
    optional = {
        "doubt": doubt,
        "runs": int(np.clip(_USUAL_WORK // work, _FEWEST_RUNS, _RUNS))
        * bool(doubt or source.fit or definition_of(source.model).walks),
        "cases": _counted_flows(source.model),
    }
    return {
        "days": days,
        **{key: value for key, value in optional.items() if value},
        "quantities": [fields.text(one, "quantity") for one in [keys.get("quantity"), *parts[:_MOST_PARTS]]],
        "scenarios": {name: _scenario(source, settings) for name, settings in scenarios.items()},
    }


def _sketched(plan: Mapping[str, Any], source: Source) -> dict[str, Any]:
    """With only a doubt, the run at the values themselves is near the median."""
    if source.fit or definition_of(source.model).walks:
        return {**plan, "runs": max(plan["runs"] // _SKETCH_SHARE, 1)}
    return {key: value for key, value in plan.items() if key not in ("doubt", "runs")}


def curves(keys: Mapping[str, Any]) -> dict[str, Any]:
    source = source_of(keys)
    settings = fields.table(keys.get("settings"), "settings")
    name = fields.text(keys.get("name", "Your changes"), "name") if settings else BASELINE
    plan = _plan(keys, source, {name: settings})
    is_heavy = "runs" in plan and plan["runs"] * _days(keys, source.model)[1] > _QUICK_WORK
    if keys.get("isSketch"):
        plan = _sketched(plan, source)
    try:
        result = sk.compare({source.kind: source.fit or source.model, **plan})
    except (sk.InputError, sk.RunError) as error:
        # The user wrote no scenarios file, so a place in one would mean nothing.
        if not error.place.startswith("scenarios, "):
            raise
        place = "" if error.place == f"scenarios, scenarios.{name}" else error.place.removeprefix("scenarios, ")
        raise make_error(type(error), place, error.problem, error.hint) from None
    quantity, *parts = plan["quantities"]
    cases = catalogue_of(source.model).outcomes.get("cases")
    own = result.curves[result.curves.scenario == name]
    bands = own[own.quantity == quantity]
    rows = {tuple(row[1:3]): row[3:] for row in result.table.to_numpy().tolist() if row[0] == name}
    counts_part = bool(cases and quantity.startswith(f"{cases.name}["))
    counted = quantity if counts_part else cases and cases.name
    wanted = {"cases": (counted, "total"), "peak": (quantity, "peak"), "day": (quantity, "peak_day")}
    return {
        **{band: as_json(bands[band]) for band in ("median", "lower95", "upper95")},
        "first": int((quantity, "total") in rows),  # Nothing has flowed by day 0.
        "isCases": bool(cases and cases.name == quantity),
        "countsPart": counts_part,
        "parts": [as_json(own[own.quantity == part]["median"]) for part in parts],
        "runs": plan.get("runs", 1),
        "isHeavy": is_heavy,
        "measures": {key: as_json(rows[row]) for key, row in wanted.items() if row in rows},
    }


def region_map(keys: Mapping[str, Any]) -> dict[str, Any]:
    model = with_settings(source_of(keys).model, keys.get("settings"))
    regions = definition_of(model).regions
    days, _ = _days(keys, model)
    if not regions:
        raise bad_input("map", "the model has no regions")
    catalogue = catalogue_of(model)
    quantity = catalogue.find(fields.text(keys.get("quantity"), "quantity"), "quantity")
    cases = catalogue.outcomes.get("cases")
    kept = list(dict.fromkeys([*quantity.columns, *(cases.columns if cases else ())]))
    result = sk.simulate(model, days, keep=kept, runs=1)
    columns = {name: result[name].values for name in kept}
    values = quantity.of(columns, definition_of(model), True)[0]
    has_case = cases.of(columns, definition_of(model), True)[0].cumsum(axis=0) >= 1 if cases else None
    shown = np.arange(days, int(quantity.is_flow) - 1, -(1 + values.size // _MOST_MAP_VALUES))[::-1]
    timetable = regions.timetable
    period = np.searchsorted(timetable.begins, 0, side="right") - 1
    firsts = timetable.firsts[period]
    routes = firsts[0] + np.argsort(-timetable.travellers[firsts[0] : firsts[-1]])[:_ROUTES_DRAWN]
    return {
        "names": model.regions,
        "places": None if regions.coordinates is None else as_json(regions.coordinates[:, ::-1]),
        "routes": np.column_stack(
            [np.searchsorted(firsts, routes, "right") - 1, timetable.destinations[routes]]
        ).tolist(),
        "days": shown.tolist(),
        "arrivals": None if has_case is None else as_json(np.where(has_case[-1], has_case.argmax(axis=0), np.nan)),
        "values": as_json(values[shown].round(3)),
    }


def download(keys: Mapping[str, Any]) -> dict[str, Any]:
    original = source_of(keys).model
    model = with_settings(original, keys.get("settings"))
    if keys.get("file") == "model.toml":
        days = whole_number(keys.get("days"), "days", 1, _limits.APP_DAYS)
        return {"text": with_comments(model_text(original), model.updated(days=days))}
    return {"text": "".join(csv_pieces(sk.simulate(model, _days(keys, model, _MOST_CSV_WORK)[0])))}


def compare_command(keys: Mapping[str, Any]) -> list[list[str]]:
    source = source_of(keys)
    scenarios = dict[str, Any]()
    for entry in fields.sequence(keys.get("scenarios"), "scenarios"):
        pin = fields.table(entry, "scenarios", required=("name", "settings"))
        if (name := fields.text(pin["name"], "name")) in (BASELINE, *scenarios):
            raise bad_input(quoted(name), "two scenarios have this name", "Rename one.")
        scenarios[name] = pin["settings"]
    plan = {"format": SCENARIOS_FORMAT, source.kind: FILE_NAMES[source.kind], **_plan(keys, source, scenarios)}
    Path(FILE_NAMES[source.kind]).write_text(source.text, "utf-8")
    Path("scenarios.toml").write_text(tomli_w.dumps(plan), "utf-8")
    return [["compare", "scenarios.toml", "--out", "out"]]
