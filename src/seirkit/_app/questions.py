"""The commands that answer the questions of "Your data", which need no model file."""

import datetime
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from seirkit._app.case_files import case_file_name, reading_flags, reading_of
from seirkit._arguments import calendar_date, finite_number, number_between
from seirkit._model.language import fields
from seirkit._scenarios.scenario_file import SCENARIOS_FORMAT

Commands = list[list[str]]
_FILES = ("vintages", "populations")
_PERIODS = ("incubation", "infectious")
_TIMING = (*_PERIODS, "generation_time", "delay")


def option_flags(keys: Mapping[str, Any], *names: str) -> list[str]:
    """Those of `names` that have a value. A list is a mean and its sd."""
    given = fields.table(keys.get("options", {}), "options")
    # A file can only be one of the workspace's, and never a path or an address.
    values = {name: value for name, value in given.items() if name not in _FILES} | keys["stored"]
    return [f"--{name.replace('_', '-')}={_as_text(values[name])}" for name in names if name in values]


def _as_text(value: object) -> str:
    return ",".join(map(str, value)) if isinstance(value, list) else str(value)


def _about_data(command: str, keys: Mapping[str, Any], *names: str) -> list[str]:
    flags = option_flags(keys, "series", "until", "vintages", *names)
    return [command, case_file_name(keys), *reading_flags(reading_of(keys)), *flags]


def now(keys: Mapping[str, Any]) -> Commands:
    """The trend and the nowcast head the report of a forecast, however short."""
    if keys.get("trend"):
        return forecast({**keys, "options": fields.table(keys.get("options", {}), "options") | {"horizon": 1}})
    return [[*_about_data("rt", keys, *_TIMING), "--out", "out"]]


def forecast(keys: Mapping[str, Any]) -> Commands:
    return [[*_about_data("forecast", keys, *_TIMING, "population", "populations", "horizon"), "--out", "out"]]


def _capacity_flag(keys: Mapping[str, Any]) -> str:
    capacity = fields.table(keys.get("capacity"), "capacity", required=("series", "limit"))
    return f"--capacity={fields.text(capacity['series'], 'series')}={finite_number(capacity['limit'], 'capacity'):.15g}"


def capacity(keys: Mapping[str, Any]) -> Commands:
    [[*command, flag, folder]] = forecast(keys)
    return [[*command, _capacity_flag(keys), flag, folder]]


def plan(keys: Mapping[str, Any]) -> Commands:
    """A forecast by a model that drifts; then a cut in contact, as given or the least that will do."""
    given = fields.table(keys.get("plan"), "plan", required=("series", "cut", "days"))
    model = "active-cases" if given["series"] in ("active", "recovered") else "hospital"
    flags = [f"--model={model}", *([_capacity_flag(keys)] if keys.get("capacity") else [])]
    first = [*_about_data("forecast", keys, *_PERIODS, "population", "populations"), *flags, "--out", "forecast"]

    cut = number_between(given["cut"], "the cut in contact", -1000, 100)
    dates: dict[str, datetime.date] = {key: calendar_date(given[key], key) for key in ("from", "until") if key in given}
    name = "less contact" if given.get("least") else f"{abs(cut):g}% {'less' if cut > 0 else 'more'} contact"
    scenarios = {
        "format": SCENARIOS_FORMAT,
        "forecast": "forecast",
        "days": given["days"],
        "quantities": [fields.text(given["series"], "series")],
        **({"drift_days": 0} if given.get("holds") else {}),
        "scenarios": {name: {**dates, "scale": {"contact": round(1 - cut / 100, 12)}}},
    }
    Path("plan.toml").write_text(tomli_w.dumps(scenarios), "utf-8")
    return [first, ["optimize" if given.get("least") else "compare", "plan.toml", "--out", "out"]]
