"""The contents of a forecast's summary.json, and of its tables other than the hubs'."""

import itertools
import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from seirkit._forecasting.capacity import CapacityRisk
from seirkit._forecasting.previous import OBSERVED_FILE
from seirkit._forecasting.results import Estimate, ForecastSet, RecentSkill, RegionForecast
from seirkit._forecasting.saved_forecast import STATE_FILE
from seirkit._report.forecast.changes import ChangeSet, changes_summary, overall_changes
from seirkit._report.forecast.drivers import drivers_in_words
from seirkit._report.forecast.finding import finding, overall_finding, skill_in_words
from seirkit._report.forecast.heading import region_heading
from seirkit._report.forecast.latest import Latest, latest_of

SUMMARY_FORMAT = 1
_OBSERVED_PERIODS = 120
_STATE_COLUMNS = ["date", "location", "name", "estimate", "value", "lower", "upper", "mean"]


def _interval(estimate: Estimate) -> dict[str, float | None]:
    return {key: value if math.isfinite(value) else None for key, value in estimate._asdict().items()}


def rt_rows(histories: Iterable[tuple[str, pd.DataFrame]]) -> pd.DataFrame:
    """From each location's table of R(t). A date on which it is not known has no row."""
    names = {"median": "R", "lower95": "lower", "upper95": "upper"}
    locations, tables = tuple(zip(*histories, strict=True)) or ((), ())
    if not tables:
        return pd.DataFrame(columns=["date", "location", *names.values(), "mean"])
    rows: pd.DataFrame = pd.concat(tables, ignore_index=True).rename(columns=names)
    own: dict[str, Any] = {
        "date": [date.isoformat() for date in rows.date],
        "location": np.repeat(np.array(locations, object), list(map(len, tables))),
    }
    return rows.assign(**own)[[*own, *names.values(), "mean"]].dropna().reset_index(drop=True)


def observed_rows(regions: Iterable[RegionForecast]) -> pd.DataFrame:
    """The last counts as they were read, so that a later forecast can see which were revised."""
    rows: list[tuple[object, ...]] = []
    texts: dict[int, str] = {}
    for region in regions:
        for one in region.all_series:
            known = np.flatnonzero(np.isfinite(one.series.counts))[-_OBSERVED_PERIODS:]
            days = one.series.days[known].tolist()
            texts |= {
                day: one.series.date(k).isoformat() for day, k in zip(days, known, strict=True) if day not in texts
            }
            labels = itertools.repeat(region.location), itertools.repeat(one.name)
            rows += zip(map(texts.get, days), *labels, one.series.counts[known].tolist(), strict=False)
    return pd.DataFrame(rows, columns=["date", "location", "series", "value"])


def state_rows(regions: Iterable[RegionForecast]) -> pd.DataFrame:
    """A total of a model's regions has named its rows already."""
    tables = [
        one.states.assign(location=one.states.location.replace("", one.location))
        for one in regions
        if one.states is not None
    ]
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=_STATE_COLUMNS)


def summary(forecasts: ForecastSet, changes: ChangeSet | None) -> dict[str, Any]:
    first = forecasts.regions[0]
    provenance = forecasts.provenance.as_json()
    head: dict[str, Any] = {
        "format": SUMMARY_FORMAT,
        "finding": " ".join(overall_finding(forecasts)),
        "reference_date": first.last_date.isoformat(),
        "period_days": first.series.period,
        "series": first.name if first.forecaster.is_filtered else first.measure.name,
        "units": first.measure.units,
        "observed": OBSERVED_FILE,
        "state": STATE_FILE if forecasts.state else None,
    }
    if changes:
        since = next(one.since for own in changes.values() for one in own.values())
        head["changes"] = {"since": since.isoformat(), "finding": " ".join(overall_changes(forecasts, changes))}

    def of_region(forecast: RegionForecast) -> dict[str, Any]:
        if not changes:
            return _of_region(forecast)
        own = {"since": since.isoformat(), **changes_summary(forecast, changes[forecast.location])}
        return _of_region(forecast) | {"changes": own}

    if not forecasts.is_of_many:
        history = first.reproduction.dropna()[["date", "median", "lower95", "upper95"]].to_numpy().tolist()
        by_date = [{"date": date.isoformat(), **_interval(Estimate(*values))} for date, *values in history]
        return {**head, **of_region(first), **provenance, "R_by_date": by_date}
    regions = {forecast.region: of_region(forecast) for forecast in forecasts.regions}
    risks = {f"{name}@{key}": one for key in regions for name, one in regions[key].get("capacity", {}).items()}
    return {
        **head,
        **({"capacity": risks} if risks else {}),
        "parameters": {
            f"{name}@{key}": dict(one) for key in regions for name, one in regions[key]["parameters"].items()
        },
        "if_growth_continues": _interval(forecasts.continued) if first.measure.is_count else None,
        "drivers": {"finding": text} if (text := drivers_in_words(forecasts.parts)) else None,
        "record": _skill(forecasts.skill),
        "failed_regions": dict(forecasts.failures),
        "cautions": [note.text for note in forecasts.notes if note.is_caution],
        "notes": [note.text for note in forecasts.notes if not note.is_caution],
        **provenance,
        "regions": regions,
    }


def _skill(skill: RecentSkill) -> dict[str, Any]:
    return {
        "finding": skill_in_words(skill),
        "relative_wis": skill.relative_score,
        "coverage_95": skill.inside / skill.counts if skill.counts else None,
        "counts": skill.counts,
        "cut_offs": sorted(date.isoformat() for date in skill.dates),
    }


def _total(forecast: RegionForecast) -> dict[str, Any]:
    return {"forecast_total" if forecast.measure.adds_up else "forecast_last": _interval(forecast.total)}


def _capacity(risk: CapacityRisk) -> dict[str, Any]:
    dates = {"first_date": risk.first_date, "earliest_date": risk.earliest, "latest_date": risk.latest}
    return {"limit": risk.limit, "chance": risk.chance, **{key: one and one.isoformat() for key, one in dates.items()}}


def _latest(latest: Latest | None) -> dict[str, Any] | None:
    return latest and latest._asdict() | {"date": latest.date.isoformat()}


def _of_region(forecast: RegionForecast) -> dict[str, Any]:
    trend = forecast.trend
    parameters = {}
    direction = None
    if trend:
        times = {"doubling_time": trend.time_to("double"), "halving_time": trend.time_to("halve")}
        parameters = {"R": trend.reproduction} if trend.reproduction else {}
        parameters["growth_rate"] = trend.growth_rate
        parameters |= {name: time for name, time in times.items() if math.isfinite(time.upper)}
        direction = {
            "chance_of_growth": trend.chance_of_growth,
            **{name: _interval(time) for name, time in times.items()},
        }
    parameters |= {f"model.{name}" if name in parameters else name: one for name, one in forecast.parameters.items()}
    risks = {one.name: _capacity(one.capacity) for one in forecast.all_series if one.capacity}
    others = {
        one.name: {**_total(one), "heading": region_heading(one), "record": _skill(one.skill)}
        for one in forecast.others
    }
    return {
        "finding": " ".join(finding(forecast)),
        "parameters": {name: _interval(estimate) for name, estimate in parameters.items()},
        "trend": direction,
        **_total(forecast),
        **({"capacity": risks} if risks else {}),
        **({"other_series": others} if others else {}),
        "if_growth_continues": _interval(forecast.continued),
        "drivers": {"finding": text, "log_changes": forecast.drivers}
        if (text := drivers_in_words([forecast]))
        else None,
        "latest": _latest(latest_of(forecast)),
        "still_expected": forecast.nowcast.still_expected if forecast.nowcast and forecast.measure.is_count else None,
        "heading": region_heading(forecast),
        "name": forecast.place,
        "location": forecast.location,
        "record": _skill(forecast.skill),
        "dumps": [
            {"date": forecast.series.date(index).isoformat(), "cases": float(forecast.series.counts[index])}
            for index in forecast.dumps
        ],
        "cautions": [note.text for note in forecast.notes if note.is_caution],
        "notes": [note.text for note in forecast.notes if not note.is_caution],
    }
